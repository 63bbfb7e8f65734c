"""The product's own files, and the keys that say whether one is still current."""
