"""The `input` section of the settings."""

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
    """How to read an input, and the facts that it does not state about itself."""

    fps: PositiveFloat | None = None
    """The frame rate, in frames per second. It overrides a video's own timestamps."""
    start: datetime | None = None
    """The clock time of the first frame, such as 2024-03-01T08:15:00. It overrides any time in the file names, the
    metadata and the timestamps."""
    timezone: str | None = None
    """The IANA time zone, such as Europe/Berlin. It applies to input times that state no zone, and to the clock times
    in the results."""
    span: Interval | tuple[str, str] | None = None
    """The part of the recording to use, as START-END. Give seconds or H:MM:SS from the start, or clock times such as
    T08:15-T08:30."""
    name_format: str | None = None
    """The form of the date and time in file and folder names, in strftime's notation, such as %d-%m-%Y_%H.%M.%S. Dates
    that begin with the year are recognised without it."""
    check_view: bool = True
    """Whether to check for changes of the camera's view. Footage from a re-aimed camera is then aligned with the first
    view, and footage of another view is left out. Turning this off saves the check, and uses all footage as filmed."""
    files: str | None = None
    """A pattern, such as drive/* or ch1_*, that selects among the videos of a folder or of a Label Studio export."""
    size: tuple[PositiveInt, PositiveInt] | None = None
    """The size of the picture that a table's coordinates refer to, as WxH. If the footage has another size, the table
    is rescaled to it."""
    units: Literal["px", "m"] | None = None
    """The units of a table's coordinates: px or m. By default they are those that the file states, or else pixels."""
    columns: dict[str, str] = {}  # noqa: RUF012 - pydantic copies defaults
    """Your own names for columns that are not recognised, each under its standard name, such as {frame: image_no, x:
    east}."""
    anchor: Literal["corner", "centre"] | None = None
    """The point of a box that x and y give, in a table that also has a width and a height: its top left corner, or its
    centre."""
    sheet: str | None = Field(None, coerce_numbers_to_str=True)
    """The name of the workbook's sheet to read, if several sheets hold a table."""
    stride: int = Field(1, ge=1, le=10_000)
    """For Ultralytics labels, the vid_stride with which they were made."""
    images: str | None = None
    """For COCO results, the JSON file that lists the images. For Ultralytics labels, the folder of the images."""
    first_image: int | None = Field(None, ge=-(10**12), le=10**12)
    """For COCO results, or labels that are named after images: the number of the first frame, if the image numbers
    simply count the frames."""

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
