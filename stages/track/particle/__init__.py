"""`track --method particle` (Kratz and Nishino)."""
