"""What a user draws on the picture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..core.arrays import Floats
from ..core.footage import Size
from ..core.regions import Regions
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
    regions: Mapping[str, Floats] = field(default_factory=dict)
    """The polygons to ignore."""
    ground: GroundSettings | None = None
    """None if the drawing says nothing of the ground, so that the settings' points apply."""
    size: Size | None = None
    """Of the picture that it was drawn on, if that is stated."""

    @classmethod
    def of(cls, shapes: Sequence[Shape]) -> Self:
        lines, zones, regions = (
            {shape.name: np.array(shape.points) for shape in shapes if shape.kind == kind} for kind in KINDS
        )
        return cls(lines, zones, regions)

    @property
    def ignored(self) -> Regions:
        return Regions(tuple(self.regions.values()))

    @property
    def shapes(self) -> list[Shape]:
        kinds = zip(KINDS, (self.lines, self.zones, self.regions))
        return [Shape(kind, name, points.tolist()) for kind, named in kinds for name, points in named.items()]

    def ignored_share(self, line: str) -> float:
        """How much of a line lies in the ignored regions, in hundredths. A learned gate has none."""
        ends = self.lines.get(line)
        return 0.0 if ends is None else float(self.ignored.contain(np.linspace(ends[0], ends[1], 100)).mean())

    def scaled(self, factors: Floats) -> Self:
        """By a factor across and one down."""
        lines, zones, regions = (
            {name: points * factors for name, points in named.items()}
            for named in (self.lines, self.zones, self.regions)
        )
        ground = self.ground and GroundSettings(
            pairs=(np.reshape(self.ground.pairs, (-1, 4)) * (*factors, 1, 1)).tolist()
        )
        return replace(self, lines=lines, zones=zones, regions=regions, ground=ground)
