"""Recovering a time for each frame from timestamps that are so coarse that several frames share one."""

import logging

import numpy as np
import pandas as pd
import scipy

from ....stages.core.arrays import Floats
from ....stages.core.errors import SceneMotionError

log = logging.getLogger(__name__)

SLACK_TICKS = 1.05
"""Timestamps fit a steady rate if their residuals span at most this many ticks. The excess over 1 allows for jitter."""
STAMP_DECIMALS = 5


def refined_times(frames: pd.Series, times: pd.Series, fps: float | None, source: object) -> pd.Series:
    """Return a distinct time for each frame, taking the timestamps as truncated to whole ticks.

    Times that already distinguish the frames are returned unchanged.
    """
    stamps = times.groupby(frames).min()
    steps = np.diff(stamps.to_numpy())
    if not (steps == 0).any() or (steps < 0).any():
        return times
    numbers = stamps.index.to_numpy(float) - stamps.index[0]
    seconds = (stamps.to_numpy() - stamps.iloc[0]).round(STAMP_DECIMALS)
    if not fps and not seconds[-1]:
        raise SceneMotionError(f"{source} gives all its frames the same time; give their rate with --fps.")
    refined = _recovered(numbers, seconds, fps, source)
    return frames.map(pd.Series(stamps.iloc[0] + refined, stamps.index))


def _recovered(frames: Floats, stamps: Floats, fps: float | None, source: object) -> Floats:
    """Fit a steady frame rate to truncated timestamps. If none fits, spread the frames evenly within each tick."""
    tick = _tick(stamps)

    def spread(period: float) -> float:
        return float(np.ptp(stamps - period * frames))

    def steady(period: float) -> Floats:
        return (period * frames + (stamps - period * frames).max()).round(6)

    if fps and (spread(1 / fps) <= SLACK_TICKS * tick or not stamps[-1]):
        return steady(1 / fps)
    # Optimise the whole duration, not the period, so that the tolerance is in seconds whatever the length.
    bounds = (max(stamps[-1] - tick, tick / 100), stamps[-1] + tick)
    duration = scipy.optimize.minimize_scalar(
        lambda each: spread(each / frames[-1]), bounds=bounds, options={"xatol": 1e-7}
    ).x
    period = duration / frames[-1]
    if spread(period) > SLACK_TICKS * tick:
        message = "%s has times cut to %g s and no steady frame rate; frames are spread evenly within each."
        log.warning(message, source, tick)
        return _spread_within_ticks(frames, stamps, tick)
    if fps:
        log.warning("%s runs at %.4g fps by its timestamps, which are used in place of --fps.", source, 1 / period)
    return steady(period)


def _tick(stamps: Floats) -> float:
    """Return the timestamps' resolution in seconds: 60 or 1 if all steps are multiples of that, else the least step."""
    steps = np.diff(np.unique(stamps))
    if (steps % 1).any():
        return float(steps.min())
    return 60.0 if len(steps) and not (steps % 60).any() else 1.0


def _spread_within_ticks(frames: Floats, stamps: Floats, tick: float) -> Floats:
    """Spread the frames that share a timestamp over its tick.

    A tick between two others is filled evenly. A tick beside a pause runs at the usual rate, with its frames at the end
    that is further from the pause.
    """
    ticks, firsts, own, counts = np.unique(stamps, return_index=True, return_inverse=True, return_counts=True)
    starts = frames[firsts]
    is_followed = np.r_[np.diff(ticks) < 1.5 * tick, False]
    is_between = is_followed & np.roll(is_followed, 1)
    stops = np.where(is_followed, np.roll(starts, -1), frames[firsts + counts - 1] + 1)
    lengths = stops - starts
    periods = tick / np.where(is_between, lengths, np.maximum(lengths, np.median(lengths)))
    leads = np.where(is_followed, tick - periods * lengths, 0)
    return stamps + leads[own] + periods[own] * (frames - starts[own])
