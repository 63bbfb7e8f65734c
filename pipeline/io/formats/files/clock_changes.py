"""Putting files that are named by local time in their true order across a daylight-saving change."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from .....stages.core.clock import with_fixed_offset
from ..local_times import is_repeated, zone_that_changes
from ..names import NAME_SOURCE, NamedTime
from .schedule import GAP_COST, CameraFiles, Schedule

log = logging.getLogger(__name__)

BEAM_WIDTH = 32
"""The beam width of the search that assigns files to the first or the second pass of a repeated hour."""
FILE_TIME_SECONDS = 60
"""A file belongs to a pass of the repeated hour if its modification time is this close to its end in that pass."""
SUMMER_SHIFT = timedelta(hours=1)
WITHOUT_ZONE = "The clocks change among files such as %s. Times stay in the first file's, unless you give --timezone."


def in_true_time(names: Mapping[Path, NamedTime], files: CameraFiles, slack: float, zone: str | None) -> Schedule:
    """Return the schedule of files that are named by local time, corrected for any change of the clocks.

    Without a `zone`, a change is assumed only if the names state it, or if it makes the files follow one another.
    """
    local = {path: each.moment for path, each in names.items()}
    uncorrected = Schedule.of(local, NAME_SOURCE, slack)
    if len({each.is_summer for each in names.values()}) > 1:
        first = names[min(names, key=lambda path: local[path] - SUMMER_SHIFT * names[path].is_summer)]
        moments = {
            path: local[path] + SUMMER_SHIFT * (first.is_summer - each.is_summer) for path, each in names.items()
        }
        found = Schedule.of(moments, NAME_SOURCE, slack)
    elif any(moment.tzinfo for moment in local.values()):
        if len({moment.utcoffset() for moment in local.values()}) == 1:
            return uncorrected
        found = uncorrected
    elif zone:
        return _in_zone(local, files, slack, zone, warns=True)
    else:
        hours = (moment - shift for moment in local.values() for shift in (timedelta(), SUMMER_SHIFT))
        zones = sorted(set(filter(None, map(zone_that_changes, hours))))
        guesses = [_in_zone(local, files, slack, each) for each in zones]
        found = min(guesses, key=lambda each: each.cost(files), default=uncorrected)
        if found is uncorrected or found.cost(files) > uncorrected.cost(files) - GAP_COST / 2:
            return uncorrected
        found = replace(found, clock=replace(found.clock, origin=found.clock.origin.replace(tzinfo=None)))
    if not zone:
        log.warning(WITHOUT_ZONE, next(iter(found.starts)).name)
    return found


class _Assignment(NamedTuple):
    """An assignment of a repeated hour's files to its first and its second pass, with the assignment's cost."""

    cost: float
    passes: tuple[tuple[Path, ...], tuple[Path, ...]]


def _in_zone(
    local: Mapping[Path, datetime], files: CameraFiles, slack: float, zone: str, warns: bool = False
) -> Schedule:
    """Return the schedule in a known zone. A local time has two readings, which differ only in the repeated hour."""
    readings = {
        path: [with_fixed_offset(moment.replace(tzinfo=ZoneInfo(zone), fold=fold)) for fold in (0, 1)]
        for path, moment in local.items()
    }
    moments = {path: both[0] for path, both in readings.items()}
    ordered = sorted(local, key=lambda path: (local[path], len(path.name)))
    runs = [
        (key, list(own))
        for key, own in groupby(ordered, lambda path: is_repeated(local[path], zone) and local[path].date())
    ]
    for number, (is_repeated_hour, own) in enumerate(runs):
        if is_repeated_hour:
            before = runs[number - 1][1][-1:] if number else []
            after = runs[number + 1][1][:1] if number + 1 < len(runs) else []
            best, *others = _best_assignments(before, own, after, readings, files, slack)
            moments |= {path: readings[path][1] for path in best.passes[1]}
            if warns and others and others[0].cost < best.cost + GAP_COST / 2:
                message = "Files such as %s are from the hour that came twice, and may be put in the wrong pass of it."
                log.warning(message, own[0].name)
    return Schedule.of({path: moments[path] for path in ordered}, NAME_SOURCE, slack)


def _best_assignments(
    before: list[Path],
    repeated: list[Path],
    after: list[Path],
    readings: Mapping[Path, list[datetime]],
    files: CameraFiles,
    slack: float,
) -> list[_Assignment]:
    """Assign a repeated hour's files to its two passes by beam search, and return the assignments, best first.

    A good assignment lets the files follow one another, from the file in `before` to the file in `after`.
    """

    def cost(early: tuple[Path, ...], early_fold: int, late: tuple[Path, ...], late_fold: int) -> float:
        if not (early and late):
            return 0.0
        apart = (readings[late[0]][late_fold] - readings[early[-1]][early_fold]).total_seconds()
        return files.cost(early[-1], late[0], apart - files.duration(early[-1]), slack)

    beam = [_Assignment(0.0, (tuple(before), ()))]
    for path in repeated:
        ends = [moment.timestamp() + files.duration(path) for moment in readings[path]]
        folds = [fold for fold in (0, 1) if abs(path.stat().st_mtime - ends[fold]) < FILE_TIME_SECONDS] or [0, 1]
        grown = [
            _Assignment(
                total + cost(passes[fold], fold, (path,), fold),
                (passes[0] + (path,) * (1 - fold), passes[1] + (path,) * fold),
            )
            for total, passes in beam
            for fold in folds
        ]
        beam = sorted(grown, key=lambda each: each.cost)[:BEAM_WIDTH]
    ended = []
    for total, (first, second) in beam:
        closing = cost(second, 1, tuple(after), 0) if second else cost(first, 0, tuple(after), 0)
        ended.append(_Assignment(total + cost(first, 0, second, 1) + closing, (first, second)))
    return sorted(ended, key=lambda each: (each.cost, len(each.passes[1])))
