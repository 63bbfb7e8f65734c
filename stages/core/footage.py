"""What the stages know of a recording: its clock, and frames on demand."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from .arrays import Floats, Image, median_or
from .timeline import unbroken

Size = tuple[int, int]
"""Width and height."""


class Frame(NamedTuple):
    number: int
    time: float
    image: Image
    """BGR, 8 bits."""
    redraw: Callable[[Size], Image] | None = None
    """Gives the same frame at another size, without decoding it again."""


class Undrawn(NamedTuple):
    """A frame that is decoded, but not yet scaled and turned into colours, which costs more."""

    number: int
    time: float
    planes: Callable[[], Sequence[Image]]
    """Its channels, upright, in whatever colour space and sizes come free."""
    draw: Callable[[], Frame]

    @classmethod
    def of(cls, frame: Frame) -> "Undrawn":
        return cls(frame.number, frame.time, lambda: [frame.image], lambda: frame)


class Footage(Protocol):
    @property
    def size(self) -> Size: ...

    @property
    def times(self) -> Floats:
        """Of every frame, in seconds."""
        ...

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        """Stream the frames with these rising numbers, scaled to size. A damaged frame is left out."""
        ...

    def sample(self, span: range, count: int, size: Size) -> list[Frame]:
        """About `count` frames spread over the span, whichever are cheapest to decode."""
        ...


@runtime_checkable
class DrawsOnDemand(Protocol):
    def undrawn(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Undrawn]: ...


def undrawn(footage: Footage, numbers: Sequence[int], size: Size) -> Iterator[Undrawn]:
    """As `Footage.frames`."""
    if isinstance(footage, DrawsOnDemand):
        return footage.undrawn(numbers, size)
    return map(Undrawn.of, footage.frames(numbers, size))


class Shortened:
    """Footage that ends before a frame."""

    def __init__(self, whole: Footage, stop: int) -> None:
        self.size = whole.size
        self.times = whole.times[:stop]
        self._whole = whole

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        return self._whole.frames(numbers, size)

    def sample(self, span: range, count: int, size: Size) -> list[Frame]:
        return self._whole.sample(span, count, size)


def scaled_size(size: Size, factor: float) -> Size:
    """Never larger than the original."""
    return size if factor >= 1 else (max(2, 2 * round(size[0] * factor / 2)), max(2, 2 * round(size[1] * factor / 2)))


def with_longer_side(size: Size, pixels: float) -> Size:
    return scaled_size(size, pixels / max(size))


def filmed_seconds(times: Floats, frames: range) -> float:
    """From the first of the frames to the last, less any gaps."""
    return float(sum(times[part[-1]] - times[part[0]] for part in unbroken(times, frames)))


def split(times: Floats, frames: range, seconds: float, least: int = 1) -> list[range]:
    """The frames in at least `least` equal parts, each with at most about this much footage."""
    count = min(max(int(-(-filmed_seconds(times, frames) // seconds)), least), len(frames))
    return [frames[len(frames) * index // count : len(frames) * (index + 1) // count] for index in range(count)]


def frame_period(footage: Footage) -> float:
    """The usual seconds between frames."""
    return median_or(np.diff(footage.times), 1.0)
