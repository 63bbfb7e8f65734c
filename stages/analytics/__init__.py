"""The analysis of finished tracks: counts, routes, ground coordinates and anomalies."""
