"""Parsing the dates and times that recorders put in the names of their files and folders.

Only year-first dates are recognised: 01-03-2024 may be in January or March, and `input.name_format` says which.
"""

import os
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import NamedTuple

from ....stages.core.clock import Clock
from .clock_times import EPOCH, is_epoch

DIRECTIVES = {
    "Y": r"(?P<year>(?:19|20)\d\d)",
    "y": r"(?P<short_year>\d\d)",
    "m": r"(?P<month>0[1-9]|1[0-2])",
    "d": r"(?P<day>0[1-9]|[12]\d|3[01])",
    "H": r"(?P<hour>[01]\d|2[0-3])",
    "I": r"(?P<hour>0?[1-9]|1[0-2])",
    "M": r"(?P<minute>[0-5]\d)",
    "S": r"(?P<second>[0-5]\d)",
    "f": r"(?P<fraction>\d{1,6})",
    "p": r"(?P<half>[AaPp][Mm])",
}
"""A regular expression for each supported directive of strftime."""

_DATE = r"(?<!\d)%Y[-_.]?%m[-_.]?%d"
_DATE_FOLDERS = r"(?<!\d)%Y[-_./Y]?%m[-_./M]?%d"
_BETWEEN = r"(?:/[^/]+){0,3}?/"
"""Matches the folders, such as the camera's, that may lie between the folders that hold the time."""
_TIME = r"%H(?P<mark>[-_.:h]?)%M(?:(?P=mark)|m)%Ss?"
_PREFIX = r"(?:[^/]*?[^\d/])??"
_FRACTION = r"(?:(?:\.|(?<=\d{14})|(?<=\d{8}_\d{6})|(?<=\d-\d\d-\d\d)-(?=\d{6}))(?P<fraction>\d{3}|\d{6}))?"
_WEST = r"(?:(?<=T\d\d.\d\d.\d\d)|(?<=T\d{6})|(?<= \d\d\.\d\d\.\d\d))-(?:0\d|1[0-2])[:_]?[03]0(?![-_.:]?\d)"
"""Matches a negative UTC offset as ISO 8601 and UniFi write it. After other forms, such digits are a serial number."""
_ZONE = rf"(?P<zone>Z(?![a-z])|\+[01]\d[:_]?[0-5]\d|{_WEST})?"
_IN_THE_FILE_NAME = r"(?!\d)(?=[^/]*$)"

SPELLINGS = (
    # Screen recorders: "2024-03-01 at 8.15.00 AM"
    rf"{_DATE}\D{{1,4}}%I[-_.:]%M[-_.:]%S\W?%p(?![A-Za-z]){_IN_THE_FILE_NAME}",
    # Hikvision, Dahua, Reolink, Axis, OBS, FFmpeg: "ch01_20240301081500", "2024-03-01_08-15-00"
    rf"{_DATE}(?:[-_ T.]{{0,3}}| at ){_TIME}{_FRACTION}{_ZONE}{_IN_THE_FILE_NAME}",
    # Frigate, in UTC: "2024-03-01/08/drive/15.00"
    r"(?<!\d)%Y-%m-%d/%H/[^/]+/%M\.%S$(?P<utc>)",
    # Its early versions, in local time: "2024-03/01/08/drive/15.00"; Xiaomi and Yi: "2024030108/15M00S"
    rf"{_DATE_FOLDERS}[/D]?%HH?{_BETWEEN}(?:E\d)?%M[.M]%S(?:S[^/]*)?$",
    # Dahua's cards, motionEye: "2024-03-01/001/dav/08/08.15.00-08.30.00[R]", "2024-03-01/08-15-00"
    rf"{_DATE_FOLDERS}{_BETWEEN}{_PREFIX}(?!000)(?P<apart>){_TIME}{_IN_THE_FILE_NAME}",
    # Wyze: "20240301/08/15"
    rf"{_DATE_FOLDERS}/%H/%M$",
    # To the minute: "2024-03-01_08-15", "20240301_0815"
    rf"{_DATE}(?:[-_ ]?(?!00\d)|T)%H[-_.:h]?%M{_IN_THE_FILE_NAME}",
    # UniFi and others: seconds or milliseconds since 1970
    rf"(?<![A-Za-z\d])(?P<epoch>1\d{{9}})\.?(?P<fraction>\d{{3}})?(?![A-Za-z]){_IN_THE_FILE_NAME}",
)
"""The patterns of a time in a path without its suffix. The first match is used; none matches a likely serial number."""
IN_THE_FOLDER_NAME = rf"{_DATE}[-_ T]?{_TIME}(?!\d)(?=[^/]*/[^/]*$)"
"""Matches a time in the folder's name, as in "20240301_081500/video". It dates only the folder's first file."""
UNDATED = rf"/{_PREFIX}(?=\d\d\D){_TIME}{_IN_THE_FILE_NAME}"
"""Matches a time without a date, such as "08-15-00", in files that were copied out of their dated folders."""
DOUBTFUL = (
    rf"{_DATE_FOLDERS}{_BETWEEN}{_PREFIX}(?P<apart>){_TIME}{_IN_THE_FILE_NAME}",
    rf"{_DATE}[-_ ]?%H%M{_IN_THE_FILE_NAME}",
    rf"/{_PREFIX}{_TIME}{_IN_THE_FILE_NAME}",
    r"/%M[.M]%S(?:S[^/]*)?$",
    r"/%H[-_.]%M$",
)
"""Patterns of times, such as "20240301_0015" or "15.00", that only file durations can tell from serial numbers."""
NO_DATE = datetime(1900, 1, 1)
"""The date that is given to a name that holds only a time of day."""
NAME_SOURCE = "name"
CHAPTER = re.compile(r"(?:G[HXSP](?P<chapter>\d\d)|GOPR)(?P<serial>\d{4})(?!\d)", re.IGNORECASE)
"""Matches the beginning of a GoPro's file name."""
EVENT = re.compile(r"\d+-video$")
"""Matches a ZoneMinder file, which is named after its event's id and not a time."""
COPY = re.compile(r"( ?\(\d+\)|[ _-]+cop[iy]e?( ?\(?\d+\)?)?|[ _-]+kopie)+$", re.IGNORECASE)
"""Matches the ending, such as " (1)", that browsers and file managers add to a second file of the same name."""


