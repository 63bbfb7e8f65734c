"""The `hmm` prior (Kratz and Nishino)."""
