"""From a batch of whole chains to tracks: gaps filled along the scene's paths, and boxes smoothed."""

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.table import LINK_PROBABILITY, Table
from ..classes import SEEN_AS, VOTE
from ..kalman import NOISE, WALK
from ..postprocess import SOURCE_ROW, bend_gaps, bends_by_prior, interpolate_gaps, smooth
from .model import Model
from .rows import Rows, Source

NOISE_FACTOR, WALK_FACTOR = 1.2, 0.8
SMOOTHING_NOISE = 0.007
"""Boxes that a person would draw are steadier than the detector's, whose errors linger from frame to frame.
The smoother adds this to the filter's own allowance for that."""
LEAST_SURENESS = 0.2
"""This is added to the detector's score, from 0 to 1, to weigh a row's vote on the class. A blob has only this."""


def completed(source: Source, numbers: Ints, rows: Rows, labels: Ints, model: Model) -> Table:
    """In `by_track` order. The rows that came from the source have a `SOURCE_ROW`."""
    extra = {"track_id": pd.array(labels, "Int64"), "noise_scale": rows.noise_scales, SOURCE_ROW: numbers}
    if "class" in source.table:
        sureness = np.where(rows.by_motion, 0, rows.scores) + LEAST_SURENESS
        extra |= {SEEN_AS: source.table["class"].array[numbers], VOTE: sureness**2 * rows.steps}
    if LINK_PROBABILITY in source.table:  # the rows before a track's first may have been trimmed off
        extra[LINK_PROBABILITY] = np.where(
            pd.Index(labels).duplicated(), source.table[LINK_PROBABILITY].array[numbers], np.nan
        )
    tracks = interpolate_gaps(source.table.iloc[numbers].assign(**extra), source.cadence)
    parameters = model.filter.copy()
    if rows.has_boxes and len(rows):
        lingering = SMOOTHING_NOISE / np.sqrt(rows.usual_step)
        parameters[:, NOISE] = np.hypot(NOISE_FACTOR * parameters[:, NOISE], lingering)
        parameters[:, WALK] *= WALK_FACTOR
    tracks = smooth(tracks, parameters, tracks.pop("noise_scale").to_numpy(), source.point_size)
    if not (local := model.local) or not model.local_share:
        return tracks
    clock = source.cadence.times[0] - source.cadence.clock[0] + local.origin
    return bend_gaps(tracks, bends_by_prior(local.prior, local.constant, local.perspective, clock))