class NamedTime(NamedTuple):
    """A time that was parsed from a path."""

    moment: datetime
    camera: str
    """The path without the time. It is the same for all of one camera's files, unless they are also numbered."""
    has_seconds: bool
    is_number: bool
    """Whether the time is just six digits that stand apart from the date, and so may be a serial number."""
    is_summer: bool
    """Whether the name says that it is in summer time, as Reolink's do."""


def time_in_name(path: Path, name_format: str | None = None) -> NamedTime | None:
    """Return the time in a path, by `name_format` or else by the known `SPELLINGS`, or None."""
    spellings = [rf"(?<!\d){re.escape(name_format)}"] if name_format else SPELLINGS
    return next(filter(None, (match_name(path, spelling) for spelling in spellings)), None)


def clock_in_name(path: Path, name_format: str | None = None) -> Clock | None:
    """Return the clock of a single file or a folder's first file, from its name or else from the folder's name."""
    named = time_in_name(path, name_format) or match_name(path, IN_THE_FOLDER_NAME)
    return Clock(named.moment, NAME_SOURCE) if named else None


def match_name(path: Path, spelling: str) -> NamedTime | None:
    """Match a path against `spelling`, a regular expression with strftime directives. With no date, use `NO_DATE`."""
    absolute = Path(os.path.abspath(path))  # noqa: PTH100 - without "..", and without following links
    text = (absolute if absolute.is_dir() else absolute.with_suffix("")).as_posix()
    text = COPY.sub("", text)
    if not (match := re.search(re.sub(r"%(\w)", lambda each: DIRECTIVES[each[1]], spelling), text)):
        return None
    fields = match.groupdict()
    if ("apart" in fields or "year" not in fields) and (CHAPTER.match(path.stem) or EVENT.match(path.stem)):
        return None
    camera = re.sub(r"\d", "", match[0]).join(text.split(match[0]))
    has_seconds, is_number = bool({"second", "epoch"} & set(fields)), "apart" in fields and not fields["mark"]
    with suppress(ValueError):  # the 31st of February
        return NamedTime(_moment(fields), camera, has_seconds, is_number, text[: match.start()].endswith("DST"))
    return None


def chapter_of(path: Path) -> tuple[int, int] | None:
    """Return a GoPro file's recording number and its chapter counted from 0, or None for any other file."""
    if not (match := CHAPTER.match(path.stem)):
        return None
    return int(match["serial"]), int(match["chapter"] or 0) - (path.stem[1].upper() in "HXS")


def rate_in_name(path: Path) -> int | None:
    """Return the frame rate that OTCamera writes into a name, as in "cam_FR20_2024-03-01_08-15-00", or None."""
    return int(match[1]) if (match := re.search(r"_FR([1-9]\d{0,2})_", path.name)) else None


def check_name_format(name_format: str) -> None:
    """Raise ValueError unless the format has a full date and an hour, and only known directives, each at most once."""
    used = re.findall(r"%(.?)", name_format)
    fields = [{"y": "Y", "I": "H"}.get(each, each) for each in used]
    if not set(used) <= set(DIRECTIVES) or len(set(fields)) < len(fields) or not set("YmdH") <= set(fields):
        raise ValueError("expected a date and a time such as %d-%m-%Y_%H.%M.%S, from %" + " %".join(DIRECTIVES))


def _moment(fields: dict[str, str | None]) -> datetime:
    def number(name: str, default: int = 0) -> int:
        return int(fields.get(name) or default)

    fraction = timedelta(seconds=float(f"0.{fields.get('fraction') or 0}"))
    if fields.get("epoch"):
        if not is_epoch(number("epoch")) or number("epoch") > datetime.now().timestamp():
            raise ValueError
        return EPOCH + timedelta(seconds=number("epoch")) + fraction
    year = 2000 + number("short_year") if fields.get("short_year") else number("year", NO_DATE.year)
    hour = number("hour")
    if half := fields.get("half"):
        hour = hour % 12 + 12 * (half.upper() == "PM")
    moment = datetime(year, number("month", 1), number("day", 1), hour, number("minute"), number("second")) + fraction
    zone = "Z" if "utc" in fields else fields.get("zone")
    return moment.replace(tzinfo=_zone(zone)) if zone else moment


def _zone(text: str) -> timezone:
    if text == "Z":
        return UTC
    offset = timedelta(hours=int(text[1:3]), minutes=int(text[-2:]))
    return timezone(-offset if text[0] == "-" else offset)
