"""This package holds the `particle` tracker (Kratz and Nishino)."""
