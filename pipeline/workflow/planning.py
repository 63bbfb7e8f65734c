"""Dividing a recording into periods and chunks, and calibrating on it.

Both are done so that finished work stays valid when footage is appended.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...stages.core.arrays import Arrays, Floats, median_or
from ...stages.core.footage import Footage, filmed_seconds, split, with_longer_side
from ...stages.core.timeline import unbroken
from ...stages.extract.calibration import Calibration
from ...stages.extract.stillness import busiest_sample
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.checkpoints import Checkpoints
from ..storage.fingerprints import digest
from ..storage.packing import from_arrays, to_arrays
from .dependencies import scanning_settings
from .detection_warnings import warn_of_camera

SEARCH_SAMPLES = 32
"""The number of frames that are sampled from a group of periods to find the one with the most motion."""
SEARCH_SIDE_PIXELS = 320
"""The longer side of the frames that are sampled in the search for motion."""
MIN_FRAMES_AHEAD = 4
"""A chunk's key covers this many frames after the chunk, in addition to its extractor's lookahead."""
MIN_PERIOD_SHARE = 0.75
"""Consecutive files are grouped until they last this share of `background.period`."""


@dataclass(frozen=True)
class Scan:
    """The plan for reading a recording: its division into periods and stretches, and its calibration."""

    recording: Recording
    footage: Footage
    periods: Sequence[range]
    """Ranges of frames that each have a background model of their own."""
    stretches: Sequence[range]
    """Ranges of frames with no gap in time and no change of view."""
    calibration: Calibration
    config: Config
    checkpoints: Checkpoints
    """The checkpoints of the results that were computed with this calibration."""

    @property
    def frames(self) -> range:
        return self.recording.frames

    @cached_property
    def frame_period(self) -> float:
        """The median time between frames in seconds, within the period that was used for calibration."""
        period = next(each for each in self.periods if each.start == self.calibration.start)
        return median_or(np.diff(self.footage.times[period.start : max(period.stop, period.start + 2)]), 1.0)

    def chunks_of(self, period: range) -> list[range]:
        """Split a period into chunks that cross no gap. Make at least two, so that a second thread has work."""
        overlaps = (range(max(each.start, period.start), min(each.stop, period.stop)) for each in self.stretches)
        parts = [part for part in overlaps if part]
        min_chunks = 2 if len(parts) == 1 else 1
        return [chunk for part in parts for chunk in split(self.footage.times, part, self.config.chunk, min_chunks)]

    def key_of(self, period: range, chunk: range | None = None, seconds: float = 0.0) -> str:
        """Return a cache key of the footage on which a period's background depends.

        With a `chunk`, the key is for that chunk's results, which also depend on the next `seconds` of footage.
        """
        if chunk is None:
            return _period_key(self.recording, period)
        ahead = min(chunk.stop + int(seconds / self.frame_period) + MIN_FRAMES_AHEAD, self.stretch_of(chunk).stop)
        return digest(self.key_of(period), chunk, ahead, self.recording.fingerprint_before(ahead))

    def stretch_of(self, chunk: range) -> range:
        return self.stretches[bisect_right(self.stretches, chunk.start, key=lambda stretch: stretch.start) - 1]


def plan_scan(recording: Recording, config: Config, store: Path | None = None) -> Scan:
    """Divide a recording and calibrate on it. `store` is a folder of checkpoints from which the work can resume."""
    footage = recording.need_footage("Extraction")
    seconds = config.background.period
    # One background cannot serve both sides of a gap that is longer than its period, or of a change of view.
    periods = [
        period
        for held in recording.held(recording.frames)
        for frames in unbroken(footage.times, held, seconds)
        for period in _periods(footage.times, frames, [each.stop for each in recording.files], seconds)
    ]
    outlines = [polygon.tolist() for polygon in recording.ignored.polygons]
    checkpoints = Checkpoints(store).under("input", scanning_settings(config), outlines, recording.frames.start)
    calibration, key = _calibrate(recording, footage, periods, config, checkpoints)
    warn_of_camera(recording.path, calibration.background)
    stretches = [frames for held in recording.held(recording.frames) for frames in unbroken(footage.times, held)]
    return Scan(recording, footage, periods, stretches, calibration, config, checkpoints.under("calibrated", key))


def _period_key(recording: Recording, period: range) -> str:
    return digest(period, recording.fingerprint_before(period.stop))


def _periods(times: Floats, frames: range, file_ends: Sequence[int], seconds: float) -> list[range]:
    """Split `frames` into periods of about `seconds`, aligned with files so that a new file changes only the last."""
    periods: list[range] = []
    start = frames.start
    for stop in [*(each for each in file_ends if frames.start < each < frames.stop), frames.stop]:
        if filmed_seconds(times, files := range(start, stop)) >= MIN_PERIOD_SHARE * seconds:
            periods += split(times, files, seconds)
            start = stop
    if start < frames.stop:
        periods[-1:] = [range(periods[-1].start if periods else start, frames.stop)]
    return periods


def _calibrate(
    recording: Recording, footage: Footage, periods: Sequence[range], config: Config, saved: Checkpoints
) -> tuple[Calibration, str]:
    """Calibrate on the first period found to show enough objects, or else on the best one tried.

    The first period is tried first. The rest form groups of 1, 2, 4, 8 and so on, and from each group the period with
    the most motion is tried. Return the calibration and a cache key of the footage that it depends on.
    """

    @cache
    def measure(period: range) -> Calibration:
        return Calibration.measure(footage, period, config.background, recording.ignored)

    def attempt(group: Sequence[range]) -> Arrays:
        frames = range(group[0].start, group[-1].stop)
        if group[0] == periods[0]:
            chosen: int | None = frames.start
        else:
            size = with_longer_side(footage.size, SEARCH_SIDE_PIXELS)
            samples = footage.sample(frames, SEARCH_SAMPLES, size)
            chosen = busiest_sample(samples, recording.ignored.mask(footage.size, size), config.background.noise)
        if chosen is None:
            return {"merit": np.array([False, -1, 0]), "frame": np.array(frames.start)}
        objects = measure(next(each for each in group if chosen in each)).objects
        return {"merit": np.array([objects.is_sure, objects.support, objects.blobs]), "frame": np.array(chosen)}

    merits = {}
    for first, stop in pairwise([0, *(2**power for power in range((len(periods) - 1).bit_length() + 1))]):
        group = periods[first:stop]
        key = _period_key(recording, range(group[0].start, group[-1].stop))
        tried = saved.recall(f"attempt-{first}", key, partial(attempt, group))
        period = next(each for each in group if int(tried["frame"]) in each)
        merits[period] = is_sure, *_ = tried["merit"].tolist()
        if is_sure:
            break
    best = max(merits, key=merits.__getitem__)
    key = _period_key(recording, best)
    return from_arrays(Calibration, saved.recall("calibration", key, lambda: to_arrays(measure(best)))), key
