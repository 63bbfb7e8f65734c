"""Generate footage of walkers, together with its ground truth."""
