"""`--detector motion`: objects from the foreground alone."""
