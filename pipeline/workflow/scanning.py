"""Decoding footage chunk by chunk, and feeding every extractor from the same pictures."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import takewhile

import numpy as np

from ...stages.core.arrays import GOLDEN, Arrays, Image, Ints, concatenate
from ...stages.core.footage import Footage, Size, filmed_seconds
from ...stages.extract.background import Background
from ...stages.extract.calibration import sample_frames
from ...stages.extract.scan import Extractor, scan_chunk
from ..storage.checkpoints import Checkpoints
from .backgrounds import QUIET_SAMPLES, backgrounds
from .parallel import progress, stream
from .planning import Scan

log = logging.getLogger(__name__)

Builder = Callable[[Background], Extractor]
"""Makes an extractor, given the background of the period that it is to work on."""
Learner = Callable[[Image], Extractor]
"""Makes an extractor of features to learn from, given a picture of the empty view."""


def scan_chunks(scan: Scan, builders: Mapping[str, Builder], key: str = "") -> Iterator[Arrays]:
    """Each chunk's results, in order. `key` covers whatever they depend on beyond the scan itself."""
    saved = scan.checkpoints.under("chunks", list(builders), key)
    chunks = {period: scan.chunks_of(period) for period in scan.periods}
    saved.keep_only(chunk.start for each in chunks.values() for chunk in each)

    def is_done(period: range) -> bool:
        return all(saved.holds(chunk.start, scan.key_of(period, chunk)) for chunk in chunks[period])

    def results(batch: Mapping[range, Background | None]) -> Iterator[Arrays]:
        tasks = []
        for period, background in batch.items():
            extractors = {name: build(background) for name, build in builders.items() if background}
            tasks += [_task(scan, period, chunk, extractors, saved) for chunk in chunks[period]]
        return stream(_scan_or_recall, tasks)

    def every_result() -> Iterator[Arrays]:
        done = list(takewhile(is_done, scan.periods))
        yield from results(dict.fromkeys(done))
        for batch in backgrounds(scan, len(done)):
            yield from results(batch)

    read = 0
    with progress(None, "Reading frames", len(scan.frames)) as bar:
        for result in every_result():
            read += len(result["frames"])
            bar.update(len(result["frames"]))
            yield result
    if read < len(scan.frames):
        log.warning("%s is damaged: read %d of the %d frames expected.", scan.recording.path, read, len(scan.frames))


def as_builder(learner: Learner) -> Builder:
    return lambda background: learner(background.picture)


def gather(scan: Scan, builders: Mapping[str, Builder], key: str = "") -> dict[str, Arrays]:
    """Each extractor's arrays for the whole recording."""
    return _by_extractor(scan_chunks(scan, builders, key), builders)


def gather_sample(scan: Scan, learners: Mapping[str, Learner], moving: Ints | None, key: str) -> dict[str, Arrays]:
    """As `gather`, from `learn.footage` seconds of a longer recording. `moving` are the frames worth learning from."""
    saved = scan.checkpoints.under("sample", list(learners), key)
    chosen = _training_chunks(scan, moving)
    saved.keep_only(chunk.start for _, chunk in chosen)
    log.info("Reading %d stretches to learn from", len(chosen))
    left = [each for each in chosen if not saved.holds(each[1].start, scan.key_of(*each))]
    periods = list(dict.fromkeys(period for period, _ in left))
    views = stream(_median_view, [(scan.footage, period, scan.calibration.size) for period in periods])
    built = {
        period: {name: build(view) for name, build in learners.items()} for period, view in zip(periods, list(views))
    }
    tasks = [_task(scan, period, chunk, built.get(period, {}), saved) for period, chunk in chosen]
    return _by_extractor(stream(_scan_or_recall, tasks), learners)


def _training_chunks(scan: Scan, moving: Ints | None) -> list[tuple[range, range]]:
    """Periods, and chunks cut down to where something moves, spread evenly. With nothing moving, any chunks.

    They are taken in a fixed order, so that footage that is added displaces some, and brings no older ones in.
    """
    chunks = [(period, chunk) for period in scan.periods for chunk in scan.chunks_of(period)]
    chosen = []
    seconds = 0.0
    for index in np.argsort(np.arange(len(chunks)) * GOLDEN % 1):
        period, chunk = chunks[index]
        if moving is not None and len(moving):
            own = moving[slice(*np.searchsorted(moving, [chunk.start, chunk.stop]))]
            chunk = range(own[0], own[-1] + 1) if len(own) else range(0)
        if chunk and seconds < scan.config.learn.footage:
            chosen.append((period, chunk))
            seconds += filmed_seconds(scan.footage.times, chunk) + scan.config.tracklets.seconds
    return sorted(chosen, key=lambda each: each[1].start)


def _median_view(footage: Footage, period: range, size: Size) -> Image:
    images = [frame.image for frame in sample_frames(footage, period, QUIET_SAMPLES, size)]
    return np.median(images, 0).astype(np.uint8)


def _by_extractor(results: Iterable[Arrays], names: Iterable[str]) -> dict[str, Arrays]:
    parts: dict[str, list[Arrays]] = {name: [] for name in names}
    for result in results:
        for name, found in parts.items():
            prefix = f"{name}/"
            found.append({each.removeprefix(prefix): result[each] for each in result if each.startswith(prefix)})
    return {name: concatenate(found) for name, found in parts.items()}


def _task(scan: Scan, period: range, chunk: range, extractors: Mapping[str, Extractor], saved: Checkpoints) -> tuple:
    within = scan.stretch_of(chunk)
    return scan.footage, chunk, within, extractors, scan.calibration.size, saved, scan.key_of(period, chunk)


def _scan_or_recall(
    footage: Footage,
    chunk: range,
    within: range,
    extractors: Mapping[str, Extractor],
    size: Size,
    saved: Checkpoints,
    key: str,
) -> Arrays:
    return saved.recall(chunk.start, key, lambda: scan_chunk(footage, chunk, within, extractors, size))
