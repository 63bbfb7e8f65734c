"""Answers from tracks: counts, routes, metres and anomalies."""
