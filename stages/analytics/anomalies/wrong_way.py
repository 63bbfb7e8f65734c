"""Wrong-way travel: how far a track goes against the learned flow, and how one-sided the flow is there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import TINY, Bools, Floats, Ints, length
from ..flow_field import FlowField, Steps

LANE_SIZES = 0.2
"""The smoothing width of the flow field, in object sizes. It is narrow enough to keep a road's two directions apart."""
FLOW_PSEUDO_COUNT = 0.5
"""This pseudo-count of tracks is added to each direction, so that an empty area does not look one-way."""
CROSSING_DEGREES = 30
"""A step counts for less if more tracks meet it at this angle than head on, since it then crosses their lane."""
MIN_WRONG_WAY_ODDS = 2.0
"""A step is against the flow if more than this many times as many tracks go the other way."""
SUSPECT_EVIDENCE = 1.0
"""A training track with more wrong-way evidence than this is left out of the flow field."""


class TrackSteps(NamedTuple):
    """The step from each row of some tracks to the next row, in order along each track."""

    steps: Steps
    is_moving: Bools
    ids: Ints
    sizes: Floats
    """The object's size at each step."""


@dataclass(frozen=True)
class NormalFlow:
    """The flow field of the training tracks."""

    field: FlowField
    ids: Ints
    """The ids of the tracks that the field is built from."""

    @classmethod
    def of(cls, travel: TrackSteps, extent: Floats, size: float) -> "NormalFlow":
        """Build the field from the training tracks, less wrong-way ones, which would make each other look normal."""

        def made_of(rows: Bools) -> "NormalFlow":
            steps = Steps(travel.steps.starts[rows], travel.steps.ends[rows])
            return cls(FlowField.of(steps, extent, LANE_SIZES * size), np.unique(travel.ids[rows]))

        suspects = travel.ids[made_of(travel.is_moving).evidence(travel, travel.ids) > SUSPECT_EVIDENCE]
        return made_of(travel.is_moving & ~np.isin(travel.ids, suspects))

    def evidence(self, travel: TrackSteps, owners: Ints) -> Floats:
        """Return, for each step, the evidence of the wrong-way stretch that the step is in, or else zero.

        The evidence is the log odds of the opposite direction in excess of `MIN_WRONG_WAY_ODDS`, integrated over the
        stretch's length in object sizes. Standing still does not end a stretch. `owners` gives the training track to
        leave out for each step, or -1.
        """
        steps, is_moving, ids, sizes = travel
        along = np.maximum(self.field.along(steps) - np.isin(owners, self.ids), 0)
        against, *oblique = (self.field.along(steps, 180 + turn) for turn in (0, -CROSSING_DEGREES, CROSSING_DEGREES))
        head_on = against / np.max([against + TINY, *oblique], 0)
        log_odds = np.log((against + FLOW_PSEUDO_COUNT) / (along + FLOW_PSEUDO_COUNT) / MIN_WRONG_WAY_ODDS)
        is_against = is_moving & (log_odds > 0)
        stretches = np.cumsum((is_moving & ~is_against) | (np.diff(ids, prepend=-1) != 0))
        evidence = pd.Series(is_against * head_on * log_odds * length(steps.ends - steps.starts) / sizes).groupby(
            stretches
        )
        return (evidence.transform("sum") * (evidence.cumsum() > 0)).to_numpy()
