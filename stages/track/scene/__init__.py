"""The default tracker: offline data association, with a model of the view that is learned without labels.

docs/tracker-model.md gives its equations, and the module of each part. Start reading in `tracker.py`, then `linker.py`
(the search), `link_scorer.py` (the log-likelihood ratio of a link) and `training.py` (the estimation).

These terms are used throughout:

- A *tracklet* is a sequence of linked detections, of any length from one detection to a whole track.
- A *link* joins a *tail*, the last detection of one tracklet, to a *head*, the first detection of a later one.
  Arguments named `tails` and `heads` are indices of detections, and are paired element by element unless a function
  searches for pairs among them.
- An *object size* is the square root of a box's area. Most distances are measured in it.
- A *tick* numbers the frames in which the detector ran, and a *step* is the seconds between two ticks.
- A *track score* is the evidence that a tracklet is an object, in seconds of fully confident detections.
- A *blob* is a detection that comes from background subtraction alone.

Scaling the coordinates, mirroring the picture, shifting the clock or shuffling a frame's detections changes no link.
"""
