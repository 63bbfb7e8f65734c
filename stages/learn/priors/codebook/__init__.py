"""The `codebook` prior (Lasdas, Timofte and Van Gool)."""
