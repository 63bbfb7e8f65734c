"""Joining a camera's files into one recording: finding when each began, and where two of them overlap."""
