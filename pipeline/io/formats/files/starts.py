"""Deciding when each file was filmed, from its name, metadata, duration and order. No other module decides this."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, timezone
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from .....stages.core.clock import Clock
from .....stages.core.errors import SceneMotionError
from ...settings import InputSettings
from .. import names
from ..clock_times import is_unset
from ..names import NAME_SOURCE, NamedTime, chapter_of
from ..video.reader import Video
from .clock_changes import SUMMER_SHIFT, in_true_time
from .schedule import MINUTE_SLACK, SECOND_SLACK, CameraFiles, Schedule

log = logging.getLogger(__name__)

AGREEING_SECONDS = 15
"""A name agrees with a creation time if they differ by a time zone's offset, to within this tolerance."""
ZONE_STEP_SECONDS = 900
"""Offsets from UTC are multiples of this."""
MAX_OFFSET_SECONDS = 14 * 3600
"""The largest offset from UTC that a time zone has."""

Names = Mapping[Path, NamedTime]


def without_copies(videos: Sequence[Video], name_format: str | None) -> list[Video]:
    """Drop duplicate files: those with another file's packets, and with the same time in the name or the same name."""
    kept: dict[object, Video] = {}
    copies = []
    for video in sorted(videos, key=lambda video: len(video.path.name)):
        named = names.clock_in_name(video.path, name_format)
        key = video.index.checksums.tobytes(), named.origin if named else names.COPY.sub("", video.path.stem)
        if kept.setdefault(key, video) is not video:
            copies.append((video.path, kept[key].path))
    if copies:
        others = f", like {len(copies) - 1} more" if len(copies) > 1 else ""
        log.warning("%s is a copy of %s, and is skipped%s.", *copies[0], others)
    skipped = {copy for copy, _ in copies}
    return [video for video in videos if video.path not in skipped]


def clock_of(video: Video, settings: InputSettings) -> Clock | None:
    """Return a single file's clock: from its name, else from its metadata, else from its folder's name."""
    named, files = names.time_in_name(video.path, settings.name_format), CameraFiles([video])
    if named and (schedule := _by_names({video.path: named}, files, settings.timezone)):
        return schedule.clock
    return video.start.clock or (None if named else names.clock_in_name(video.path))


def schedule_of(files: CameraFiles, unread: Sequence[Path], settings: InputSettings) -> Schedule | None:
    """Return the first interpretation of the files' names or metadata under which the files follow one another.

    The names of the `unread` files still help to interpret the others. The schedule may leave a file out. None means
    that the files are to be taken as consecutive.
    """
    listed = [*files.videos, *unread]

    def read_as(spelling: str) -> Schedule | None:
        found = {path: named for path in listed if (named := names.match_name(path, spelling))}
        if not set(files.videos) <= set(found) or _are_serial_numbers(found, files):
            return None
        schedule = Schedule.of({path: each.moment for path, each in found.items()}, NAME_SOURCE)
        return schedule if schedule.fits(files) else None

    named = {path: each for path in files.videos if (each := names.time_in_name(path, settings.name_format))}
    by_name = (
        _by_names(_without_unset_clocks(named), files, settings.timezone)
        if 2 * len(named) > len(files.videos)
        else None
    )
    is_consistent = by_name and (by_name.fits(files) or by_name.is_confirmed_by_pictures(files))
    if is_consistent and len(named) == len(files.videos):
        return by_name
    doubtful = [each for each in map(read_as, names.DOUBTFUL) if each and each.has_adjoining_files(files)]
    dated = (each for each in doubtful if each.clock.origin.year != names.NO_DATE.year)
    if schedule := read_as(names.IN_THE_FOLDER_NAME) or next(dated, None):
        return schedule
    if is_consistent:
        strays = [path.name for path in files.videos if path not in named]
        log.warning("Left out %d videos whose names give no time, such as %s.", len(strays), strays[0])
        return by_name
    if by_name and not any(each.is_number for each in named.values()):
        _refuse_several_cameras(named)
        log.warning("The times in names such as %s overlap, so the files are taken as consecutive.", listed[0].name)
        return None
    if schedule := _by_metadata(files) or read_as(names.UNDATED) or next(iter(doubtful), None):
        return schedule
    if by_name:
        _refuse_several_cameras(named)
    is_in_doubt = len({path.parent for path in listed}) > 1 or settings.name_format or named
    message = "Neither names nor metadata say when the %d files began, so they are taken as consecutive."
    log.log(logging.WARNING if is_in_doubt else logging.INFO, message, len(files.videos))
    return None


def _without_unset_clocks(named: Names) -> Names:
    latest = max((each.moment for each in named.values()), key=lambda moment: moment.year)
    if unset := [path for path, each in named.items() if is_unset(each.moment, latest)]:
        log.warning("Left out %d videos from before the camera's clock was set, such as %s.", len(unset), unset[0].name)
    return {path: each for path, each in named.items() if path not in unset}


