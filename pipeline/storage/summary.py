"""`summary.json`: what a folder of counts describes, and how far the counts can be trusted."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from ...stages.analytics.count_result import CountResult
from ...stages.analytics.drawing import Drawing, Shape
from ...stages.analytics.junction import Arm
from ...stages.analytics.quality import Quality
from ...stages.analytics.review.corrections import VERDICTS
from ...stages.analytics.studies.doors import drift_statement
from ...stages.analytics.tables import door_crossings
from ...stages.core.errors import SceneMotionError
from ...stages.core.timeline import Timeline
from ...stages.evaluate.accuracy import UNCHECKED, Accuracy
from .names import SUMMARY

ACTIONS = {"delete": "deleted", "class": "given a class", "split": "split", "join": "joined", "add": "added"}


class Summary(BaseModel):
    """The contents of `summary.json`."""

    name: str
    timeline: Timeline
    interval: float
    """The length of a counting interval, in seconds."""
    shapes: list[Shape]
    quality: Quality
    warnings: list[str]
    classes: list[str] = []
    speed_unit: str = ""
    events: int = 0
    """The number of rows in events.csv."""
    corrections: dict[str, int] = {}
    """The number of corrections that were applied, by action."""
    accuracy: list[Accuracy] = []
    """The accuracy as estimated from checked stretches, from a tally, or from both."""
    settings: dict[str, Any] = {}
    """In a run's folder, the `count` settings as they were given. `review` uses them when it counts again."""
    directions: dict[str, dict[str, str]] = {}
    """The drawing's names for the directions of each line."""
    arms: list[str] = []
    """The lines or zones that the drawing lists as the arms of a junction."""
    class_scheme: dict[str, list[str]] = {}
    """The drawing's class groups, each with the classes that it contains."""
    junction: list[Arm] = []
    """The junction's arms as they were found, in anticlockwise order."""
    keeps_left: bool = False
    movements: str = ""
    """A statement of the places between which turning movements are counted, and of how many were inferred."""
    doors: str = ""
    """A statement of how far the occupancy that is derived from the doors drifts."""
    ground: str = ""
    """If the ground plane was estimated, a statement of what from and of how reliable it is."""

    @classmethod
    def of(
        cls,
        name: str,
        counts: CountResult,
        warnings: Iterable[str],
        accuracy: Sequence[Accuracy] = (),
        ground: str = "",
    ) -> Self:
        return cls(
            name=encodable(name),
            timeline=counts.timeline,
            interval=counts.intervals.seconds,
            shapes=counts.drawing.shapes,
            quality=counts.quality,
            warnings=list(dict.fromkeys(map(encodable, warnings))),
            classes=counts.classes,
            speed_unit=counts.speed_unit,
            events=len(counts.events),
            corrections=Counter(each.action for each in counts.corrections)
            - Counter(each.action for each in counts.lost),
            accuracy=list(accuracy),
            directions=counts.drawing.directions,
            arms=counts.drawing.arms,
            class_scheme=counts.drawing.classes,
            junction=counts.turning.junction.arms,
            keeps_left=counts.turning.junction.keeps_left,
            movements=counts.turning.statement(counts.drawing),
            doors=drift_statement(door_crossings(counts), counts.timeline.clock, counts.settings.empty_at),
            ground=ground,
        )

    @property
    def drawing(self) -> Drawing:
        """The parts of the drawing that are needed to count other tracks in the same way."""
        return replace(Drawing.of(self.shapes), directions=self.directions, arms=self.arms, classes=self.class_scheme)

    def statements(self) -> list[str]:
        """Return sentences on the counts' quality, ground, ignored regions and corrections, but not their accuracy."""
        found = [*self.quality.statements(), *filter(None, [self.ground])]
        if names := [repr(shape.name) for shape in self.shapes if shape.kind == "ignore"]:
            found.append(f"Nothing is counted in the ignored region{'s' * (len(names) > 1)} {', '.join(names)}.")
        kinds = [f"{count:,} {word}" for action, word in ACTIONS.items() if (count := self.corrections.get(action))]
        total = sum(self.corrections.get(action, 0) for action in ACTIONS)
        found.append(f"Corrections: {total:,} ({', '.join(kinds)})." if total else "Corrections: none.")
        if verdicts := sum(self.corrections.get(action, 0) for action in VERDICTS):
            found.append(f"Doubtful places that were looked at and found right: {verdicts:,}.")
        return found

    def accuracy_statements(self) -> list[str]:
        return [sentence for each in self.accuracy for sentence in each.statements()] or [UNCHECKED]

    @classmethod
    def read(cls, folder: Path) -> Self:
        try:
            return cls.model_validate_json((folder / SUMMARY).read_bytes())
        except ValidationError:
            raise SceneMotionError(f"{folder / SUMMARY} is damaged; count again.") from None

    def as_json(self) -> bytes:
        return self.model_dump_json(indent=2).encode()


def encodable(text: str) -> str:
    """Replace the characters that UTF-8 cannot encode, which a file name may contain."""
    return text.encode(errors="replace").decode()
