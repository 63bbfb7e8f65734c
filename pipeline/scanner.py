"""The passes over footage: a short pilot, then one decode that feeds every extractor, chunk by chunk."""

import logging
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property

import numpy as np
from joblib import effective_n_jobs

from ..stages.core.arrays import Arrays, concatenate, spaced
from ..stages.core.footage import Footage, Size, filmed_seconds, split
from ..stages.core.timeline import unbroken
from ..stages.extract.background import Background, BackgroundSettings
from ..stages.extract.pilot import ENOUGH_OBJECTS, Pilot, sample_images
from ..stages.extract.scan import Extractor, scan
from .checkpoints import Checkpoints
from .config import Config
from .packing import pack, unpack
from .parallel import progress, stream
from .recording import Recording

log = logging.getLogger(__name__)

Builder = Callable[[Background], Extractor]
"""Makes an extractor, given the background of the period that it is to work on."""
Builders = Mapping[str, Builder]


class Scanner:
    def __init__(self, recording: Recording, config: Config, checkpoints: Checkpoints) -> None:
        self.footage, self.name, self.config = recording.need_footage("This"), recording.path, config
        self.frames, times, period = recording.frames, self.footage.times, config.background.period
        self.stretches = unbroken(times, self.frames)
        # One background cannot serve both sides of a gap that is longer than its period.
        self.periods = [part for each in unbroken(times, self.frames, period) for part in split(times, each, period)]
        # The clock changes no picture, so correcting it must not cost another decoding.
        reading = config.input.model_dump(mode="json", exclude={"start"})
        self.checkpoints = checkpoints.under(
            "input", recording.fingerprint, reading, config.stamp("chunk", "background")
        )

    @cached_property
    def pilot(self) -> Pilot:
        return unpack(Pilot, self.checkpoints.recall("pilot", lambda: pack(self._survey())))

    def _survey(self) -> Pilot:
        """The first period that shows enough objects, of no more than four."""
        for index in dict.fromkeys(np.linspace(0, len(self.periods), 4, endpoint=False).astype(int).tolist()):
            pilot = Pilot.survey(self.footage, self.periods[index], self.config.background)
            if pilot.objects >= ENOUGH_OBJECTS:
                break
        return pilot

    def chunks(self, builders: Builders, settings: object = None, sampled: Collection[str] = ()) -> Iterator[Arrays]:
        """Each chunk's results, in order. `settings` is whatever else they depend on; the thread count is not.

        The extractors named in `sampled` work on only as many chunks as learning has use for.
        """
        footage, read, group = self.footage, 0, effective_n_jobs(None)
        saved = self.checkpoints.under("chunks", list(builders), settings)
        starts = [chunk.start for period in self.periods for chunk in self._split(period)]
        wanted = int(
            np.ceil(len(starts) * self.config.learn.footage / max(filmed_seconds(footage.times, self.frames), 1e-9))
        )
        chosen = {starts[index] for index in spaced(len(starts), wanted)}
        with progress(None, "Reading frames", len(self.frames)) as bar:
            for start in range(0, len(self.periods), group):
                plan = {period: self._split(period) for period in self.periods[start : start + group]}
                unfinished = [period for period in plan if not all(saved.holds(c.start) for c in plan[period])]
                fits = [(footage, period, self.pilot, self.config.background) for period in unfinished]
                backgrounds = dict(zip(unfinished, list(stream(_background, fits))))
                tasks = []
                for period, chunks in plan.items():
                    built = {
                        name: build(backgrounds[period]) for name, build in builders.items() if period in backgrounds
                    }
                    some = {name: extractor for name, extractor in built.items() if name not in sampled}
                    tasks += [
                        (
                            footage,
                            chunk,
                            self._stretch_of(chunk),
                            built if chunk.start in chosen else some,
                            self.pilot.size,
                            saved,
                        )
                        for chunk in chunks
                    ]
                for task, result in zip(tasks, stream(_scan, tasks), strict=True):
                    read += len(result["frames"])
                    bar.update(len(task[1]))
                    yield result
        if read < len(self.frames):
            log.warning("%s is damaged: read %d of the %d frames expected.", self.name, read, len(self.frames))

    def _split(self, period: range) -> list[range]:
        """Into chunks: at least two, for the sake of a second thread, and none across a gap."""
        parts = [range(max(each.start, period.start), min(each.stop, period.stop)) for each in self.stretches]
        parts = [part for part in parts if part]
        least = 2 if len(parts) == 1 else 1
        return [chunk for part in parts for chunk in split(self.footage.times, part, self.config.chunk, least)]

    def _stretch_of(self, chunk: range) -> range:
        return self.stretches[bisect_right(self.stretches, chunk.start, key=lambda stretch: stretch.start) - 1]

    def gather(self, builders: Builders, settings: object = None, sampled: Collection[str] = ()) -> dict[str, Arrays]:
        """Each extractor's arrays for the whole recording."""
        parts: dict[str, list[Arrays]] = {name: [] for name in builders}
        for result in self.chunks(builders, settings, sampled):
            for name, found in parts.items():
                if own := {
                    key.removeprefix(f"{name}/"): value for key, value in result.items() if key.startswith(f"{name}/")
                }:
                    found.append(own)
        return {name: concatenate(found) for name, found in parts.items()}


def _scan(
    footage: Footage, chunk: range, within: range, extractors: Mapping[str, Extractor], size: Size, saved: Checkpoints
) -> Arrays:
    return saved.recall(chunk.start, lambda: scan(footage, chunk, within, extractors, size))


def _background(footage: Footage, period: range, pilot: Pilot, settings: BackgroundSettings) -> Background:
    if period.start == pilot.start:
        return pilot.background
    return Background.fit(sample_images(footage, period, settings.samples, pilot.size), settings)
