"""What a user draws on the picture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..core.arrays import Floats
from ..core.footage import Size
from ..core.regions import Regions
from .homography import GroundSettings
from .passages import directions_of

KINDS = ("line", "zone", "ignore")


@dataclass(frozen=True)
class Shape:
    """As plain data."""

    kind: str
    name: str
    points: list[list[float]]


@dataclass(frozen=True)
class Drawing:
    """Named lines of two points, polygons and points on the ground, and the user's words for what is counted."""

    lines: Mapping[str, Floats] = field(default_factory=dict)
    zones: Mapping[str, Floats] = field(default_factory=dict)
    regions: Mapping[str, Floats] = field(default_factory=dict)
    """The polygons to ignore."""
    ground: GroundSettings | None = None
    """None if the drawing says nothing of the ground, so that the settings' points apply."""
    size: Size | None = None
    """Of the picture that it was drawn on, if that is stated."""
    directions: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For some lines, the user's names for `left` and `right`, or for `up` and `down`."""
    arms: Sequence[str] = ()
    """The lines or zones between which turns are counted, if the user has said which."""
    turns: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """The user's names for some turns, by origin and then by destination."""
    classes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The class scheme: each class of the results, with the input's classes that it gathers."""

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

    def directions_of(self, line: str, y_is_up: bool) -> tuple[str, str]:
        """The names of a crossing to the line's negative side, and of one to its positive side."""
        first, second = (self.direction_name(line, way) for way in directions_of(self.lines[line], y_is_up))
        return first, second

    def direction_name(self, line: str, direction: str) -> str:
        """The user's name for `left`, `right`, `up` or `down` at this line. Any other word is returned as it is."""
        return self.directions.get(line, {}).get(direction, direction)

    def class_in_scheme(self, name: str) -> str:
        """The class of the results that gathers this class of the input. Letter case does not matter."""
        groups = (group for group, members in self.classes.items() if name.casefold() in map(str.casefold, members))
        return next(groups, name)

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
        ground = self.ground and self.ground.scaled(factors)
        return replace(self, lines=lines, zones=zones, regions=regions, ground=ground)
