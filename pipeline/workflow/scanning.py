"""The passes over footage: a short calibration, then one decode that feeds every extractor, chunk by chunk."""

import logging
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np
from joblib import effective_n_jobs

from ...stages.core.arrays import TINY, Arrays, concatenate, spaced
from ...stages.core.footage import Footage, Size, filmed_seconds, split
from ...stages.core.regions import Regions
from ...stages.core.timeline import unbroken
from ...stages.extract.background import Background, BackgroundSettings
from ...stages.extract.calibration import Calibration, sample_frames
from ...stages.extract.scan import Extractor, scan_chunk
from ...stages.extract.waiting import EarlierView, without_waiting
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.checkpoints import Checkpoints
from ..storage.keys import READING
from ..storage.packing import from_arrays, to_arrays
from .doubts import warn_of_camera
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
    ignored: Regions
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
    ignored = recording.ignored
    stored = checkpoints.recall("calibration", lambda: to_arrays(_calibrate(footage, periods, ignored, config)))
    calibration = from_arrays(Calibration, stored)
    warn_of_camera(recording.path, calibration.background)
    stretches = unbroken(footage.times, frames)
    return Scan(recording.path, footage, frames, periods, stretches, calibration, ignored, config, checkpoints)


def _calibrate(footage: Footage, periods: Sequence[range], ignored: Regions, config: Config) -> Calibration:
    """On the first period that shows enough objects, or else the best, of a few spread over the recording."""
    best = None
    for index in np.unique(np.linspace(0, len(periods), CALIBRATION_ATTEMPTS, endpoint=False).astype(int)):
        tried = Calibration.measure(footage, periods[index], config.background, ignored)
        best = max(best or tried, tried, key=lambda each: (each.objects.support, len(each.objects.boxes)))
        if best.objects.is_sure:
            break
    assert best
    return best


def scan_chunks(scan: Scan, builders: Builders, key: str = "", subsampled: Collection[str] = ()) -> Iterator[Arrays]:
    """Each chunk's results, in order. `key` covers whatever they depend on beyond the scan itself.

    The extractors named in `subsampled` work on only the chunks that learning has use for.
    """
    saved = scan.checkpoints.under("chunks", list(builders), key)
    training = scan.training_chunks()
    read = 0
    with progress(None, "Reading frames", len(scan.frames)) as bar:
        for backgrounds in _backgrounds(scan, saved):
            chunks, tasks = [], []
            for period, background in backgrounds.items():
                extractors = {name: build(background) for name, build in builders.items() if background}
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


def _backgrounds(scan: Scan, saved: Checkpoints) -> Iterator[dict[range, Background | None]]:
    """By period, a few at a time. Periods whose chunks are all saved, as are those of all before, need none.

    Each background inherits from the last, so a view is saved until the periods after it are done.
    """
    periods = list(scan.periods)
    done = list(takewhile(lambda each: all(saved.holds(chunk.start) for chunk in scan.chunks_of(each)), periods))
    while done and len(done) < len(periods) and not saved.holds(f"view-{done[-1].stop}"):
        done.pop()
    yield dict.fromkeys(done)
    earlier = None
    if 0 < len(done) < len(periods):
        earlier = from_arrays(EarlierView, saved.recall(f"view-{done[-1].stop}", dict))
    at_once = effective_n_jobs(None)
    for first in range(len(done), len(periods), at_once):
        batch = periods[first : first + at_once]
        fits = [(scan.footage, period, scan.calibration, scan.ignored, scan.config.background) for period in batch]
        backgrounds: dict[range, Background | None] = {}
        for period, fitted in zip(batch, list(stream(_background, fits))):
            seconds = filmed_seconds(scan.footage.times, period)
            backgrounds[period], earlier = without_waiting(fitted, earlier, seconds, scan.config.background)
        if batch[-1] != periods[-1]:
            saved.recall(f"view-{batch[-1].stop}", partial(to_arrays, earlier))
        yield backgrounds
        saved.forget(f"view-{batch[0].start}")


def _scan_or_recall(
    footage: Footage, chunk: range, within: range, extractors: Mapping[str, Extractor], size: Size, saved: Checkpoints
) -> Arrays:
    return saved.recall(chunk.start, lambda: scan_chunk(footage, chunk, within, extractors, size))


def _background(
    footage: Footage, period: range, calibration: Calibration, ignored: Regions, settings: BackgroundSettings
) -> Background:
    if period.start == calibration.start:
        return calibration.background
    images = [frame.image for frame in sample_frames(footage, period, settings.samples, calibration.size)]
    return Background.fit(images, settings, ignored.mask(footage.size, calibration.size))
