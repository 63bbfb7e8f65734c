"""Learns a scene's models from its features and its tracks."""
