"""The passes over footage: a short calibration, then one decode that feeds every extractor, chunk by chunk."""

import logging
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from joblib import effective_n_jobs

from ...stages.core.arrays import TINY, Arrays, concatenate, spaced
from ...stages.core.footage import Footage, Size, filmed_seconds, split
from ...stages.core.timeline import unbroken
from ...stages.extract.background import Background, BackgroundSettings
from ...stages.extract.calibration import ENOUGH_OBJECTS, Calibration, sample_images
from ...stages.extract.scan import Extractor, scan_chunk
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.checkpoints import Checkpoints
from ..storage.keys import READING
from ..storage.packing import from_arrays, to_arrays
from .parallel import progress, stream

log = logging.getLogger(__name__)

CALIBRATION_ATTEMPTS = 4

Builder = Callable[[Background], Extractor]
"""Makes an extractor, given the background of the period that it is to work on."""
Builders = Mapping[str, Builder]


@dataclass(frozen=True)
class Scan:
    """A recording's frames, divided for the work, and what a first look at them showed."""

    name: Path
    footage: Footage
    frames: range
    periods: Sequence[range]
    """Each has a background of its own."""
    stretches: Sequence[range]
    """Each is free of gaps."""
    calibration: Calibration
    config: Config
    checkpoints: Checkpoints

    def chunks_of(self, period: range) -> list[range]:
        """At least two, for the sake of a second thread, and none across a gap."""
        overlaps = (range(max(each.start, period.start), min(each.stop, period.stop)) for each in self.stretches)
        parts = [part for part in overlaps if part]
        least = 2 if len(parts) == 1 else 1
        return [chunk for part in parts for chunk in split(self.footage.times, part, self.config.chunk, least)]

    def stretch_of(self, chunk: range) -> range:
        return self.stretches[bisect_right(self.stretches, chunk.start, key=lambda stretch: stretch.start) - 1]

    def training_chunks(self) -> set[range]:
        """As many as learning has use for, evenly spread."""
        chunks = [chunk for period in self.periods for chunk in self.chunks_of(period)]
        share = self.config.learn.footage / max(filmed_seconds(self.footage.times, self.frames), TINY)
        return {chunks[index] for index in spaced(len(chunks), int(np.ceil(len(chunks) * share)))}


def plan_scan(recording: Recording, config: Config, store: Path | None = None) -> Scan:
    """`store` is a folder in which finished work is kept, to resume from."""
    footage = recording.need_footage("This")
    frames = recording.frames
    seconds = config.background.period
    # One background cannot serve both sides of a gap that is longer than its period.
    periods = [
        part for each in unbroken(footage.times, frames, seconds) for part in split(footage.times, each, seconds)
    ]
    reading = config.stamp(*READING)
    del reading["input"]["start"]  # the clock changes no picture, so correcting it must not cost another decoding
    checkpoints = Checkpoints(store).under("input", recording.fingerprint, reading)
    stored = checkpoints.recall("calibration", lambda: to_arrays(_calibrate(footage, periods, config.background)))
    calibration = from_arrays(Calibration, stored)
    return Scan(
        recording.path, footage, frames, periods, unbroken(footage.times, frames), calibration, config, checkpoints
    )


def _calibrate(footage: Footage, periods: Sequence[range], settings: BackgroundSettings) -> Calibration:
    """On the first period that shows enough objects, of a few spread over the recording."""
    for index in np.unique(np.linspace(0, len(periods), CALIBRATION_ATTEMPTS, endpoint=False).astype(int)):
        calibration = Calibration.measure(footage, periods[index], settings)
        if calibration.objects >= ENOUGH_OBJECTS:
            break
    return calibration


def scan_chunks(scan: Scan, builders: Builders, key: str = "", subsampled: Collection[str] = ()) -> Iterator[Arrays]:
    """Each chunk's results, in order. `key` covers whatever they depend on beyond the scan itself.

    The extractors named in `subsampled` work on only the chunks that learning has use for.
    """
    saved = scan.checkpoints.under("chunks", list(builders), key)
    training = scan.training_chunks()
    at_once = effective_n_jobs(None)
    read = 0
    with progress(None, "Reading frames", len(scan.frames)) as bar:
        for first in range(0, len(scan.periods), at_once):
            chunks, tasks = [], []
            for period, extractors in _extractors(scan, scan.periods[first : first + at_once], builders, saved).items():
                fewer = {name: each for name, each in extractors.items() if name not in subsampled}
                for chunk in scan.chunks_of(period):
                    chosen = extractors if chunk in training else fewer
                    chunks.append(chunk)
                    tasks.append((scan.footage, chunk, scan.stretch_of(chunk), chosen, scan.calibration.size, saved))
            for chunk, result in zip(chunks, stream(_scan_or_recall, tasks), strict=True):
                read += len(result["frames"])
                bar.update(len(chunk))
                yield result
    if read < len(scan.frames):
        log.warning("%s is damaged: read %d of the %d frames expected.", scan.name, read, len(scan.frames))


def gather(scan: Scan, builders: Builders, key: str = "", subsampled: Collection[str] = ()) -> dict[str, Arrays]:
    """Each extractor's arrays for the whole recording."""
    parts: dict[str, list[Arrays]] = {name: [] for name in builders}
    for result in scan_chunks(scan, builders, key, subsampled):
        for name, found in parts.items():
            prefix = f"{name}/"
            if own := {each.removeprefix(prefix): result[each] for each in result if each.startswith(prefix)}:
                found.append(own)
    return {name: concatenate(found) for name, found in parts.items()}


def _extractors(
    scan: Scan, periods: Sequence[range], builders: Builders, saved: Checkpoints
) -> dict[range, dict[str, Extractor]]:
    """For each period. One whose chunks are all saved needs no background, and gets none."""
    unfinished = [each for each in periods if not all(saved.holds(chunk.start) for chunk in scan.chunks_of(each))]
    fits = [(scan.footage, period, scan.calibration, scan.config.background) for period in unfinished]
    backgrounds = dict(zip(unfinished, list(stream(_background, fits))))
    return {
        period: {name: build(backgrounds[period]) for name, build in builders.items() if period in backgrounds}
        for period in periods
    }


def _scan_or_recall(
    footage: Footage, chunk: range, within: range, extractors: Mapping[str, Extractor], size: Size, saved: Checkpoints
) -> Arrays:
    return saved.recall(chunk.start, lambda: scan_chunk(footage, chunk, within, extractors, size))


def _background(footage: Footage, period: range, calibration: Calibration, settings: BackgroundSettings) -> Background:
    if period.start == calibration.start:
        return calibration.background
    return Background.fit(sample_images(footage, period, settings.samples, calibration.size), settings)
