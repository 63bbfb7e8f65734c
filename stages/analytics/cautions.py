"""What is probably wrong with a survey, in sentences for the terminal, the workbook and the report."""

from collections.abc import Iterator
from itertools import permutations

from .events import arms_of
from .studies.doors import IN, OUT
from .survey import OWN_UNIT, Survey
from .trajectories import NO_CLASS

MOST_NAMED = 5
MOST_FILLED_SHARE = 0.25
MOST_UNSEEN_SHARE = 0.5
"""Of the movements. If more than this were not seen whole, the totals rest on too few."""


def cautions(survey: Survey) -> list[str]:
    kinds = _of_empty_shapes, _of_classes, _of_doors, _of_movements, _of_measures
    return [caution for kind in kinds for caution in kind(survey)]


def _of_empty_shapes(survey: Survey) -> Iterator[str]:
    for kind, verb, drawn in (("line", "crosses", survey.drawing.lines), ("zone", "enters", survey.drawing.zones)):
        counted = set(survey.events[kind].unique())
        if empty := [repr(name) for name in drawn if name not in counted]:
            names = ", ".join(empty[:MOST_NAMED]) + ", and others" * (len(empty) > MOST_NAMED)
            place = "box" if survey.settings.view == "overhead" else "box's lower edge"
            noun = kind + "s" * (len(empty) > 1)
            yield f"No track {verb} the {noun} {names}. A track's place is the middle of its {place}."


def _of_classes(survey: Survey) -> Iterator[str]:
    folded = [name.casefold() for name in survey.classes]
    if alike := [name for name in survey.classes if folded.count(name.casefold()) > 1]:
        yield f"The classes {', '.join(alike)} differ only in letter case, and are counted apart."
    scheme = survey.drawing.classes
    empty, left = ([name for name in one if name not in other] for one, other in permutations((scheme, survey.classes)))
    if empty and left == [NO_CLASS]:
        yield "The class scheme gathers nothing, since the tracks have no classes."
    elif empty and left:
        yield f"The class scheme gathers nothing as {', '.join(empty)}, and leaves out {', '.join(left[:MOST_NAMED])}."


def _of_doors(survey: Survey) -> Iterator[str]:
    for line, names in survey.drawing.directions.items():
        if len({IN, OUT} & set(map(str.lower, names.values()))) == 1:
            yield f"The line {line!r} is no door, and gives no occupancy, until it has both the directions in and out."


def _of_movements(survey: Survey) -> Iterator[str]:
    turning = survey.turning
    named = {name for origin, names in survey.drawing.turns.items() for name in (origin, *names)}
    if strangers := sorted(named - set(turning.places)):
        yield f"Some turns are not renamed, since no movement is counted at {', '.join(map(repr, strangers))}."
    every = turning.seen + turning.inferred + turning.unresolved
    is_junction = bool(survey.drawing.arms) or not any(arms_of(survey.drawing))
    if is_junction and len(turning.places) > 1 and turning.seen < (1 - MOST_UNSEEN_SHARE) * every:
        yield (
            f"Only {turning.seen:,} of {every:,} movements were seen from beginning to end, "
            "so the turning counts are rough."
        )


def _of_measures(survey: Survey) -> Iterator[str]:
    if survey.quality.inferred > MOST_FILLED_SHARE:
        yield "Many of the positions were inferred, so check the counts against the footage."
    if survey.settings.speed_unit != "m/s" and survey.speed_unit == OWN_UNIT:
        yield f"Speeds in {survey.settings.speed_unit} need metres; give ground points, or `ground: auto`."
