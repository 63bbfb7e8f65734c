"""The papers' experiments, which need no labels."""
