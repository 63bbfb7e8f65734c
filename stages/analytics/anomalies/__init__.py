"""Anomaly detection. Every score is a ratio to a threshold set on held-out normal data, so above 1 is an anomaly."""