def _by_names(named: Names, files: CameraFiles, zone: str | None) -> Schedule | None:
    """Return the schedule that the names give, or None if they are serial numbers.

    Creation times that agree with the names supply each file's offset from UTC.
    """
    if _are_serial_numbers(named, files):
        return None
    slack = SECOND_SLACK if all(each.has_seconds for each in named.values()) else MINUTE_SLACK
    offsets = _offsets(named, files)
    agreed = {path: offset for path, offset in offsets.items() if offset is not None}
    if conflicts := [path for path in offsets if path not in agreed]:
        stated = files.videos[conflicts[0]].start.clock
        log.warning(
            "The name of %s says %s, and its metadata %s%s. The names are believed; if they are wrong, give --start.",
            conflicts[0].name,
            named[conflicts[0]].moment,
            stated and stated.origin,
            f", and {len(conflicts) - 1} more files differ so" * (len(conflicts) > 1),
        )
    elif len(agreed) == len(named) and not any(each.moment.tzinfo for each in named.values()):
        exact = {path: each.moment.replace(tzinfo=timezone(agreed[path])) for path, each in named.items()}
        fits_zone = zone and all(at.astimezone(ZoneInfo(zone)).utcoffset() == at.utcoffset() for at in exact.values())
        if fits_zone or max(agreed.values()) - min(agreed.values()) == SUMMER_SHIFT:
            named = {path: each._replace(moment=exact[path], is_summer=False) for path, each in named.items()}
    return in_true_time(named, files, slack, zone)


def _offsets(named: Names, files: CameraFiles) -> dict[Path, timedelta | None]:
    """Return the UTC offset of each name whose file also states its start in metadata, or None where they conflict."""
    stated = {path: files.videos[path].start.clock for path in named if path in files.videos}
    return {path: _offset(named[path], clock.origin, files.duration(path)) for path, clock in stated.items() if clock}


def _offset(named: NamedTime, created: datetime, duration: float) -> timedelta | None:
    """Return the UTC offset under which a name agrees with a creation time, or None.

    Some cameras stamp a file as they close it, so the creation time is tried as both its start and its end.
    """
    ahead = (
        named.moment.replace(tzinfo=created.tzinfo) - created + (created.utcoffset() or timedelta())
    ).total_seconds()
    for lead in (ahead, ahead + duration):
        offset = ZONE_STEP_SECONDS * round(lead / ZONE_STEP_SECONDS)
        is_near = abs(lead - offset) <= AGREEING_SECONDS + (0 if named.has_seconds else MINUTE_SLACK)
        if is_near and abs(offset) <= MAX_OFFSET_SECONDS:
            return timedelta(seconds=offset)
    return None


def _are_serial_numbers(named: Names, files: CameraFiles) -> bool:
    """Return whether the six-digit times in the names are really serial numbers.

    They are if they count up by one, or if the metadata disagrees with them.
    """
    if not any(each.is_number for each in named.values()):
        return False
    numbers = sorted(int(f"{each.moment:%H%M%S}") for each in named.values())
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    counts_up = 2 * steps.count(1) > len(steps) and min(map(files.duration, named)) > 1 + SECOND_SLACK
    return counts_up or None in _offsets(named, files).values()


def _by_metadata(files: CameraFiles) -> Schedule | None:
    """Return the schedule that the creation times give, or None if one is missing or the files do not fit them.

    The chapters of one recording share a creation time or a GoPro's serial number, and are placed end to end.
    """
    clocks = {path: video.start.clock for path, video in files.videos.items() if video.start.clock}
    if len(clocks) < len(files.videos):
        return None
    ends: dict[object, datetime] = {}
    moments = {}
    for path, clock in clocks.items():
        recording = (path.parent, chapter[0]) if (chapter := chapter_of(path)) else clock.origin
        moments[path] = ends.get(recording, clock.origin)
        ends[recording] = moments[path] + timedelta(seconds=files.duration(path))
    schedule = Schedule.of(moments, next(iter(clocks.values())).source)
    return schedule if schedule.fits(files) or schedule.is_confirmed_by_pictures(files) else None


def in_order_of_chapters(videos: Sequence[Video]) -> list[Video]:
    """Sort GoPro files, whose names put the chapter number before the recording's. Other files keep their order."""
    chapters = {video.path: (video.path.parent, *each) for video in videos if (each := chapter_of(video.path))}
    if len(chapters) < len(videos):
        return list(videos)
    known = set(chapters.values())
    if late := [
        path for path, (home, serial, place) in chapters.items() if place and (home, serial, place - 1) not in known
    ]:
        log.warning("The chapter before %s is missing, so its clock times and those after it may be early.", late[0])
    return sorted(videos, key=lambda video: chapters[video.path])


def _refuse_several_cameras(named: Names) -> None:
    cameras = Counter(each.camera for each in named.values())
    if len(cameras) > 1:
        first, second = (next(p for p in named if named[p].camera == camera) for camera, _ in cameras.most_common(2))
        raise SceneMotionError(
            f"{first} and {second} seem to be of different cameras, whose files overlap in time; "
            "choose one camera's with --set input.files=PATTERN, such as 'drive/*' or 'ch1_*'."
        )
