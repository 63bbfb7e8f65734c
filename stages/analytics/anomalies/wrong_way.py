"""Wrong-way travel: how far a track goes against the learned flow, and how one-sided the flow is there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import TINY, Bools, Floats, Ints, length
from ..flow_field import FlowField, Steps

LANE_SIZES = 0.2
"""The width of the flow field, in object sizes. It keeps apart the two directions of a road."""
PRIOR_TRACKS = 0.5
"""So many tracks are added to the count of each direction, so that an empty place is not a one-way place."""
CROSSING_DEGREES = 30
"""A step counts for less if more tracks meet it at this angle than head on, since it then crosses their lane."""
LEAST_ODDS = 2.0
"""A step is against the flow if this many times as many tracks go the other way."""
SUSPECT_EVIDENCE = 1.0


class Travel(NamedTuple):
    """A step from each row of some tracks, in order along each track."""

    steps: Steps
    is_moving: Bools
    ids: Ints
    sizes: Floats
    """Those of the objects."""


@dataclass(frozen=True)
class NormalFlow:
    field: FlowField
    ids: Ints
    """The tracks that it is made of."""

    @classmethod
    def of(cls, travel: Travel, extent: Floats, size: float) -> "NormalFlow":
        """From the learning tracks, less those that go against it: else a few wrong ones would vouch for each other."""

        def made_of(rows: Bools) -> "NormalFlow":
            steps = Steps(travel.steps.starts[rows], travel.steps.ends[rows])
            return cls(FlowField.of(steps, extent, LANE_SIZES * size), np.unique(travel.ids[rows]))

        suspects = travel.ids[made_of(travel.is_moving).evidence(travel, travel.ids) > SUSPECT_EVIDENCE]
        return made_of(travel.is_moving & ~np.isin(travel.ids, suspects))

    def evidence(self, travel: Travel, owners: Ints) -> Floats:
        """For each step, the evidence of the stretch against the flow that it is in, or else zero.

        That is the log odds of the opposite direction beyond the least, summed over the stretch's length in object
        sizes. Standing still does not end a stretch. `owners` are the learning tracks that the steps also are, if any.
        """
        steps, is_moving, ids, sizes = travel
        along = np.maximum(self.field.along(steps) - np.isin(owners, self.ids), 0)
        against, *oblique = (self.field.along(steps, 180 + turn) for turn in (0, -CROSSING_DEGREES, CROSSING_DEGREES))
        head_on = against / np.max([against + TINY, *oblique], 0)
        log_odds = np.log((against + PRIOR_TRACKS) / (along + PRIOR_TRACKS) / LEAST_ODDS)
        is_against = is_moving & (log_odds > 0)
        stretches = np.cumsum((is_moving & ~is_against) | (np.diff(ids, prepend=-1) != 0))
        evidence = pd.Series(is_against * head_on * log_odds * length(steps.ends - steps.starts) / sizes).groupby(
            stretches
        )
        return (evidence.transform("sum") * (evidence.cumsum() > 0)).to_numpy()
