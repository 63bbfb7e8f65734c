"""The YAML file of lines, zones, ignored regions and ground points that `count` reads and the report saves."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import yaml
from pydantic import Field, PositiveInt, ValidationInfo, field_validator

from ...stages.analytics.drawing import Drawing
from ...stages.analytics.homography import GroundSettings
from ...stages.core.settings import Settings
from ..io.formats.text import read_yaml
from ..io.limits import COORDINATE
from ..storage.paths import existing
from .options import Zones
from .validation import lower_keys, validate

Coordinate = Annotated[float, Field(gt=-COORDINATE, lt=COORDINATE)]
Point = tuple[Coordinate, Coordinate]
Polygon = Annotated[list[Point], Field(min_length=3, max_length=1000)]


class _File(Settings):
    lines: dict[str, tuple[Point, Point]] = Field(default_factory=dict, max_length=1000)
    zones: dict[str, Polygon] = Field(default_factory=dict, max_length=1000)
    ignore: dict[str, Polygon] = Field(default_factory=dict, max_length=1000)
    ground: GroundSettings | None = None
    size: tuple[PositiveInt, PositiveInt] | None = None

    @field_validator("lines", "zones", "ignore", mode="before")
    @classmethod
    def _named(cls, value: Any, field: ValidationInfo) -> Any:
        """`name: points`, or a list of `{name, points}`. Ignored regions need no names, and one needs no list."""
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
    def _long(cls, lines: dict[str, tuple[Point, Point]]) -> Any:
        if short := [name for name, (start, end) in lines.items() if start == end]:
            raise ValueError(f"the line {short[0]!r} has no length")
        return lines


def name_of(zones: Zones) -> str:
    """How messages name a drawing."""
    return "the zones dict" if isinstance(zones, Mapping) else str(zones)


def as_yaml(zones: Zones) -> bytes:
    """The bytes of a zones file, or those that a dict would have as one."""
    if isinstance(zones, Mapping):
        return yaml.safe_dump(_plain(zones), sort_keys=False, default_flow_style=None).encode()
    return existing(zones).read_bytes()


def _plain(value: Any) -> Any:
    """With lists for arrays and tuples, and Python's numbers for numpy's."""
    if isinstance(value, Mapping):
        return {_plain(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def read_drawing(zones: Zones) -> Drawing:
    data = _plain(zones) if isinstance(zones, Mapping) else read_yaml(existing(zones))
    file = validate(_File, lower_keys(data), name_of(zones))
    lines, polygons, regions = (
        {name: np.array(points) for name, points in shapes.items()} for shapes in (file.lines, file.zones, file.ignore)
    )
    return Drawing(lines, polygons, regions, file.ground, file.size)
