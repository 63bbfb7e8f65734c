"""A camera's files as one recording: when each began, and what two of them share."""
