"""Metrics against ground truth, and the papers' experiments."""
