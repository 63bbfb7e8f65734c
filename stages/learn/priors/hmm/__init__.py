"""This package holds the `hmm` prior (Kratz and Nishino)."""
