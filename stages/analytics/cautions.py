"""Warnings of what is probably wrong with a count, as sentences for the terminal, the workbook and the report."""

from collections.abc import Iterator
from itertools import permutations

from .count_result import OWN_UNIT, CountResult
from .events import arms_of
from .studies.doors import IN, OUT
from .trajectories import SOLE_CLASS

MAX_NAMED = 5
"""A warning lists at most this many names."""
MAX_FILLED_SHARE = 0.25
"""Warn if more than this share of the positions were filled in across gaps."""
MAX_PARTIAL_SHARE = 0.5
"""Warn if more than this share of the movements were not seen whole, since the totals then rest on too few."""


def cautions(result: CountResult) -> list[str]:
    kinds = _empty_shape_cautions, _class_cautions, _door_cautions, _movement_cautions, _measurement_cautions
    return [caution for kind in kinds for caution in kind(result)]


def _empty_shape_cautions(result: CountResult) -> Iterator[str]:
    for kind, verb, drawn in (("line", "crosses", result.drawing.lines), ("zone", "enters", result.drawing.zones)):
        counted = set(result.events[kind].unique())
        if empty := [repr(name) for name in drawn if name not in counted]:
            names = ", ".join(empty[:MAX_NAMED]) + ", and others" * (len(empty) > MAX_NAMED)
            place = "box" if result.settings.view == "overhead" else "box's lower edge"
            noun = kind + "s" * (len(empty) > 1)
            yield f"No track {verb} the {noun} {names}. A track's place is the middle of its {place}."


def _class_cautions(result: CountResult) -> Iterator[str]:
    folded = [name.casefold() for name in result.classes]
    if alike := [name for name in result.classes if folded.count(name.casefold()) > 1]:
        yield f"The classes {', '.join(alike)} differ only in letter case, and are counted apart."
    scheme = result.drawing.classes
    empty, left = ([name for name in one if name not in other] for one, other in permutations((scheme, result.classes)))
    if empty and left == [SOLE_CLASS]:
        yield "The class scheme gathers nothing, since the tracks have no classes."
    elif empty and left:
        yield f"The class scheme gathers nothing as {', '.join(empty)}, and leaves out {', '.join(left[:MAX_NAMED])}."


def _door_cautions(result: CountResult) -> Iterator[str]:
    for line, names in result.drawing.directions.items():
        if len({IN, OUT} & set(map(str.lower, names.values()))) == 1:
            yield f"The line {line!r} is no door, and gives no occupancy, until it has both the directions in and out."


def _movement_cautions(result: CountResult) -> Iterator[str]:
    turning = result.turning
    named = {name for origin, names in result.drawing.turns.items() for name in (origin, *names)}
    if unknown_places := sorted(named - set(turning.places)):
        yield f"Some turns are not renamed, since no movement is counted at {', '.join(map(repr, unknown_places))}."
    total = turning.seen + turning.inferred + turning.unresolved
    is_junction = bool(result.drawing.arms) or not any(arms_of(result.drawing))
    if is_junction and len(turning.places) > 1 and turning.seen < (1 - MAX_PARTIAL_SHARE) * total:
        yield (
            f"Only {turning.seen:,} of {total:,} movements were seen from beginning to end, "
            "so the turning counts are rough."
        )


def _measurement_cautions(result: CountResult) -> Iterator[str]:
    if result.quality.inferred > MAX_FILLED_SHARE:
        yield "Many of the positions were inferred, so check the counts against the footage."
    if result.settings.speed_unit != "m/s" and result.speed_unit == OWN_UNIT:
        yield f"Speeds in {result.settings.speed_unit} need metres; give ground points, or `ground: auto`."
