"""Finding the groups of pictures in which nothing happens, so that only their keyframes need be decoded.

A group of pictures runs from one keyframe of a video to the next. It is quiet if those two keyframes show no change,
and if the frames between them are coded in as few bytes as the quietest nearby, so that nothing came and went. Where
noise or a constant bit rate could hide an object's bytes, no group passes the second test and every frame is decoded.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..core.arrays import Bools, Image
from ..core.footage import DeferredFrame, Footage, deferred_frames, packet_sizes
from ..core.images import resized
from .foreground import ForegroundExtractor, to_mask
from .stillness import MIN_CHANGED_CELLS, SMALL_AREA, Stillness

MIN_GROUP_SECONDS = 0.5
"""A shorter group is always decoded. That bounds the number of keyframes that are held for one chunk."""
MAX_GROUP_SECONDS = 4.0
"""A longer group is always decoded, since a distant object could appear and leave within it."""
MAX_BYTES_RATIO = 1.5
"""A quiet group's frames take at most this multiple of the bytes of those in the cheapest group nearby."""
GUESSED_OBJECT_SHARE = 0.2
"""A generous guess at an object's size, as a share of the picture's longer side."""


def seems_mostly_quiet(footage: Footage, frames: range) -> bool:
    """Guess from the packets alone, before any object has been measured, whether most of `frames` are quiet."""
    return sum(map(len, _cheap_groups(footage, frames, frames, GUESSED_OBJECT_SHARE))) > len(frames) / 2


def quiet_keyframes(
    footage: Footage, frames: range, within: range, foreground: ForegroundExtractor, stillness: Stillness
) -> dict[int, DeferredFrame]:
    """Give each of `frames` in a quiet group the picture of the group's keyframe. Its group must lie in `within`."""
    groups = _cheap_groups(footage, frames, within, foreground.object_size / max(foreground.size))
    ends = sorted({end for group in groups for end in (group.start, group.stop)})
    keyframes = {each.number: each for each in deferred_frames(footage, ends, foreground.size)} if ends else {}

    @cache
    def cells(number: int) -> list[Image]:
        return stillness.cells_of(keyframes[number])

    @cache
    def mask(number: int) -> Image:
        return to_mask(foreground.background.log_odds(keyframes[number].draw().image), foreground.object_size)

    return {
        number: keyframes[group.start].repeated_at(number, float(footage.times[number]))
        for group in groups
        if {group.start, group.stop} <= keyframes.keys()
        and _is_unchanged(stillness.changes(cells(group.start), cells(group.stop)), group, mask, foreground.object_size)
        for number in group
        if number in frames
    }


def _cheap_groups(footage: Footage, frames: range, within: range, object_share: float) -> list[range]:
    """Return the short groups that overlap `frames` and take too few bytes to hold an object's passage.

    An object that crosses the picture sweeps a strip of it, and costs about as many bytes as that strip of a keyframe.
    The strip is `object_share` of the picture. A group that costs more than that could hide an object in its noise.
    """
    times = footage.times
    near = range(max(int(np.searchsorted(times, times[frames.start] - MAX_GROUP_SECONDS)), within.start), within.stop)
    sizes, is_key = packet_sizes(footage, near)
    keys, totals = np.flatnonzero(is_key), np.cumsum(sizes, dtype=np.int64)
    starts, stops = keys[:-1], keys[1:]
    costs, counts = totals[stops - 1] - totals[starts], stops - starts - 1
    frame_costs = np.where(counts > 0, costs / np.maximum(counts, 1), np.inf)
    is_cheap = (counts > 0) & (costs < object_share * sizes[starts])
    is_cheap &= frame_costs <= MAX_BYTES_RATIO * frame_costs.min(initial=np.inf)
    starts, stops = starts[is_cheap] + near.start, stops[is_cheap] + near.start
    seconds = times[stops] - times[starts]
    kept = (seconds >= MIN_GROUP_SECONDS) & (seconds <= MAX_GROUP_SECONDS)
    kept &= (stops > frames.start) & (starts < frames.stop)
    return list(map(range, starts[kept].tolist(), stops[kept].tolist()))


def _is_unchanged(changes: Bools, group: range, mask: Callable[[int], Image], object_size: float) -> bool:
    """Return whether the changed cells are few and off the foreground of both keyframes, as a clock's digits are."""
    if np.count_nonzero(changes) < MIN_CHANGED_CELLS:
        return True
    on_foreground = resized((mask(group.start) | mask(group.stop)) * np.uint8(255), changes.shape[::-1]) > 0
    is_small = changes.mean() * mask(group.start).size < SMALL_AREA * object_size**2
    return bool(is_small and np.count_nonzero(changes & on_foreground) < MIN_CHANGED_CELLS)
