"""Decoding footage chunk by chunk, and feeding every extractor from the same pictures."""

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
"""The name under which a kept chunk lists its frames that could be decoded."""

Builder = Callable[[Background, range], Extractor]
"""Makes an extractor, given the background and the frames of the period that it is to work on."""
Learner = Callable[[Image], Extractor]
"""Makes an extractor of features to learn from, given a picture of the empty view."""

Found = dict[str, Arrays]
"""Each extractor's arrays, by its name."""


class Keeping(NamedTuple):
    """How an extractor's finished chunks are kept, apart from those of any other."""

    saved: Checkpoints = Checkpoints(None)
    lookahead: float = 0.0
    """The seconds beyond a chunk that its results depend on."""


class _Piece(NamedTuple):
    """One extractor's work on one chunk. It has no extractor if its results are known to be saved."""

    extractor: Extractor | None
    saved: Checkpoints
    key: str


def scan_chunks(
    scan: Scan, builders: Mapping[str, Builder], kept: Mapping[str, Keeping] | None = None
) -> Iterator[Found]:
    """Each chunk's results, in order. The extractors whose results were not kept share one decoding."""
    keeping = {name: (kept or {}).get(name, Keeping()) for name in builders}
    chunks = {period: scan.chunks_of(period) for period in scan.periods}
    for each in keeping.values():
        each.saved.keep_only(chunk.start for own in chunks.values() for chunk in own)

    def is_done(period: range) -> bool:
        return all(_is_kept(scan, period, chunk, keeping) for chunk in chunks[period])

    def results(batch: Mapping[range, Background | None]) -> Iterator[tuple[int, Found]]:
        tasks = []
        for period, background in batch.items():
            extractors = {name: build(background, period) for name, build in builders.items() if background}
            tasks += [_task(scan, period, chunk, extractors, keeping) for chunk in chunks[period]]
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


def as_builder(learner: Learner) -> Builder:
    return lambda background, _: learner(background.picture)


def gather(scan: Scan, learner: Learner) -> Arrays:
    """One extractor's arrays for the whole recording."""
    return concatenate([found["only"] for found in scan_chunks(scan, {"only": as_builder(learner)})])


def scan_sample(
    scan: Scan, learners: Mapping[str, Learner], moving: Ints | None, kept: Mapping[str, Keeping]
) -> Iterator[Found]:
    """As `scan_chunks`, for `learn.footage` seconds of a longer recording. `moving` are the frames to choose among."""
    keeping = {name: kept[name] for name in learners}
    chosen = _training_chunks(scan, moving)
    for each in keeping.values():
        each.saved.keep_only(chunk.start for _, chunk in chosen)
    log.info("Reading %d stretches to learn from", len(chosen))
    periods = list(dict.fromkeys(period for period, chunk in chosen if not _is_kept(scan, period, chunk, keeping)))
    views = stream(median_view, [(scan.footage, period, scan.calibration.size) for period in periods])
    built = {
        period: {name: build(view) for name, build in learners.items()} for period, view in zip(periods, list(views))
    }
    tasks = [_task(scan, period, chunk, built.get(period, {}), keeping) for period, chunk in chosen]
    return (found for _, found in stream(_scan_or_recall, tasks))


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


def median_view(footage: Footage, period: range, size: Size) -> Image:
    """A rough picture of the empty view, from a few frames of the period."""
    images = [frame.image for frame in sample_frames(footage, period, QUIET_SAMPLES, size)]
    return np.median(images, 0).astype(np.uint8)


def _is_kept(scan: Scan, period: range, chunk: range, keeping: Mapping[str, Keeping]) -> bool:
    return all(saved.holds(chunk.start, scan.key_of(period, chunk, ahead)) for saved, ahead in keeping.values())


def _task(
    scan: Scan, period: range, chunk: range, extractors: Mapping[str, Extractor], keeping: Mapping[str, Keeping]
) -> tuple:
    pieces = {
        name: _Piece(extractors.get(name), saved, scan.key_of(period, chunk, ahead))
        for name, (saved, ahead) in keeping.items()
    }
    return scan.footage, chunk, scan.stretch_of(chunk), scan.calibration.size, pieces


def _scan_or_recall(
    footage: Footage, chunk: range, within: range, size: Size, pieces: Mapping[str, _Piece]
) -> tuple[int, Found]:
    """The number of the chunk's frames that could be decoded, and each extractor's arrays."""
    found = {name: kept for name, piece in pieces.items() if (kept := piece.saved.find(chunk.start, piece.key))}
    if due := {name: piece.extractor for name, piece in pieces.items() if name not in found and piece.extractor}:
        arrays = scan_chunk(footage, chunk, within, due, size)
        for name in due:
            own = {key.removeprefix(f"{name}/"): each for key, each in arrays.items() if key.startswith(f"{name}/")}
            found[name] = pieces[name].saved.keep(chunk.start, pieces[name].key, own | {DECODED: arrays["frames"]})
    return min(len(each.pop(DECODED)) for each in found.values()), found
