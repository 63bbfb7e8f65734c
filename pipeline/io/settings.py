"""The settings of reading."""

import re
from datetime import datetime
from typing import Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from ...stages.core.settings import Settings
from ...stages.core.timeline import Interval, parse_interval
from .formats.clock_times import parse_moment
from .formats.local_times import zone_named
from .formats.names import check_name_format
from .spans import split_clock_span


class InputSettings(Settings):
    """What an input does not state about itself."""

    fps: PositiveFloat | None = None
    """Frames per second. Overrides a video's timestamps."""
    start: datetime | None = None
    """The clock time of the first frame, such as 2024-03-01T08:15:00. Overrides names, metadata and timestamps."""
    timezone: str | None = None
    """The IANA zone, such as Europe/Berlin, of times that state none, and of the clock in the results."""
    span: Interval | tuple[str, str] | None = None
    """Use only this part: START-END in seconds or H:MM:SS from the start, or by the clock, as T08:15-T08:30."""
    name_format: str | None = None
    """How file and folder names spell the time, if not year first, as for strftime: %d-%m-%Y_%H.%M.%S."""
    check_view: bool = True
    """Lay footage in which the camera was aimed anew over the first view, and leave out what shows another view."""
    files: str | None = None
    """Of a folder's or a Label Studio export's videos, only those that match, such as drive/* or ch1_*."""
    size: tuple[PositiveInt, PositiveInt] | None = None
    """The picture's size for a table, as WxH. Beside footage of another size, the table is rescaled from it."""
    units: Literal["px", "m"] | None = None
    """The units of a table's coordinates; pixels unless stated."""
    columns: dict[str, str] = {}  # noqa: RUF012 - pydantic copies defaults
    """Your names for columns that are not recognised, such as {frame: image_no, x: east}."""
    anchor: Literal["corner", "centre"] | None = None
    """What x, y mean beside a width and a height: the box's top left corner, or its centre."""
    sheet: str | None = Field(None, coerce_numbers_to_str=True)
    """A workbook's sheet, by name, if several hold a table."""
    stride: int = Field(1, ge=1, le=10_000)
    """Ultralytics labels: the vid_stride that they were made with."""
    images: str | None = None
    """COCO results: the JSON file that lists the images. Ultralytics labels: the folder of the images."""
    first_image: int | None = Field(None, ge=-(10**12), le=10**12)
    """COCO results, or labels named after images: the first frame's number, if the numbers simply count frames."""

    @field_validator("size", mode="before")
    @classmethod
    def _parse_size(cls, value: Any) -> Any:
        if isinstance(value, str):
            if not (match := re.fullmatch(r"\s*(\d+)\s*[xX×,]\s*(\d+)\s*", value)):
                raise ValueError("expected WxH, such as 1920x1080")
            return match.groups()
        return value

    @field_validator("start", mode="before")
    @classmethod
    def _parse_start(cls, value: Any) -> Any:
        try:
            return value and parse_moment(str(value))
        except ValueError:
            raise ValueError("expected a date and a time, such as 2024-03-01T08:15:00") from None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        return value and zone_named(value)

    @field_validator("span", mode="before")
    @classmethod
    def _parse_span(cls, value: Any) -> Any:
        text = "-".join(map(str, value)) if isinstance(value, list | tuple) else value
        return value if value is None else split_clock_span(str(text)) or parse_interval(value)

    @field_validator("name_format")
    @classmethod
    def _check_name_format(cls, value: str | None) -> str | None:
        if value is not None:
            check_name_format(value)
        return value
