"""The YAML file of lines, zones, ignored regions and ground points that `count` reads and the report saves."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
import yaml
from pydantic import BeforeValidator, Field, PositiveInt, ValidationInfo, field_validator, model_validator

from ...stages.analytics.drawing import Drawing
from ...stages.analytics.homography import GroundSettings
from ...stages.analytics.passages import directions_of
from ...stages.analytics.studies.days import BOTH, VISITS
from ...stages.core.settings import Settings
from ..io.formats.text import read_yaml
from ..io.limits import COORDINATE
from ..storage.paths import existing
from .options import Zones
from .validation import lower_keys, validate

Coordinate = Annotated[float, Field(gt=-COORDINATE, lt=COORDINATE)]
Point = tuple[Coordinate, Coordinate]
Polygon = Annotated[list[Point], Field(min_length=3, max_length=1000)]
Name = Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]
Names = Annotated[list[Name], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
Direction = Annotated[Literal["left", "right", "up", "down"], BeforeValidator(lambda value: str(value).strip().lower())]


class _ZonesFile(Settings):
    """The schema of a zones file."""

    lines: dict[str, tuple[Point, Point]] = Field(default_factory=dict, max_length=1000)
    zones: dict[str, Polygon] = Field(default_factory=dict, max_length=1000)
    ignore: dict[str, Polygon] = Field(default_factory=dict, max_length=1000)
    ground: GroundSettings | None = None
    size: tuple[PositiveInt, PositiveInt] | None = None
    directions: dict[Name, dict[Direction, Name]] = Field(default_factory=dict)
    """The names of each line's directions, by line. A file may also give them beside the line's points."""
    arms: list[Name] = Field(default_factory=list)
    turns: dict[Name, dict[Name, Name]] = Field(default_factory=dict)
    classes: dict[Name, Names] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _with_directions_apart(cls, data: Any) -> Any:
        """Drop the keys that are left empty, and move any directions given beside a line's points to `directions`."""
        data = {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}
        lines = data.get("lines")
        if isinstance(lines, dict) and any(isinstance(each, dict) for each in lines.values()):
            lines = [
                {"name": name, **(each if isinstance(each, dict) else {"points": each})} for name, each in lines.items()
            ]
        if isinstance(lines, list) and all(isinstance(each, dict) for each in lines):
            lines = [lower_keys(each) for each in lines]
            if own := {str(each.get("name")): names for each in lines if (names := each.pop("directions", None))}:
                data["directions"] = own | (data["directions"] if isinstance(data.get("directions"), dict) else {})
            data["lines"] = lines
        return data

    @field_validator("lines", "zones", "ignore", mode="before")
    @classmethod
    def _by_name(cls, value: Any, field: ValidationInfo) -> Any:
        """Accept `name: points`, or a list of `{name, points}`.

        Ignored regions need no names, and one needs no list.
        """
        if field.field_name == "ignore" and isinstance(value, list) and all(isinstance(each, list) for each in value):
            is_one = any(each and not isinstance(each[0], list) for each in value)
            value = {f"ignored {number}": each for number, each in enumerate([value] if is_one else value, 1)}
        if isinstance(value, list) and all(
            isinstance(each, dict) and set(lower_keys(each)) == {"name", "points"} for each in value
        ):
            names = [str(lower_keys(each)["name"]) for each in value]
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"the name {twice[0]!r} appears twice")
            value = {name: lower_keys(each)["points"] for name, each in zip(names, value)}
        return {str(name): points for name, points in value.items()} if isinstance(value, dict) else value or {}

    @field_validator("lines")
    @classmethod
    def _check_line_lengths(cls, lines: dict[str, tuple[Point, Point]]) -> Any:
        if short := [name for name, (start, end) in lines.items() if start == end]:
            raise ValueError(f"the line {short[0]!r} has no length")
        return lines

    @field_validator("directions")
    @classmethod
    def _check_directions(cls, directions: dict[str, dict[str, str]], field: ValidationInfo) -> Any:
        for name, names in directions.items():
            if name not in field.data.get("lines", {}):
                raise ValueError(f"there is no line {name!r}")
            ways = sorted(directions_of(np.array(field.data["lines"][name]), y_is_up=False))
            if not set(names) <= set(ways):
                raise ValueError(f"the line {name!r} is crossed {ways[0]} and {ways[1]}, so name those")
            given = [names.get(way, way).casefold() for way in ways]
            if taken := {BOTH, VISITS} & set(given):
                raise ValueError(f"{taken.pop()!r} names a total in the tables, so give the direction another name")
            if given[0] == given[1] or given[0] == ways[1] or given[1] == ways[0]:
                raise ValueError(
                    f"the directions of the line {name!r} need two names, and neither can take the other's"
                )
        return directions

    @field_validator("arms")
    @classmethod
    def _check_arms(cls, arms: list[str], field: ValidationInfo) -> Any:
        drawn = [*field.data.get("lines", ()), *field.data.get("zones", ())]
        for name in arms:
            if drawn.count(name) != 1:
                raise ValueError(f"{name!r} names {'both a line and a' if name in drawn else 'no line or'} zone")
        if len(set(arms)) < len(arms) or len(arms) == 1:
            raise ValueError("expected two or more different lines or zones")
        return arms

    @field_validator("classes")
    @classmethod
    def _check_class_groups(cls, classes: dict[str, list[str]]) -> Any:
        groups: dict[str, str] = {}
        for group, members in classes.items():
            for name in (group, *members):
                if groups.setdefault(name.casefold(), group) != group:
                    raise ValueError(f"the class {name!r} is in both {groups[name.casefold()]!r} and {group!r}")
        return classes


def name_of(zones: Zones) -> str:
    """Return the name by which messages refer to a drawing."""
    return "the zones dict" if isinstance(zones, Mapping) else str(zones)


def as_yaml(zones: Zones) -> bytes:
    """Return the bytes of a zones file, or a dict of zones written as YAML."""
    if isinstance(zones, Mapping):
        return yaml.safe_dump(_plain(zones), sort_keys=False, default_flow_style=None).encode()
    return existing(zones).read_bytes()


def _plain(value: Any) -> Any:
    """Convert arrays and tuples to lists, and numpy's numbers to Python's, throughout a value."""
    if isinstance(value, Mapping):
        return {_plain(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def read_drawing(zones: Zones) -> Drawing:
    data = _plain(zones) if isinstance(zones, Mapping) else read_yaml(existing(zones))
    file = validate(_ZonesFile, lower_keys(data), name_of(zones))
    lines, polygons, regions = (
        {name: np.array(points) for name, points in shapes.items()} for shapes in (file.lines, file.zones, file.ignore)
    )
    return Drawing(
        lines, polygons, regions, file.ground, file.size, file.directions, file.arms, file.turns, file.classes
    )
