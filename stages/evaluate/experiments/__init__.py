"""This package holds the papers' experiments that need no labels."""
