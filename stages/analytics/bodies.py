"""3D models of people and cars, whose sizes are known well enough to calibrate a camera by."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..core.arrays import Floats


@dataclass(frozen=True)
class Body:
    """The typical shape of one kind of object, and how much its detected boxes vary in size."""

    plural: str
    classes: tuple[str, ...]
    """The class names that detectors give to this kind of object, in lower case."""
    outline: Floats
    """The outermost points, in metres ahead, to the left and up from the ground position. Shape: (points, 3)."""
    has_fixed_width: bool
    """Whether the box's width is a usable measurement. A walker's width changes with each stride."""
    spread: float
    """The relative standard deviation of the size of a single box."""
    bias: float
    """The relative standard deviation of a recording's mean box size, which depends on the country and on how tight the
    boxes are.
    """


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
