"""What a user draws on the picture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..core.arrays import Floats
from ..core.footage import Size
from ..core.regions import NOWHERE, Regions
from .homography import GroundSettings

KINDS = ("line", "zone", "ignore")


@dataclass(frozen=True)
class Shape:
    """As plain data."""

    kind: str
    name: str
    points: list[list[float]]


@dataclass(frozen=True)
class Drawing:
    """Named lines of two points, polygons, and points on the ground."""

    lines: Mapping[str, Floats] = field(default_factory=dict)
    zones: Mapping[str, Floats] = field(default_factory=dict)
    ignored: Regions = NOWHERE
    ground: GroundSettings = field(default_factory=GroundSettings)
    size: Size | None = None
    """Of the picture that it was drawn on, if that is stated."""

    @classmethod
    def of(cls, shapes: Sequence[Shape]) -> Self:
        lines, zones, ignored = (
            {shape.name: np.array(shape.points) for shape in shapes if shape.kind == kind} for kind in KINDS
        )
        return cls(lines, zones, Regions(tuple(ignored.values())))

    @property
    def shapes(self) -> list[Shape]:
        ignored = {f"ignored {number}": polygon for number, polygon in enumerate(self.ignored.polygons, 1)}
        kinds = zip(KINDS, (self.lines, self.zones, ignored))
        return [Shape(kind, name, points.tolist()) for kind, named in kinds for name, points in named.items()]

    def scaled(self, factors: Floats) -> Self:
        """By a factor across and one down."""
        pairs = np.reshape(self.ground.pairs, (-1, 4)) * (*factors, 1, 1)
        return replace(
            self,
            lines={name: points * factors for name, points in self.lines.items()},
            zones={name: points * factors for name, points in self.zones.items()},
            ignored=Regions(tuple(points * factors for points in self.ignored.polygons)),
            ground=GroundSettings(pairs=pairs.tolist()),
        )
