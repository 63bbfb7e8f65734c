"""Feature extraction from pixels: the background model, foreground masks, object size and motion features."""
