"""How much footage two consecutive files share, as their pictures show it."""

from typing import NamedTuple

import cv2
import numpy as np

from .....stages.core.arrays import Floats, Image, Ints
from ..video.reader import Video

THUMBNAIL = (96, 64)
SEARCH_SECONDS = 12.0
"""An overlap of up to this long is compared whole."""
PROBE_SECONDS = 4.0
PROBE_PLACES = (0.0, 0.5, 0.9)
"""Of a longer one, pieces of that length are compared, which end at these shares of the way back through it."""
LEAST_PROBE_FRAMES = 4
MOTION_LEVELS = 12
"""Something moves in a piece if a pixel of its thumbnails changes by this many grey levels."""
SAME_SHARE = 0.5
"""Two pieces are the same footage if they differ by less than this share of what the motion changes."""
OTHER_LEVELS = 20
"""They are other footage if they differ by more than this many grey levels, however they are aligned."""
NAMED_SECONDS = 1.0
"""An overlap that is more than this longer than the names say is not believed of pictures that repeat anyway."""


class Overlap(NamedTuple):
    """Where nothing moves, the pictures show neither of these."""

    seconds: float | None = None
    """From the later file's first frame to the end of the earlier, if both show the same motion then."""
    is_refuted: bool = False
    """Whether the files show different things where they are said to overlap."""


class _Piece(NamedTuple):
    times: Floats
    pictures: Image

    @classmethod
    def of(cls, video: Video, start: float, end: float) -> "_Piece":
        frames = list(video.frames(range(*np.searchsorted(video.times, [start, end])), THUMBNAIL))
        greys = [cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY).ravel() for frame in frames]
        return cls(np.array([frame.time for frame in frames]), np.array(greys, np.uint8))


def overlap_of(early: Video, late: Video, named: float, slack: float) -> Overlap:
    """`named` is the overlap in seconds that the files' times give, and the true one is within `slack` of it."""
    step = early.duration / len(early.times)
    if named <= SEARCH_SECONDS:
        unnamed = min(SEARCH_SECONDS, early.duration / 3, late.duration / 3)
        least, most = 0.0, min(named + slack, max(unnamed, named + NAMED_SECONDS))
        probes = [(early.duration - most, early.duration)]
    else:
        least, most = max(named - slack, 0), named + slack
        length = max(PROBE_SECONDS, LEAST_PROBE_FRAMES * step)
        shared = min(named, late.duration)
        ends = (early.duration - named + shared * (1 - place) for place in PROBE_PLACES)
        probes = [(end - length, end) for end in ends]
    found = Overlap()
    for start, end in probes:
        before = _Piece.of(early, start, end)
        after = _Piece.of(late, start - early.duration + least - step, end - early.duration + most + step)
        if (found := _compare(before, after, early.duration, least, most, step)) != Overlap():
            break
    if found.seconds and found.seconds > named + NAMED_SECONDS and _repeats(late, found.seconds):
        return Overlap()
    return found


def _compare(before: _Piece, after: _Piece, end: float, least: float, most: float, step: float) -> Overlap:
    """Try each overlap that lays a frame of the later file on the first or the last of the earlier piece."""
    if min(len(before.times), len(after.times)) < 2:
        return Overlap()
    tried = np.unique(np.round(end + np.r_[after.times - before.times[-1], after.times[0] - before.times], 6))
    results = []
    for seconds in tried[(tried >= least) & (tried <= most + step / 2)]:
        own, others = _paired(before.times - end + seconds, after.times, step)
        if len(own) > 1:
            pictures = before.pictures[own]
            motion = float(np.ptp(pictures, 0).max())
            results.append((seconds, float(cv2.absdiff(pictures, after.pictures[others]).max()), motion))
    overlaps, differences, motions = np.reshape(results, (-1, 3)).T
    shares = np.where(motions >= MOTION_LEVELS, differences / np.maximum(motions, 1), np.inf)
    if shares.min(initial=np.inf) < SAME_SHARE:
        return Overlap(float(overlaps[shares.argmin()]))
    # Short overlaps of a still view always fit, so only those near the longest tell against it.
    is_long = overlaps >= overlaps.max(initial=0) / 2
    return Overlap(is_refuted=bool(is_long.any() and differences[is_long].min() > OTHER_LEVELS))


def _paired(times: Floats, others: Floats, step: float) -> tuple[Ints, Ints]:
    """The frames of two pieces that fall within half a step of each other."""
    nearest = np.searchsorted((others[1:] + others[:-1]) / 2, times)
    own = np.flatnonzero(np.abs(others[nearest] - times) < step / 2)
    return own, nearest[own]


def _repeats(video: Video, seconds: float) -> bool:
    """Whether the picture after so many seconds is the first again, as where a sign or a fountain runs in a loop."""
    numbers = 0, int(np.abs(video.times - seconds).argmin())
    pictures = [cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY) for frame in video.frames(numbers, THUMBNAIL)]
    return len(pictures) == 2 and cv2.absdiff(*pictures).max() < MOTION_LEVELS
