"""Boxes in every frame."""
