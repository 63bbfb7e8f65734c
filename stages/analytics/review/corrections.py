"""The schema of `corrections.yaml`. An object is identified by a time and a point, so its id may change freely."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, NonNegativeInt, PositiveFloat, model_validator

from ...core.settings import Settings
from ...core.timeline import parse_seconds


def _seconds(value: Any) -> float:
    try:
        return parse_seconds(value)
    except ValueError:
        raise ValueError("expected seconds, or H:MM:SS from the start") from None


def _direction(name: str) -> str:
    """Lower the case of `left`, `right`, `up` and `down`. A direction that the user has named keeps its letter case."""
    usual = name.strip().lower()
    return usual if usual in ("left", "right", "up", "down") else name.strip()


Action = Literal["delete", "class", "split", "join", "add", "confirm", "dismiss"]
Seconds = Annotated[float, BeforeValidator(_seconds), Field(gt=-1e11, lt=1e11)]
Coordinate = Annotated[float, Field(gt=-1e9, lt=1e9)]
Point = tuple[Coordinate, Coordinate]
Name = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
Direction = Annotated[Name, AfterValidator(_direction)]

KEYS: dict[str, tuple[set[str], set[str]]] = {
    "delete": ({"at"}, {"line", "direction", "zone"}),
    "class": ({"at", "class"}, set()),
    "split": ({"at"}, set()),
    "join": ({"at", "to"}, set()),
    "add": ({"line", "direction"}, {"at", "class", "beside"}),
    "confirm": ({"at"}, {"line", "direction", "zone"}),
    "dismiss": ({"at", "line", "direction"}, set()),
}
"""For each action, the keys that it needs and those that it may have, besides `time` and `size`."""
VERDICTS = ("confirm", "dismiss")
"""The actions that record that the count was right, and change no number."""


class Sighting(Settings):
    """A reference to an object, by where it is at one time."""

    time: Seconds
    at: Point | None = None
    """A point in the object's box."""
    size: tuple[PositiveFloat, PositiveFloat] | None = None
    """The width and height of the box, if `at` is its middle. They tell the object from others that overlap it."""


class Correction(Sighting):
    """One change to a count, or one verdict on it."""

    model_config = ConfigDict(populate_by_name=True)

    action: Annotated[Action, BeforeValidator(lambda value: str(value).strip().lower())]
    to: Sighting | None = None
    """For a join, the object that the track continues as."""
    line: Name | None = None
    zone: Name | None = None
    """With a line or a zone, `delete` and `confirm` apply to one crossing or visit, and not to the whole object."""
    direction: Direction | None = None
    class_name: Name | None = Field(None, alias="class")
    beside: NonNegativeInt | None = None
    """For an added crossing, how many crossings were already counted right beside it when it was added.

    If there are more after tracking again, the crossing has been found, and is not added. Without this key it is always
    added.
    """

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        needed, optional = KEYS[self.action]
        given = self.as_data().keys() - {"action", "time", "size"}
        if missing := sorted(needed - given):
            raise ValueError(f"{self.action!r} needs the key {missing[0]}")
        if extra := sorted(given - needed - optional):
            raise ValueError(f"{self.action!r} takes no {extra[0]}")
        if self.to and not self.to.at:
            raise ValueError("'to' needs the keys time and at")
        if (self.line and self.zone) or (self.direction and not self.line):
            raise ValueError("expected either a zone, or a line with its direction")
        if self.action == "confirm" and not (self.line or self.zone):
            raise ValueError("'confirm' needs the key line or zone")
        return self

    @property
    def is_of_object(self) -> bool:
        """Whether the correction refers to a tracked object, rather than to a missed crossing."""
        return self.action not in ("add", "dismiss")

    def as_data(self) -> dict[str, Any]:
        return {"action": self.action} | self.model_dump(mode="json", by_alias=True, exclude_defaults=True)

    def describe(self) -> str:
        place = f" at ({self.at[0]:g}, {self.at[1]:g})" if self.at else ""
        shape = f" for {self.line or self.zone!r}" if self.line or self.zone else ""
        return f"{self.action}{shape}, {self.time:.2f} s{place}"


class CheckedStretch(Settings):
    """The true crossings of one line during a stretch that a person watched in full."""

    start: Seconds
    end: Seconds
    line: Name
    points: tuple[Point, Point] | None = None
    """The line's ends at the time of the check. The check does not hold for a line that has been moved since."""
    ignored: float = Field(0.0, ge=0, le=1)
    """The share of the line that was in ignored regions. The check does not hold once that share has changed."""
    counts: dict[Direction, Annotated[int, Field(ge=0, lt=10**9)]]

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.end <= self.start:
            raise ValueError("expected an end after the start")
        return self

    def as_data(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)


class Corrections(Settings):
    """The contents of the whole file. The corrections apply in the order in which they are listed."""

    corrections: Annotated[list[Correction], BeforeValidator(lambda value: value or [])] = Field(default_factory=list)
    checked: Annotated[list[CheckedStretch], BeforeValidator(lambda value: value or [])] = Field(default_factory=list)

    def with_directions(self, named: Callable[[str, str], str]) -> Self:
        """Return a copy in which each direction is replaced by `named(line, direction)`."""
        corrections = [
            each.model_copy(update={"direction": named(each.line, each.direction)})
            if each.line and each.direction
            else each
            for each in self.corrections
        ]
        checked = [
            each.model_copy(update={"counts": {named(each.line, way): count for way, count in each.counts.items()}})
            for each in self.checked
        ]
        return self.model_copy(update={"corrections": corrections, "checked": checked})

    def renamed(self, lines: Mapping[str, str], zones: Mapping[str, str]) -> Self:
        """Return a copy with some lines and zones renamed. `lines` and `zones` map old names to new ones."""

        def with_new_names(entry: Any) -> Any:
            places = {"line": lines.get(entry.line), "zone": zones.get(getattr(entry, "zone", ""))}
            return entry.model_copy(update={key: name for key, name in places.items() if name})

        return self.model_copy(update={key: list(map(with_new_names, entries)) for key, entries in self})
