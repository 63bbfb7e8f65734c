"""Reading and writing scenemotion's own files, and the cache keys that tell whether one is up to date."""
