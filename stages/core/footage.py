"""The interface through which the stages read a recording: its frame times, and its frames on demand."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from .arrays import Bools, Floats, Image, Ints, median_or
from .timeline import unbroken

Size = tuple[int, int]
"""A width and a height, in pixels."""


class Frame(NamedTuple):
    """One frame of a recording, with its number and its time in seconds."""

    number: int
    time: float
    image: Image
    """The picture, in 8-bit BGR."""
    redraw: Callable[[Size], Image] | None = None
    """A function that gives the same frame at another size, without decoding it again."""


class DeferredFrame(NamedTuple):
    """A frame that has been decoded but not yet scaled and converted to BGR, which costs more than decoding."""

    number: int
    time: float
    planes: Callable[[], Sequence[Image]]
    """A function that gives the frame's channels, upright, in the decoder's own colour space and sizes."""
    draw: Callable[[], Frame]
    """A function that scales and converts the frame."""

    @classmethod
    def of(cls, frame: Frame) -> "DeferredFrame":
        return cls(frame.number, frame.time, lambda: [frame.image], lambda: frame)

    def repeated_at(self, number: int, time: float) -> "DeferredFrame":
        """Return this picture as that of another frame."""
        return DeferredFrame(number, time, self.planes, lambda: self.draw()._replace(number=number, time=time))


class Footage(Protocol):
    """A video or a sequence of images, with random access to its frames."""

    @property
    def size(self) -> Size: ...

    @property
    def times(self) -> Floats:
        """The time of every frame, in seconds."""
        ...

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        """Yield the frames with these increasing numbers, scaled to `size`. A damaged frame is left out."""
        ...

    def sample(self, span: range, count: int, size: Size) -> list[Frame]:
        """Return about `count` frames spread over `span`, choosing those that are cheapest to decode."""
        ...


@runtime_checkable
class DefersConversion(Protocol):
    """Footage that can put off scaling and converting a frame until the frame is needed."""

    def deferred_frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[DeferredFrame]: ...


def deferred_frames(footage: Footage, numbers: Sequence[int], size: Size) -> Iterator[DeferredFrame]:
    """Yield the same frames as `Footage.frames`, but unconverted if the footage supports that."""
    if isinstance(footage, DefersConversion):
        return footage.deferred_frames(numbers, size)
    return map(DeferredFrame.of, footage.frames(numbers, size))


@runtime_checkable
class Compressed(Protocol):
    """Footage whose frames are coded as keyframes and differences from them."""

    def packet_sizes(self, frames: range) -> tuple[Ints, Bools]: ...


def packet_sizes(footage: Footage, frames: range) -> tuple[Ints, Bools]:
    """Return the bytes that each frame is coded in, and whether it is a keyframe. Every image file counts as one."""
    if isinstance(footage, Compressed):
        return footage.packet_sizes(frames)
    return np.ones(len(frames), np.int64), np.ones(len(frames), bool)


class TruncatedFootage:
    """The part of some footage that comes before the frame `stop`."""

    def __init__(self, whole: Footage, stop: int) -> None:
        self.size = whole.size
        self.times = whole.times[:stop]
        self._whole = whole

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        return self._whole.frames(numbers, size)

    def sample(self, span: range, count: int, size: Size) -> list[Frame]:
        return self._whole.sample(span, count, size)


def scaled_size(size: Size, factor: float) -> Size:
    """Scale a size down by `factor`, to even sides. A factor of 1 or more leaves the size as it is."""
    return size if factor >= 1 else (max(2, 2 * round(size[0] * factor / 2)), max(2, 2 * round(size[1] * factor / 2)))


def with_longer_side(size: Size, pixels: float) -> Size:
    """Scale a size down so that its longer side is at most about `pixels`."""
    return scaled_size(size, pixels / max(size))


def filmed_seconds(times: Floats, frames: range) -> float:
    """Return the time from the first of the frames to the last, less any gaps in the footage."""
    return float(sum(times[part[-1]] - times[part[0]] for part in unbroken(times, frames)))


def split(times: Floats, frames: range, seconds: float, least: int = 1) -> list[range]:
    """Divide the frames into at least `least` equal parts, each with at most about `seconds` of footage."""
    count = min(max(int(-(-filmed_seconds(times, frames) // seconds)), least), len(frames))
    return [frames[len(frames) * index // count : len(frames) * (index + 1) // count] for index in range(count)]


def frame_period(footage: Footage) -> float:
    """Return the median time between frames, in seconds."""
    return median_or(np.diff(footage.times), 1.0)
