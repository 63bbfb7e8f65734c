"""The things whose size is known well enough to measure a view by: people and cars."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..core.arrays import Floats


@dataclass(frozen=True)
class Body:
    plural: str
    classes: tuple[str, ...]
    """The names that detectors give it, in lower case."""
    outline: Floats
    """Its outermost points, in metres: ahead, to the left and up from its place on the ground. Shape: (points, 3)."""
    has_fixed_width: bool
    """Whether the width of its box tells anything. A walker's changes with each stride."""
    spread: float
    """The standard deviation of its boxes' sizes, as a share of them."""
    bias: float
    """The same for the mean size in one recording, which depends on the country and on how tight the boxes are."""


def _corners(length: float, width: float, *heights: float) -> list[tuple[float, ...]]:
    return list(product((-length / 2, length / 2), (-width / 2, width / 2), heights))


PERSON = Body(
    "people",
    ("person", "pedestrian", "people", "ped", "persons", "pedestrians"),
    np.array(_corners(0.45, 0.25, 0) + _corners(0.1, 0.1, 1.7)),
    has_fixed_width=False,
    spread=0.08,
    bias=0.05,
)
CAR = Body(
    "cars",
    ("car",),
    np.array(_corners(2.9, 1.75, 0) + _corners(4.3, 1.7, 0.3, 0.8) + _corners(1.8, 1.25, 1.5)),
    has_fixed_width=True,
    spread=0.12,
    bias=0.08,
)
BODIES = (PERSON, CAR)
