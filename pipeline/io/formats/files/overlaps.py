"""Measuring how much footage two consecutive files share, by comparing their pictures."""

from typing import NamedTuple

import cv2
import numpy as np

from .....stages.core.arrays import Floats, Image, Ints
from ..video.reader import Video

THUMBNAIL = (96, 64)
"""The width and height at which frames are compared."""
SEARCH_SECONDS = 12.0
"""An overlap of up to this length is compared in full."""
PROBE_SECONDS = 4.0
"""A longer overlap is compared in probes of this length."""
PROBE_PLACES = (0.0, 0.5, 0.9)
"""Where the probes end, as shares of the overlap, counted back from its end."""
MIN_PROBE_FRAMES = 4
MOTION_LEVELS = 12
"""A probe contains motion if some pixel of its thumbnails changes by at least this many grey levels."""
SAME_SHARE = 0.5
"""Two probes are the same footage if they differ by less than this share of the change that motion causes."""
DIFFERENT_LEVELS = 20
"""Two probes are different footage if they differ by more than this many grey levels at every alignment."""
NAMED_SECONDS = 1.0
"""An overlap that exceeds what the file names imply by more than this is rejected if the pictures repeat anyway."""


class Overlap(NamedTuple):
    """What the pictures show about an overlap. Where nothing moves, they neither measure nor refute it."""

    seconds: float | None = None
    """The time from the later file's first frame to the earlier file's end, if both show the same motion during it."""
    is_refuted: bool = False
    """Whether the files show different things where their times say that they overlap."""


class _Probe(NamedTuple):
    """The times and the flattened grey thumbnails of a short run of frames."""

    times: Floats
    pictures: Image

    @classmethod
    def of(cls, video: Video, start: float, end: float) -> "_Probe":
        frames = list(video.frames(range(*np.searchsorted(video.times, [start, end])), THUMBNAIL))
        greys = [cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY).ravel() for frame in frames]
        return cls(np.array([frame.time for frame in frames]), np.array(greys, np.uint8))


def overlap_of(early: Video, late: Video, named: float, slack: float) -> Overlap:
    """Measure the overlap of two files. Their times imply `named` seconds, and the truth is within `slack` of that."""
    step = early.duration / len(early.times)
    if named <= SEARCH_SECONDS:
        unnamed = min(SEARCH_SECONDS, early.duration / 3, late.duration / 3)
        shortest, longest = 0.0, min(named + slack, max(unnamed, named + NAMED_SECONDS))
        probes = [(early.duration - longest, early.duration)]
    else:
        shortest, longest = max(named - slack, 0), named + slack
        length = max(PROBE_SECONDS, MIN_PROBE_FRAMES * step)
        shared = min(named, late.duration)
        ends = (early.duration - named + shared * (1 - place) for place in PROBE_PLACES)
        probes = [(end - length, end) for end in ends]
    found = Overlap()
    for start, end in probes:
        before = _Probe.of(early, start, end)
        after = _Probe.of(late, start - early.duration + shortest - step, end - early.duration + longest + step)
        if (found := _compare(before, after, early.duration, shortest, longest, step)) != Overlap():
            break
    if found.seconds and found.seconds > named + NAMED_SECONDS and _repeats(late, found.seconds):
        return Overlap()
    return found


def _compare(before: _Probe, after: _Probe, end: float, shortest: float, longest: float, step: float) -> Overlap:
    """Try each overlap that aligns a frame of `after` with the first or the last frame of `before`.

    `end` is the earlier file's duration, and `step` its frame period. All times are in seconds.
    """
    if min(len(before.times), len(after.times)) < 2:
        return Overlap()
    tried = np.unique(np.round(end + np.r_[after.times - before.times[-1], after.times[0] - before.times], 6))
    results = []
    for seconds in tried[(tried >= shortest) & (tried <= longest + step / 2)]:
        own, others = _paired(before.times - end + seconds, after.times, step)
        if len(own) > 1:
            pictures = before.pictures[own]
            motion = float(np.ptp(pictures, 0).max())
            results.append((seconds, float(cv2.absdiff(pictures, after.pictures[others]).max()), motion))
    overlaps, differences, motions = np.reshape(results, (-1, 3)).T
    shares = np.where(motions >= MOTION_LEVELS, differences / np.maximum(motions, 1), np.inf)
    if shares.min(initial=np.inf) < SAME_SHARE:
        return Overlap(float(overlaps[shares.argmin()]))
    # Short overlaps of a still scene always match, so only the longer ones can refute an overlap.
    is_long = overlaps >= overlaps.max(initial=0) / 2
    return Overlap(is_refuted=bool(is_long.any() and differences[is_long].min() > DIFFERENT_LEVELS))


def _paired(times: Floats, others: Floats, step: float) -> tuple[Ints, Ints]:
    """Return the indices of the pairs of `times` and `others` that lie within half a `step` of each other."""
    nearest = np.searchsorted((others[1:] + others[:-1]) / 2, times)
    own = np.flatnonzero(np.abs(others[nearest] - times) < step / 2)
    return own, nearest[own]


def _repeats(video: Video, seconds: float) -> bool:
    """Return whether the frame at `seconds` equals the first frame, as when a sign or a fountain runs in a loop."""
    numbers = 0, int(np.abs(video.times - seconds).argmin())
    pictures = [cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY) for frame in video.frames(numbers, THUMBNAIL)]
    return len(pictures) == 2 and cv2.absdiff(*pictures).max() < MOTION_LEVELS
