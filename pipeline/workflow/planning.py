"""Dividing a recording for the work, and calibrating on it. Neither depends on footage that is added later."""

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
from ...stages.extract.stillness import liveliest
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.checkpoints import Checkpoints
from ..storage.fingerprints import digest
from ..storage.packing import from_arrays, to_arrays
from .dependencies import scanning_settings
from .detection_warnings import warn_of_camera

SEARCH_SAMPLES, SEARCH_SIDE_PIXELS = 32, 320
LEAST_FRAMES_AHEAD = 4
LEAST_PERIOD_SHARE = 0.75
"""Files are put together until they fill this share of a period."""


@dataclass(frozen=True)
class Scan:
    """A recording's frames, divided for the work, and what a first look at them showed."""

    recording: Recording
    footage: Footage
    periods: Sequence[range]
    """Each has a background of its own."""
    stretches: Sequence[range]
    """Each is free of gaps."""
    calibration: Calibration
    config: Config
    checkpoints: Checkpoints
    """Of what is made with this calibration."""

    @property
    def frames(self) -> range:
        return self.recording.frames

    @cached_property
    def frame_period(self) -> float:
        """The usual seconds between frames, in the period that was calibrated on."""
        period = next(each for each in self.periods if each.start == self.calibration.start)
        return median_or(np.diff(self.footage.times[period.start : max(period.stop, period.start + 2)]), 1.0)

    def chunks_of(self, period: range) -> list[range]:
        """At least two, for the sake of a second thread, and none across a gap."""
        overlaps = (range(max(each.start, period.start), min(each.stop, period.stop)) for each in self.stretches)
        parts = [part for part in overlaps if part]
        least = 2 if len(parts) == 1 else 1
        return [chunk for part in parts for chunk in split(self.footage.times, part, self.config.chunk, least)]

    def key_of(self, period: range, chunk: range | None = None, seconds: float = 0.0) -> str:
        """Covers the footage that a period's background rests on; or a chunk's results, which look `seconds` ahead."""
        if chunk is None:
            return _period_key(self.recording, period)
        ahead = min(chunk.stop + int(seconds / self.frame_period) + LEAST_FRAMES_AHEAD, self.stretch_of(chunk).stop)
        return digest(self.key_of(period), chunk, ahead, self.recording.fingerprint_before(ahead))

    def stretch_of(self, chunk: range) -> range:
        return self.stretches[bisect_right(self.stretches, chunk.start, key=lambda stretch: stretch.start) - 1]


def plan_scan(recording: Recording, config: Config, store: Path | None = None) -> Scan:
    """`store` is a folder in which finished work is kept, to resume from."""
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
    """They end where files do, so that a file that is added changes only the last of them."""
    periods: list[range] = []
    start = frames.start
    for stop in [*(each for each in file_ends if frames.start < each < frames.stop), frames.stop]:
        if filmed_seconds(times, files := range(start, stop)) >= LEAST_PERIOD_SHARE * seconds:
            periods += split(times, files, seconds)
            start = stop
    if start < frames.stop:
        periods[-1:] = [range(periods[-1].start if periods else start, frames.stop)]
    return periods


def _calibrate(
    recording: Recording, footage: Footage, periods: Sequence[range], config: Config, saved: Checkpoints
) -> tuple[Calibration, str]:
    """On the first period that shows enough objects, or else the best. With it comes a key of all that it rests on.

    After the first, one is tried of each run of 1, 2, 4, 8 and so on: the one in which most seems to pass.
    """

    @cache
    def measure(period: range) -> Calibration:
        return Calibration.measure(footage, period, config.background, recording.ignored)

    def attempt(some: Sequence[range]) -> Arrays:
        frames = range(some[0].start, some[-1].stop)
        if some[0] == periods[0]:
            chosen: int | None = frames.start
        else:
            size = with_longer_side(footage.size, SEARCH_SIDE_PIXELS)
            samples = footage.sample(frames, SEARCH_SAMPLES, size)
            chosen = liveliest(samples, recording.ignored.mask(footage.size, size), config.background.noise)
        if chosen is None:
            return {"merit": np.array([False, -1, 0]), "frame": np.array(frames.start)}
        objects = measure(next(each for each in some if chosen in each)).objects
        return {"merit": np.array([objects.is_sure, objects.support, objects.blobs]), "frame": np.array(chosen)}

    merits = {}
    for first, stop in pairwise([0, *(2**power for power in range((len(periods) - 1).bit_length() + 1))]):
        some = periods[first:stop]
        key = _period_key(recording, range(some[0].start, some[-1].stop))
        tried = saved.recall(f"attempt-{first}", key, partial(attempt, some))
        period = next(each for each in some if int(tried["frame"]) in each)
        merits[period] = is_sure, *_ = tried["merit"].tolist()
        if is_sure:
            break
    best = max(merits, key=merits.__getitem__)
    key = _period_key(recording, best)
    return from_arrays(Calibration, saved.recall("calibration", key, lambda: to_arrays(measure(best)))), key
