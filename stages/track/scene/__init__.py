"""The default tracker.

One log-likelihood ratio decides every link (`links.py`). Its parts are the measurement noise (`noise.py`), the motion
that holds anywhere (`motion.py`, `bridges.py`), the scene's prior (`local_motion.py`), births and deaths
(`turnover.py`), misses (`misses.py`), the picture's edge (`edges.py`), clutter (`clutter.py`), and colour and class
(`appearance.py`).

Learning starts with no tracks, from the likely pairs of detections in consecutive frames (`pairs.py`). They give a
first model, and that gives tracklets. How often a score is in a lasting tracklet calibrates it. Linking and learning
then alternate (`training.py`, `estimation.py`). A scene stores the result (`fitted.py`), which then serves any
detections from the same detector (`profile.py`).

The search (`linker.py`, `candidates.py`, `standing.py`, `cuts.py`) is followed by a rule for companions
(`companions.py`). Weak chains are then dropped (`selection.py`), and gaps filled (`completion.py`).

Scaling the coordinates, mirroring the picture, shifting the clock or shuffling a frame's rows changes no link.
"""
