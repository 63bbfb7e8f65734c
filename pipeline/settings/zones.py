"""The YAML file of lines and zones that `count` reads and the report saves."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from ...stages.analytics.counts import Drawing
from ...stages.core.settings import Settings
from ..io.formats.text import read_yaml
from ..io.limits import COORDINATE
from .validation import lower_keys, validate

Coordinate = Annotated[float, Field(gt=-COORDINATE, lt=COORDINATE)]
Point = tuple[Coordinate, Coordinate]


class _File(Settings):
    lines: dict[str, tuple[Point, Point]] = Field(default_factory=dict, max_length=1000)
    zones: dict[str, Annotated[list[Point], Field(min_length=3, max_length=1000)]] = Field(
        default_factory=dict, max_length=1000
    )

    @field_validator("lines", "zones", mode="before")
    @classmethod
    def _named(cls, value: Any) -> Any:
        """`name: points`, or a list of `{name, points}`."""
        if isinstance(value, list) and all(
            isinstance(each, dict) and set(lower_keys(each)) == {"name", "points"} for each in value
        ):
            value = {str(each["name"]): each["points"] for each in map(lower_keys, value)}
        return {str(name): points for name, points in value.items()} if isinstance(value, dict) else value or {}

    @field_validator("lines")
    @classmethod
    def _long(cls, lines: dict[str, tuple[Point, Point]]) -> Any:
        if short := [name for name, (start, end) in lines.items() if start == end]:
            raise ValueError(f"the line {short[0]!r} has no length")
        return lines


def read_drawing(path: Path) -> Drawing:
    file = validate(_File, lower_keys(read_yaml(path)), path)
    return Drawing(
        *({name: np.array(points) for name, points in shapes.items()} for shapes in (file.lines, file.zones))
    )
