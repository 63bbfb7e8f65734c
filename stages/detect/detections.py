"""Boxes in every frame, from any detector, with appearance descriptors of each."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import cv2
import numpy as np

from ..core.appearance import PATCH, Descriptor, cut_patches
from ..core.arrays import Arrays, Image, Ints, ranges
from ..core.footage import Frame, Size, Undrawn
from ..extract.blobs import blobs, coverage
from ..extract.foreground import ForegroundExtractor, Segmenter
from ..extract.stillness import Stillness
from .detector import Answers, Boxes, SequenceDetector, Shot, Watcher


@dataclass(frozen=True)
class DetectionExtractor:
    """Results: frame, boxes in picture pixels, score, label, blob, moving, and each descriptor.

    A frame that shows nothing new gets the boxes of the last that did. `moving` is False in such a still view.
    """

    detector: SequenceDetector
    foreground: ForegroundExtractor
    descriptors: Mapping[str, Descriptor]
    with_blobs: bool
    noise: float
    """The least of the footage, in grey levels."""

    @property
    def size(self) -> Size:
        return self.foreground.size

    def needs(self, chunk: range) -> range:
        return range(chunk.start - self.detector.traits.warm_up, chunk.stop)

    def start(self, chunk: range) -> "_Reader":
        skips = self.detector.traits.skips_still_frames
        stillness = Stillness(self.foreground.background.blind, self.noise) if skips else None
        return _Reader(self, chunk, self.foreground.start(chunk), self.detector.start(), stillness)


@dataclass
class _Reader:
    task: DetectionExtractor
    chunk: range
    segmenter: Segmenter
    watcher: Watcher
    stillness: Stillness | None
    still: list[int] = field(default_factory=list)
    """The chunk's frames in which nothing changed."""
    skipped: list[int] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    found: list[Boxes] = field(default_factory=list)
    lights: list[float] = field(default_factory=list)
    patches: list[Image] = field(default_factory=list)
    blobs: list[Ints] = field(default_factory=list)

    def wants(self, frame: Undrawn) -> bool:
        if not self.stillness:
            return True
        is_wanted = self.stillness.needs_a_look(frame, forced=frame.number == self.chunk.start)
        if frame.number in self.chunk and not self.stillness.has_changed:
            self.still.append(frame.number)
            self.skipped += [] if is_wanted else [frame.number]
        return is_wanted

    def feed(self, frame: Frame) -> None:
        self._note(self.watcher.feed(Shot(frame, self.segmenter.segment)))

    def result(self) -> Arrays:
        self._note(self.watcher.finish())
        task = self.task
        counts = [len(each.boxes) for each in self.found]
        frames = np.repeat(np.array(self.numbers, np.int64), counts)
        found = Boxes.joined(Boxes.none(), *self.found)
        patches = np.concatenate([np.zeros((0, *PATCH, 4), np.uint8), *self.patches])
        looked_at = {
            "boxes": found.boxes * np.tile(np.divide(task.foreground.picture, task.size), 2),
            "score": found.scores,
            "label": found.labels,
            "cover": found.cover,
            "light": np.repeat(np.array(self.lights), counts),
            "blob": np.concatenate([frames[:0], *self.blobs]),
            **{name: describe(patches) for name, describe in task.descriptors.items()},
        }
        every = np.union1d(self.numbers, self.skipped).astype(np.int64)
        sources = np.r_[-1, self.numbers][np.searchsorted(self.numbers, every, "right")]
        owners, rows = ranges(np.searchsorted(frames, sources), np.searchsorted(frames, sources, "right"))
        timing = {"frame": every[owners], "moving": ~np.isin(every[owners], self.still)}
        return timing | {name: values[rows] for name, values in looked_at.items()}

    def _note(self, answers: Answers) -> None:
        masked = self.task.detector.traits.segments_every_frame
        for shot, found in answers:
            if shot.frame.number not in self.chunk:
                continue
            self.numbers.append(shot.frame.number)
            self.found.append(found)
            self.lights.append(cv2.mean(shot.grey)[0])
            self.patches.append(cut_patches(shot.frame.image, shot.mask if masked else None, found.boxes))
            self.blobs.append(
                _blob_under(shot, found) if self.task.with_blobs else np.zeros(len(found.boxes), np.int64)
            )


def _blob_under(shot: Shot, found: Boxes) -> Ints:
    """Numbered from 1; 0 for none."""
    labels, regions, _ = blobs(shot.mask)
    return np.pad(coverage(labels, found.boxes, len(regions)), ((0, 0), (1, 0))).argmax(1)
