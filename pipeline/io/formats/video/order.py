"""Mapping packets to frame numbers. With B-frames, the decoding order differs from the display order."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np

from .....stages.core.arrays import Bools, Floats, Ints
from .packets import PacketIndex
from .timestamps import Stamps

MAX_REORDERED_FRAMES = 18
"""The longest span over which frames are reordered: 16 B-frames, and the frame on either side."""
NOT_SHOWN = -1
"""The frame number of a packet that produces no displayed frame."""


@dataclass(frozen=True)
class DisplayOrder:
    """The frame number of each packet of a video, and the timestamp of each frame."""

    numbers: Ints
    """The frame number of each packet row; or if `counted`, of each position in the decoder's output."""
    counted: bool
    """Whether frames are numbered by counting the decoder's output, because the timestamps do not give the order.

    That is the case in raw streams, AVI and ASF.
    """
    stamps: Floats
    """The timestamp of each frame in seconds, or NaN where the file states none."""

    @classmethod
    def of(
        cls, index: PacketIndex, stamps: Stamps, opening: Sequence[int], may_reorder: bool, is_second_field: Bools
    ) -> Self:
        """Number a video's frames. `opening` holds the packet rows of the first decoded frames, from frame 0 on."""
        rows = np.arange(len(index))
        by_stamp = stamps.order()
        counted = (may_reorder or list(opening) != sorted(opening)) and not stamps.tell_order(opening)
        shown = rows if counted else by_stamp
        if counted:
            first = _display_position(opening[0], iter(opening[1:]), index.is_key)
        else:
            first = int(np.flatnonzero(shown == opening[0])[0])
        kept = (rows >= first) & ~(index.is_discarded | is_second_field)[by_stamp]
        numbers = np.full(len(index), NOT_SHOWN)
        numbers[shown[kept]] = np.arange(kept.sum())
        return cls(numbers, counted, stamps.seconds[by_stamp[kept]])

    def numbered(self, frames: Iterator[Any], is_key: Bools) -> Iterator[tuple[int, Any]]:
        """Yield (frame number, frame) for the decoded frames, skipping any whose number does not increase."""
        positioned = (
            _with_counted_positions(frames, is_key) if self.counted else ((frame.pts, frame) for frame in frames)
        )
        latest = NOT_SHOWN
        for position, frame in positioned:
            if position < len(self.numbers) and self.numbers[position] > latest:
                latest = int(self.numbers[position])
                yield latest, frame


def _with_counted_positions(frames: Iterator[Any], is_key: Bools) -> Iterator[tuple[int, Any]]:
    """Yield each decoded frame with its position in display order, found by counting.

    The count restarts at each keyframe, so that neither damage nor the point where reading began can shift it.
    """
    ahead: deque[Any] = deque()

    def look_ahead() -> Iterator[int]:
        for frame in frames:
            ahead.append(frame)
            yield frame.pts

    position = None
    while (frame := ahead.popleft() if ahead else next(frames, None)) is not None:
        if position is None or is_key[frame.pts]:
            position = _display_position(frame.pts, chain([each.pts for each in ahead], look_ahead()), is_key)
        else:
            position += 1
        yield position, frame


def _display_position(row: int, later_rows: Iterator[int], is_key: Bools) -> int:
    """Return the display position of the frame in packet `row`, given the rows of the frames displayed after it.

    At the end of each run of B-frames, every packet up to the highest row so far has been shown, and none beyond it. In
    an open GOP, a keyframe's position exceeds its row by the number of B-frames that follow it but are shown first.
    """
    highest = row
    position = len(is_key) - 1
    for distance, later in zip(range(1, MAX_REORDERED_FRAMES), later_rows):
        highest = max(highest, later)
        position = min(position, highest - distance)
        if is_key[row] and position == row:
            break
    return position
