"""Video files, through PyAV: real timestamps in, and H.264 that browsers play out."""
