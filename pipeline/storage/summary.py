"""`summary.json`: what a folder of counts is of, and how far to trust it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ValidationError

from ...stages.analytics.drawing import Shape
from ...stages.analytics.quality import Quality
from ...stages.analytics.survey import Survey
from ...stages.core.errors import SceneMotionError
from ...stages.core.timeline import Timeline
from .names import SUMMARY


class Summary(BaseModel):
    name: str
    timeline: Timeline
    interval: float
    """Seconds."""
    shapes: list[Shape]
    quality: Quality
    warnings: list[str]
    classes: list[str] = []
    speed_unit: str = ""
    events: int = 0
    """The number of rows in events.csv."""

    @classmethod
    def of(cls, name: str, survey: Survey, warnings: Iterable[str]) -> Self:
        return cls(
            name=encodable(name),
            timeline=survey.timeline,
            interval=survey.intervals.seconds,
            shapes=survey.drawing.shapes,
            quality=survey.quality,
            warnings=list(dict.fromkeys(map(encodable, warnings))),
            classes=survey.classes,
            speed_unit=survey.speed_unit,
            events=len(survey.events),
        )

    @classmethod
    def read(cls, folder: Path) -> Self:
        try:
            return cls.model_validate_json((folder / SUMMARY).read_bytes())
        except ValidationError:
            raise SceneMotionError(f"{folder / SUMMARY} is damaged; count again.") from None

    def as_json(self) -> bytes:
        return self.model_dump_json(indent=2).encode()


def encodable(text: str) -> str:
    """A file's name need not be Unicode."""
    return text.encode(errors="replace").decode()
