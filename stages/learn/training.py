"""The inputs and the result of fitting a prior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Arrays, Image
from ..core.perspective import Perspective
from ..core.prior import LearnedPrior, MotionPrior
from ..core.table import Table
from ..extract.cuboids import CuboidGeometry
from ..extract.edges import EdgeSamples
from .layout import Layout
from .priors.constant import ConstantVelocity
from .transitions import Observations, Transitions

FEW_TRACKLETS = 50
"""If the pictures give no more tracklets than this, as at very low frame rates, tracklets are cut from the tracks."""


@dataclass(frozen=True)
class TrainingData:
    """The tracks and image features of one recording, from which a scene is learned."""

    tracks: Table
    tracklets: Arrays | None = None
    cuboids: Arrays | None = None
    geometry: CuboidGeometry | None = None
    """The grid and the dimensions of the `cuboids`."""
    perspective: Perspective | None = None
    """Object size by position as estimated from the pictures, which is used when there are no tracks."""
    background: Image | None = None
    edge_samples: EdgeSamples | None = None
    """The appearance samples of moving objects."""
    edge_size: float | None = None
    """The object size, in pixels, for which the appearance samples were extracted."""
    source: str = ""
    """The recording's fingerprint."""


@dataclass(frozen=True)
class Training:
    """The data that are passed to a prior's `fit`."""

    recordings: Sequence[TrainingData]
    observations: Observations
    """The tracks of all the recordings. If a scene is being updated, its stored tracks come first."""
    layout: Layout
    constant: ConstantVelocity
    rng: np.random.Generator
    earlier: Mapping[str, LearnedPrior]
    """The priors of the scene that is being updated, by name."""
    earlier_clips: int
    """The number of the observations' clips that come from the scene that is being updated."""
    pairs: Transitions
    """A sample of transitions, each between two observations of the same object."""


class Fitted(NamedTuple):
    """The result of a prior's `fit`."""

    prior: LearnedPrior
    trial: MotionPrior | None = None
    """The same prior fitted without the held-out tracks, on which `auto` weights it. None leaves it out of `auto`."""
