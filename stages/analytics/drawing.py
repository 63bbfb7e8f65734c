"""The lines, zones and ignored regions that a user draws on the picture."""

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
    """One line, zone or ignored region as plain data. Its `kind` is one of the `KINDS`."""

    kind: str
    name: str
    points: list[list[float]]


@dataclass(frozen=True)
class Drawing:
    """The user's named lines, polygons and ground points, with the user's names for directions, turns and classes."""

    lines: Mapping[str, Floats] = field(default_factory=dict)
    zones: Mapping[str, Floats] = field(default_factory=dict)
    regions: Mapping[str, Floats] = field(default_factory=dict)
    """The polygons in which nothing is counted."""
    ground: GroundSettings | None = None
    """The ground calibration. It is None if the drawing has none, and the settings' calibration then applies."""
    size: Size | None = None
    """The size of the picture that the shapes were drawn on, if it is stated."""
    directions: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For some lines, the user's names for `left` and `right`, or for `up` and `down`."""
    arms: Sequence[str] = ()
    """The lines or zones between which turns are counted, if the user has chosen any."""
    turns: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """The user's names for some turns, by origin and then by destination."""
    classes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The class scheme, which maps each class of the results to the input classes that it groups."""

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
        """Return the direction names for crossing `line` to its negative side, and to its positive side."""
        first, second = (self.direction_name(line, way) for way in directions_of(self.lines[line], y_is_up))
        return first, second

    def direction_name(self, line: str, direction: str) -> str:
        """Return the user's name for `left`, `right`, `up` or `down` at `line`.

        Any other word is returned unchanged.
        """
        return self.directions.get(line, {}).get(direction, direction)

    def class_in_scheme(self, name: str) -> str:
        """Return the class that the scheme maps an input class to, ignoring letter case.

        An unlisted class is unchanged.
        """
        groups = (group for group, members in self.classes.items() if name.casefold() in map(str.casefold, members))
        return next(groups, name)

    def ignored_share(self, line: str) -> float:
        """Return the share of `line` that lies in ignored regions, to the nearest 0.01.

        It is zero for a learned gate.
        """
        ends = self.lines.get(line)
        return 0.0 if ends is None else float(self.ignored.contain(np.linspace(ends[0], ends[1], 100)).mean())

    def scaled(self, factors: Floats) -> Self:
        """Return the drawing with its x and y coordinates multiplied by the two `factors`."""
        lines, zones, regions = (
            {name: points * factors for name, points in named.items()}
            for named in (self.lines, self.zones, self.regions)
        )
        ground = self.ground and self.ground.scaled(factors)
        return replace(self, lines=lines, zones=zones, regions=regions, ground=ground)
