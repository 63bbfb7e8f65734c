"""One pass over a chunk of frames, feeding every extractor from the same decoded pictures."""

from collections.abc import Mapping
from functools import cache
from heapq import merge
from operator import attrgetter
from typing import Protocol, runtime_checkable

import numpy as np

from ..core.arrays import Arrays
from ..core.footage import DeferredFrame, Footage, Frame, Size, deferred_frames
from ..core.images import picture_at


class ChunkReader(Protocol):
    """The state of an extractor while it processes one chunk."""

    def feed(self, frame: Frame) -> None: ...

    def result(self) -> Arrays:
        """Return the chunk's arrays, which are concatenated with those of the next chunk along their first axis."""
        ...


@runtime_checkable
class SkipsFrames(Protocol):
    """A reader that is asked about each frame before its conversion to BGR, and is fed only those that it wants."""

    def stand_ins(self, footage: Footage, within: range) -> Mapping[int, DeferredFrame]:
        """Return, by number and in order, a substitute for each frame that this reader does not need decoded."""
        ...

    def wants(self, frame: DeferredFrame) -> bool: ...


class Extractor(Protocol):
    """Computes one kind of result from frames, a chunk at a time."""

    @property
    def size(self) -> Size:
        """The resolution at which the extractor takes its frames."""
        ...

    def needs(self, chunk: range) -> range:
        """Return the frames that the extractor must see to give its results for `chunk`."""
        ...

    def start(self, chunk: range) -> ChunkReader: ...


def scan_chunk(
    footage: Footage, chunk: range, within: range, extractors: Mapping[str, Extractor], size: Size
) -> Arrays:
    """Decode a chunk once, feed its frames to every extractor, and return their results.

    The results are named `extractor/array`, and `frames` lists the chunk's frames that could be decoded. Frames are
    converted at `size`, and again for an extractor that needs a larger size, so that no extractor's result depends on
    which others run with it. No frame is read outside `within`, which contains the chunk.
    """
    needs = {name: extractor.needs(chunk) for name, extractor in extractors.items()}
    readers = {name: extractor.start(chunk) for name, extractor in extractors.items()}
    skipping = {name: reader for name, reader in readers.items() if isinstance(reader, SkipsFrames)}
    start = max(min(need.start for need in [chunk, *needs.values()]), within.start)
    frames = range(start, min(max(need.stop for need in needs.values()), within.stop))
    stand_ins = {name: reader.stand_ins(footage, within) for name, reader in skipping.items()}
    spared = next(iter(stand_ins.values()), {}) if len(readers) == 1 else {}
    decoding = deferred_frames(footage, [number for number in frames if number not in spared], size)
    decoded = []
    for each in merge(decoding, spared.values(), key=attrgetter("number")):
        each = each._replace(draw=cache(each.draw))
        for name, reader in readers.items():
            shown = stand_ins[name].get(each.number, each) if name in skipping else each
            if each.number in needs[name] and (name not in skipping or skipping[name].wants(shown)):
                frame = shown.draw()
                reader.feed(frame._replace(image=picture_at(frame, extractors[name].size)))
        if each.number in chunk:
            decoded.append(each.number)
    results = {f"{name}/{key}": array for name, reader in readers.items() for key, array in reader.result().items()}
    return {"frames": np.array(decoded, np.int64), **results}
