"""Which frame each packet holds. With B-frames, packets are decoded in another order than frames are shown."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np

from .....stages.core.arrays import Bools, Floats, Ints
from .packets import PacketIndex
from .timestamps import Stamps

MOST_REORDERED_FRAMES = 18
"""A run of 16 B-frames with the frames on either side."""
NOT_SHOWN = -1


@dataclass(frozen=True)
class DisplayOrder:
    numbers: Ints
    """The frame number of each row; if `counted`, of each place in the decoder's output."""
    counted: bool
    """Whether the timestamps do not tell the order, as in raw streams, AVI and ASF, so that frames are counted."""
    stamps: Floats
    """Of each frame, in seconds; NaN where the file states none."""

    @classmethod
    def of(
        cls, index: PacketIndex, stamps: Stamps, opening: Sequence[int], may_reorder: bool, is_second_field: Bools
    ) -> Self:
        """`opening` holds the rows of the first frames that the decoder gives. The first of them is frame 0."""
        rows = np.arange(len(index))
        by_stamp = stamps.order()
        counted = (may_reorder or list(opening) != sorted(opening)) and not stamps.tell_order(opening)
        shown = rows if counted else by_stamp
        if counted:
            first = _place(opening[0], iter(opening[1:]), index.is_key)
        else:
            first = int(np.flatnonzero(shown == opening[0])[0])
        kept = (rows >= first) & ~(index.is_discarded | is_second_field)[by_stamp]
        numbers = np.full(len(index), NOT_SHOWN)
        numbers[shown[kept]] = np.arange(kept.sum())
        return cls(numbers, counted, stamps.seconds[by_stamp[kept]])

    def numbered(self, frames: Iterator[Any], is_key: Bools) -> Iterator[tuple[int, Any]]:
        """Decoded frames with their rising numbers."""
        placed = _counted(frames, is_key) if self.counted else ((frame.pts, frame) for frame in frames)
        latest = NOT_SHOWN
        for place, frame in placed:
            if place < len(self.numbers) and self.numbers[place] > latest:
                latest = int(self.numbers[place])
                yield latest, frame


def _counted(frames: Iterator[Any], is_key: Bools) -> Iterator[tuple[int, Any]]:
    """Counting starts afresh at each keyframe, so that neither damage nor the place where reading began shifts it."""
    ahead: deque[Any] = deque()

    def look_ahead() -> Iterator[int]:
        for frame in frames:
            ahead.append(frame)
            yield frame.pts

    place = None
    while (frame := ahead.popleft() if ahead else next(frames, None)) is not None:
        if place is None or is_key[frame.pts]:
            place = _place(frame.pts, chain([each.pts for each in ahead], look_ahead()), is_key)
        else:
            place += 1
        yield place, frame


def _place(row: int, later_rows: Iterator[int], is_key: Bools) -> int:
    """How many packets hold frames that are shown before this row's, given the rows of the frames shown after it.

    At the end of each run of B-frames, every packet up to the highest row so far has been shown, and none beyond it.
    In an open group, a keyframe's place lies beyond its row, by the B-frames that follow it but are shown first.
    """
    highest = row
    place = len(is_key) - 1
    for distance, later in zip(range(1, MOST_REORDERED_FRAMES), later_rows):
        highest = max(highest, later)
        place = min(place, highest - distance)
        if is_key[row] and place == row:
            break
    return place
