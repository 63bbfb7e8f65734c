"""Wrong-way travel: how far a track goes against the learned flow, and how one-sided the flow is there."""

import numpy as np
import pandas as pd

from ...core.arrays import TINY, Bools, Floats, Ints, length
from ..flow_field import FlowField, Steps

LANE_SIZES = 0.2
"""The width of the flow field, in object sizes. It keeps apart the two directions of a road."""
PRIOR_TRACKS = 1.0
"""So many tracks are added to the count of each direction, so that an empty place is not a one-way place."""
CROSSING_DEGREES = 30
"""A step counts for less if more tracks meet it at this angle than head on, since it then crosses their lane."""
LEAST_ODDS = 2.0
"""A step is against the flow if this many times as many tracks go the other way."""


def flow_of(steps: Steps, is_moving: Bools, extent: Floats, size: float) -> FlowField:
    """The flow of the learning tracks, in a view whose typical object has this size."""
    return FlowField.of(Steps(steps.starts[is_moving], steps.ends[is_moving]), extent, LANE_SIZES * size)


def against_the_flow(
    flow: FlowField, steps: Steps, is_moving: Bools, ids: Ints, sizes: Floats, is_own: Bools
) -> Floats:
    """For each step, the evidence of the stretch against the flow that it is in, or else zero.

    The evidence is the log odds of the opposite direction, summed over the stretch's length in object sizes. Standing
    still does not end a stretch. The steps are in order along each track. One that `is_own` is among those that made
    the field, and does not vouch for itself.
    """
    along = np.maximum(flow.along(steps) - is_own, 0)
    against, *oblique = (flow.along(steps, 180 + turn) for turn in (0, -CROSSING_DEGREES, CROSSING_DEGREES))
    head_on = against / np.max([against + TINY, *oblique], 0)
    log_odds = np.log((against + PRIOR_TRACKS) / (along + PRIOR_TRACKS))
    is_against = is_moving & (log_odds > np.log(LEAST_ODDS))
    stretches = np.cumsum((is_moving & ~is_against) | (np.diff(ids, prepend=-1) != 0))
    evidence = pd.Series(is_against * head_on * log_odds * length(steps.ends - steps.starts) / sizes).groupby(stretches)
    return (evidence.transform("sum") * (evidence.cumsum() > 0)).to_numpy()
