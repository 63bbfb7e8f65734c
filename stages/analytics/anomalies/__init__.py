"""Unusual objects. Every score is a ratio to a threshold set on held-out normal data: above 1 is an anomaly."""
