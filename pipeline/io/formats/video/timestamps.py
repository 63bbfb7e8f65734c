"""Turning recorders' timestamps, which may wrap, repeat, jump or be missing, into increasing frame times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from .....stages.core.arrays import Floats, Ints, median_or
from .packets import NO_TIMESTAMPS, PacketIndex

MPEG_WRAP_TICKS = 2**33
WITHOUT_PTS = ("avi", "asf")
"""The formats that store only decoding timestamps. FFmpeg invents their presentation timestamps."""
JITTER_SECONDS = 0.5
"""A clock that goes back by no more than this is taken to jitter, not to have been reset."""
OUTLIER_WINDOW_FRAMES = 17
"""A timestamp is compared with this many neighbours on each side to decide whether it is an outlier."""
OUTLIER_PERIODS = 32
"""An outlier lies more than this many frame periods beyond all of its neighbours."""
TIME_DIGITS = 9
"""The number of decimals to which times in seconds are rounded."""


@dataclass(frozen=True)
class Stamps:
    """The cleaned timestamps of a video's packets, in the order of the file."""

    seconds: Floats
    """Each packet's timestamp, or NaN where the file states none."""
    resets: Ints
    """The number of times that the clock has gone back before each packet."""

    @classmethod
    def of(cls, index: PacketIndex, tick: float) -> Self:
        if has_no_timestamps(index):
            return cls(np.full(len(index), np.nan), np.zeros(len(index), np.int64))
        pts, dts = (_cleaned(ticks, tick, index.format_name) for ticks in (index.pts, index.dts))
        known = np.flatnonzero(np.isfinite(dts))
        resets = np.bincount(known[1:][np.diff(dts[known]) < 0], minlength=len(index)).cumsum()
        if index.format_name == "dhav":
            return cls(_with_true_first_second(pts), resets)
        whole = np.isfinite(pts).all() and index.format_name not in WITHOUT_PTS
        return cls(pts if whole or not len(known) else dts, resets)

    def order(self) -> Ints:
        """Return the packet rows sorted by time, separately between each two resets of the clock."""
        if np.isnan(self.seconds).any():
            return np.arange(len(self.seconds))
        return np.lexsort((self.seconds, self.resets))

    def tell_order(self, opening: Sequence[int]) -> bool:
        """Return whether the timestamps show how B-frames are reordered, and match the decoder's order in `opening`."""
        order = self.order()
        distinct = (np.diff(self.seconds[order]) != 0).all()
        return bool((np.diff(order) < 0).any() and distinct and (np.diff(np.argsort(order)[opening]) > 0).all())


def has_no_timestamps(index: PacketIndex) -> bool:
    """Return whether the file is a raw stream or an image sequence, for which FFmpeg invents a rate of 25 fps."""
    return bool(index.format_flags & NO_TIMESTAMPS) or index.format_name.endswith(("_pipe", "image2"))


def _cleaned(ticks: Floats, tick: float, format_name: str) -> Floats:
    """Convert ticks of `tick` seconds to seconds, undoing MPEG's wrap-around and replacing outliers."""
    known = np.isfinite(ticks)
    values = np.unwrap(ticks[known], period=MPEG_WRAP_TICKS) if format_name in ("mpeg", "mpegts") else ticks[known]
    seconds = np.full(len(ticks), np.nan)
    seconds[known] = _without_outliers(values * tick)
    return seconds


def _without_outliers(stamps: Floats) -> Floats:
    """Replace each damaged timestamp, one that lies far beyond its neighbours on both sides, by the previous one."""
    if len(stamps) < 3:
        return stamps
    margin = max(OUTLIER_PERIODS * float(np.median(np.abs(np.diff(stamps)))), 2 * JITTER_SECONDS)
    around = np.arange(-OUTLIER_WINDOW_FRAMES, OUTLIER_WINDOW_FRAMES + 1) != 0
    above = stamps > scipy.ndimage.maximum_filter(stamps, footprint=around, mode="constant", cval=-np.inf) + margin
    below = stamps < scipy.ndimage.minimum_filter(stamps, footprint=around, mode="constant", cval=np.inf) - margin
    outliers = np.flatnonzero((above | below)[1:-1]) + 1
    cleaned = stamps.copy()
    cleaned[outliers] = stamps[outliers - 1]
    return cleaned


def _with_true_first_second(stamps: Floats) -> Floats:
    """Shift a Dahua file's first second of timestamps, which FFmpeg starts on the whole second whatever the truth."""
    first = np.floor(stamps) == np.floor(stamps[0])
    count = int(np.argmin(first))
    if not count:
        return stamps
    early = stamps[count] - stamps[count - 1] - np.median(np.diff(stamps))
    return stamps + first * (early if 0 < early < 1 else 0)


class Timing(NamedTuple):
    times: Floats
    """Each frame's time in seconds, increasing from 0."""
    resets: Floats
    """The times at which the file's clock went back."""


def rising_times(stamps: Floats, nominal_period: float) -> Timing:
    """Turn timestamps in display order, of which at least one is known, into increasing times.

    Forward jumps are kept. After a backward jump, the frames continue at the usual rate. A frame whose timestamp is
    missing, or no later than an earlier one, is timed between its neighbours.
    """
    frames = np.arange(len(stamps))
    known = frames[np.isfinite(stamps)]
    values = stamps[known] - stamps[known[0]]
    steps = np.diff(values)
    changes = np.r_[0, np.flatnonzero(steps) + 1]
    periods = np.diff(values[changes]) / np.diff(known[changes])
    period = median_or(periods[periods > 0], nominal_period)
    is_reset = steps < -JITTER_SECONDS
    values = values + np.r_[0, np.cumsum(is_reset * (np.diff(known) * period - steps))]
    is_increasing = np.r_[True, values[1:] > np.maximum.accumulate(values)[:-1]]
    anchors = known[is_increasing]
    values = values[is_increasing]
    latest = np.maximum(np.searchsorted(anchors, frames, "right") - 1, 0)
    at_usual_rate = values[latest] + (frames - anchors[latest]) * period
    times = np.minimum(np.interp(frames, anchors, values, right=np.inf), at_usual_rate)
    times = (times - times[0]).round(TIME_DIGITS)
    return Timing(times, times[known[1:][is_reset]])
