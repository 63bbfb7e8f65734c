"""Generated footage with its truth."""
