"""What priors are learned from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Arrays, Image
from ..core.perspective import Perspective
from ..core.prior import LearnedPrior, MotionPrior
from ..core.table import Table
from ..extract.cuboids import Cuboids
from ..extract.edges import Glimpses
from .layout import Layout
from .priors.constant import ConstantVelocity
from .transitions import Observations, Transitions

FEW_TRACKLETS = 50
"""With no more from the pictures than this, as at very low frame rates, tracklets are cut from the tracks."""


@dataclass(frozen=True)
class TrainingData:
    """What one recording offers to learn from."""

    tracks: Table
    tracklets: Arrays | None = None
    cuboids: Arrays | None = None
    geometry: Cuboids | None = None
    """Of the cuboids."""
    perspective: Perspective | None = None
    """Object size as the pictures showed it, for when there are no tracks to tell."""
    background: Image | None = None
    glimpses: Glimpses | None = None
    edge_size: float | None = None
    """The object size that those were cut for."""
    source: str = ""
    """The recording's fingerprint."""


@dataclass(frozen=True)
class Training:
    """What a prior's `fit` is given."""

    recordings: Sequence[TrainingData]
    observations: Observations
    """The tracks of all the recordings, after those that a scene being updated remembers."""
    layout: Layout
    constant: ConstantVelocity
    rng: np.random.Generator
    earlier: Mapping[str, LearnedPrior]
    """The priors of a scene being updated, by name."""
    earlier_clips: int
    """How many of the observations' clips are that scene's."""
    pairs: Transitions
    """A sample of pairs of observations of one object each."""


class Fitted(NamedTuple):
    prior: LearnedPrior
    trial: MotionPrior | None = None
    """The same without the held-out tracks, on which `auto` then weighs it. None leaves it out of `auto`."""
