"""Object detection: the detectors, and the fusion of their boxes with the foreground."""
