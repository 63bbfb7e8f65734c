"""Settings, options, job files and zones."""
