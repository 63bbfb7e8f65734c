"""Decoding footage chunk by chunk, and feeding every extractor from the same decoded frames."""

import logging
from collections.abc import Callable, Iterator, Mapping
from itertools import takewhile
from typing import NamedTuple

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

DECODED = "decoded frames"
"""The key under which a checkpointed chunk lists the frames that could be decoded."""

ExtractorBuilder = Callable[[Background, range], Extractor]
"""A function that builds an extractor from a period's background and its range of frames."""
FeatureBuilder = Callable[[Image], Extractor]
"""A function that builds a feature extractor from a picture of the background."""

Found = dict[str, Arrays]
"""The arrays that each extractor produced, by the extractor's name."""


class Checkpointing(NamedTuple):
    """Where one extractor's finished chunks are checkpointed. Each extractor has checkpoints of its own."""

    saved: Checkpoints = Checkpoints(None)
    lookahead: float = 0.0
    """How many seconds of footage after a chunk affect the chunk's results."""


class _ChunkWork(NamedTuple):
    """One extractor's work on one chunk. `extractor` is None if the results are known to be checkpointed."""

    extractor: Extractor | None
    saved: Checkpoints
    key: str


def scan_chunks(
    scan: Scan, builders: Mapping[str, ExtractorBuilder], kept: Mapping[str, Checkpointing] | None = None
) -> Iterator[Found]:
    """Yield each chunk's results, in order. The extractors that have no checkpoint of a chunk share one decoding."""
    checkpointing = {name: (kept or {}).get(name, Checkpointing()) for name in builders}
    chunks = {period: scan.chunks_of(period) for period in scan.periods}
    for each in checkpointing.values():
        each.saved.keep_only(chunk.start for own in chunks.values() for chunk in own)

    def is_done(period: range) -> bool:
        return all(_is_checkpointed(scan, period, chunk, checkpointing) for chunk in chunks[period])

    def results(batch: Mapping[range, Background | None]) -> Iterator[tuple[int, Found]]:
        tasks = []
        for period, background in batch.items():
            extractors = {name: build(background, period) for name, build in builders.items() if background}
            tasks += [_task(scan, period, chunk, extractors, checkpointing) for chunk in chunks[period]]
        return stream(_scan_or_recall, tasks)

    def every_result() -> Iterator[tuple[int, Found]]:
        done = list(takewhile(is_done, scan.periods))
        for period in done:
            yield from results({period: None})
        for batch in backgrounds(scan, len(done)):
            yield from results(batch)

    read, expected = 0, sum(map(len, scan.stretches))
    with progress(None, "Reading frames", expected) as bar:
        for decoded, found in every_result():
            read += decoded
            bar.update(decoded)
            yield found
    if read < expected:
        log.warning("%s is damaged: read %d of the %d frames expected.", scan.recording.path, read, expected)


def as_builder(feature_builder: FeatureBuilder) -> ExtractorBuilder:
    return lambda background, _: feature_builder(background.picture)


def gather(scan: Scan, feature_builder: FeatureBuilder) -> Arrays:
    """Run one extractor over the whole recording, and return its concatenated arrays."""
    return concatenate([found["only"] for found in scan_chunks(scan, {"only": as_builder(feature_builder)})])


def scan_sample(
    scan: Scan, feature_builders: Mapping[str, FeatureBuilder], moving: Ints | None, kept: Mapping[str, Checkpointing]
) -> Iterator[Found]:
    """Yield results as `scan_chunks` does, for a sample of `learn.footage` seconds from a longer recording.

    `moving` holds the frames with motion, from which the sample is chosen.
    """
    checkpointing = {name: kept[name] for name in feature_builders}
    chosen = _training_chunks(scan, moving)
    for each in checkpointing.values():
        each.saved.keep_only(chunk.start for _, chunk in chosen)
    log.info("Reading %d stretches to learn from", len(chosen))
    periods = list(
        dict.fromkeys(period for period, chunk in chosen if not _is_checkpointed(scan, period, chunk, checkpointing))
    )
    background_pictures = stream(
        median_background, [(scan.footage, period, scan.calibration.size) for period in periods]
    )
    built = {
        period: {name: build(view) for name, build in feature_builders.items()}
        for period, view in zip(periods, list(background_pictures))
    }
    tasks = [_task(scan, period, chunk, built.get(period, {}), checkpointing) for period, chunk in chosen]
    return (found for _, found in stream(_scan_or_recall, tasks))


def _training_chunks(scan: Scan, moving: Ints | None) -> list[tuple[range, range]]:
    """Choose evenly spread (period, chunk) pairs to learn from, each chunk trimmed to its frames with motion.

    If nothing moves, chunks are taken whole. They are considered in a fixed order, so that appended footage may
    displace chosen chunks, but never brings in older ones.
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


def median_background(footage: Footage, period: range, size: Size) -> Image:
    """Estimate the background roughly, as the per-pixel median of a few frames of the period."""
    images = [frame.image for frame in sample_frames(footage, period, QUIET_SAMPLES, size)]
    return np.median(images, 0).astype(np.uint8)


def _is_checkpointed(scan: Scan, period: range, chunk: range, checkpointing: Mapping[str, Checkpointing]) -> bool:
    return all(saved.holds(chunk.start, scan.key_of(period, chunk, ahead)) for saved, ahead in checkpointing.values())


def _task(
    scan: Scan,
    period: range,
    chunk: range,
    extractors: Mapping[str, Extractor],
    checkpointing: Mapping[str, Checkpointing],
) -> tuple:
    """Return the arguments of `_scan_or_recall` for one chunk."""
    work_by_name = {
        name: _ChunkWork(extractors.get(name), saved, scan.key_of(period, chunk, ahead))
        for name, (saved, ahead) in checkpointing.items()
    }
    return scan.footage, chunk, scan.stretch_of(chunk), scan.calibration.size, work_by_name


def _scan_or_recall(
    footage: Footage, chunk: range, within: range, size: Size, work_by_name: Mapping[str, _ChunkWork]
) -> tuple[int, Found]:
    """Return how many of the chunk's frames could be decoded, and each extractor's arrays, from checkpoints if any."""
    found = {name: kept for name, work in work_by_name.items() if (kept := work.saved.find(chunk.start, work.key))}
    if due := {name: work.extractor for name, work in work_by_name.items() if name not in found and work.extractor}:
        arrays = scan_chunk(footage, chunk, within, due, size)
        for name in due:
            own = {key.removeprefix(f"{name}/"): each for key, each in arrays.items() if key.startswith(f"{name}/")}
            found[name] = work_by_name[name].saved.keep(
                chunk.start, work_by_name[name].key, own | {DECODED: arrays["frames"]}
            )
    return min(len(each.pop(DECODED)) for each in found.values()), found
