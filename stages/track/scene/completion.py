"""Turning a batch of finished tracklets into tracks, with gaps filled and boxes smoothed."""

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.table import LINK_PROBABILITY, Table
from ..classes import SEEN_AS, VOTE
from ..kalman import NOISE, WALK
from ..postprocess import SOURCE_ROW, bend_gaps, bends_by_prior, interpolate_gaps, smooth
from .detections import DetectionArrays, DetectionSource
from .model import TrackerModel

NOISE_FACTOR = 1.2
"""For boxes, the smoother multiplies the filter's measurement noise by this."""
WALK_FACTOR = 0.8
"""For boxes, the smoother multiplies the filter's random walk by this."""
SMOOTHING_NOISE = 0.007
"""The smoother's extra measurement noise, in object sizes times the root of a second.

A detector's errors are correlated between frames, so true boxes are steadier than detected ones. This adds to the
filter's own allowance for that.
"""
BASE_VOTE = 0.2
"""This is added to a normalised score to weigh a detection's vote on its track's class. A blob has only this."""


def completed(
    source: DetectionSource, numbers: Ints, detections: DetectionArrays, labels: Ints, model: TrackerModel
) -> Table:
    """Return the tracks that `labels` makes of these detections, interpolated and smoothed, in `by_track` order.

    `numbers` are the detections' rows in `source`, and go into the column `SOURCE_ROW`. If the model uses a motion
    prior, long gaps are bent along the paths that it predicts.
    """
    extra = {"track_id": pd.array(labels, "Int64"), "noise_scale": detections.noise_scales, SOURCE_ROW: numbers}
    if "class" in source.table:
        strength = np.where(detections.by_motion, 0, detections.scores) + BASE_VOTE
        extra |= {SEEN_AS: source.table["class"].array[numbers], VOTE: strength**2 * detections.steps}
    if LINK_PROBABILITY in source.table:  # the rows before a track's first may have been trimmed off
        extra[LINK_PROBABILITY] = np.where(
            pd.Index(labels).duplicated(), source.table[LINK_PROBABILITY].array[numbers], np.nan
        )
    tracks = interpolate_gaps(source.table.iloc[numbers].assign(**extra), source.cadence)
    parameters = model.filter.copy()
    if detections.has_boxes and len(detections):
        correlated_noise = SMOOTHING_NOISE / np.sqrt(detections.usual_step)
        parameters[:, NOISE] = np.hypot(NOISE_FACTOR * parameters[:, NOISE], correlated_noise)
        parameters[:, WALK] *= WALK_FACTOR
    tracks = smooth(tracks, parameters, tracks.pop("noise_scale").to_numpy(), source.point_size)
    if not (local := model.local) or not model.local_share:
        return tracks
    clock = source.cadence.times[0] - source.cadence.clock[0] + local.origin
    return bend_gaps(tracks, bends_by_prior(local.prior, local.constant, local.perspective, clock))
