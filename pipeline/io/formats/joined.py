"""Footage that is made of a camera's several files, each at its true time."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ....stages.core.arrays import Bools, Floats, Ints
from ....stages.core.footage import DeferredFrame, Frame, Size
from .video.reader import Video


class Part(NamedTuple):
    """One video file and its position in a recording."""

    video: Video
    offset: float
    """The recording's time in seconds at the file's first frame."""
    skipped: int = 0
    """The number of frames at the file's start that are skipped because an earlier file also holds them."""


class Joined:
    """Several videos as one `Footage`. Frames of another size are rescaled to the size of the first video."""

    def __init__(self, parts: Sequence[Part], source: str) -> None:
        """Join the parts. `source` names the evidence that placed them in time, such as their names or their order."""
        self.source = source
        self.parts, self.size = parts, parts[0].video.size
        times = [part.video.times[part.skipped :] + part.offset for part in parts]
        self.times: Floats = np.concatenate(times)
        self.edges = np.cumsum([0, *map(len, times)]).tolist()

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        return (each.draw() for each in self.deferred_frames(numbers, size))

    def deferred_frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[DeferredFrame]:
        wanted = np.asarray(numbers)
        for part, start, stop in zip(self.parts, self.edges, self.edges[1:]):
            own = wanted[slice(*np.searchsorted(wanted, [start, stop]))] - (shift := start - part.skipped)
            for each in part.video.deferred_frames(own.tolist(), size or self.size) if len(own) else ():
                number = each.number + shift
                yield DeferredFrame(number, float(self.times[number]), each.planes, partial(self._drawn, each, shift))

    def sample(self, span: range, count: int, size: Size) -> list[Frame]:
        found = []
        for video, own, shift in self._split(span):
            share = max(round(count * len(own) / len(span)), 1)
            found += [self._shifted(frame, shift) for frame in video.sample(own, share, size)]
        return found

    def packet_sizes(self, frames: range) -> tuple[Ints, Bools]:
        sizes, is_key = zip(*(video.packet_sizes(own) for video, own, _ in self._split(frames)))
        return np.concatenate(sizes), np.concatenate(is_key)

    def _split(self, frames: range) -> Iterator[tuple[Video, range, int]]:
        """Yield each video that holds some of `frames`, their numbers in it, and what to add to get the recording's."""
        for part, start, stop in zip(self.parts, self.edges, self.edges[1:]):
            shift = start - part.skipped
            if own := range(max(frames.start, start) - shift, min(frames.stop, stop) - shift):
                yield part.video, own, shift

    def _drawn(self, frame: DeferredFrame, shift: int) -> Frame:
        return self._shifted(frame.draw(), shift)

    def _shifted(self, frame: Frame, shift: int) -> Frame:
        return frame._replace(number=frame.number + shift, time=float(self.times[frame.number + shift]))
