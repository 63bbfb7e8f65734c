"""The server behind `review`."""
