"""Boxes in every frame, from any detector, with appearance descriptors of each."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..core.appearance import PATCH, Descriptor, cut_patches
from ..core.arrays import Arrays, Floats, Image, Ints, concatenate
from ..core.footage import Frame, Size
from ..extract.foreground import Foreground, Segmenter, blobs
from ..extract.scan import resized
from .detector import Detector, Found
from .silhouettes import coverage


@dataclass(frozen=True)
class GivenBoxes:
    """The user's own detections, in frame order, passed through to be described."""

    size: Size
    frames: Ints
    boxes: Floats

    def detect(self, frame: Frame, mask: Image) -> Found:
        start, stop = np.searchsorted(self.frames, [frame.number, frame.number + 1])
        return Found(self.boxes[start:stop], np.arange(start, stop, dtype=float))


@dataclass(frozen=True)
class DetectionExtractor:
    """The extractor. Results: frame, boxes in picture pixels, score, class (-1 for none), blob, and each descriptor."""

    detector: Detector
    foreground: Foreground
    descriptors: Mapping[str, Descriptor]
    with_blobs: bool

    @property
    def size(self) -> Size:
        return self.detector.size

    def needs(self, chunk: range) -> range:
        return chunk

    def start(self, chunk: range) -> "_Reader":
        return _Reader(self, self.foreground.start(chunk))


@dataclass
class _Reader:
    task: DetectionExtractor
    segmenter: Segmenter
    parts: list[Arrays] = field(default_factory=list)

    def feed(self, frame: Frame) -> None:
        task = self.task
        small = resized(frame.image, self.task.foreground.size)
        mask = self.segmenter.segment(small)
        found = task.detector.detect(frame, mask)
        shares = found.boxes / np.tile(task.size, 2)
        patches = cut_patches(small, mask, shares * np.tile(task.foreground.size, 2))
        self.parts.append(
            _arrays(frame.number, found._replace(boxes=shares * np.tile(task.foreground.picture, 2)), patches)
        )
        if task.with_blobs:
            labels, regions, _ = blobs(mask)
            cover = coverage(labels, shares * np.tile(task.foreground.size, 2), len(regions))
            self.parts[-1]["blob"] = np.pad(cover, ((0, 0), (1, 0))).argmax(1)

    def result(self) -> Arrays:
        nothing = _arrays(0, Found(np.zeros((0, 4)), np.zeros(0)), np.zeros((0, *PATCH, 4), np.uint8))
        found = concatenate([nothing, *self.parts])
        patches = found.pop("patches")
        return found | {name: describe(patches) for name, describe in self.task.descriptors.items()}


def _arrays(number: int, found: Found, patches: Image) -> Arrays:
    classes = np.full(len(patches), -1) if found.classes is None else found.classes
    frames = np.full(len(patches), number)
    return {
        "frame": frames,
        "boxes": found.boxes,
        "score": found.scores,
        "class": classes,
        "patches": patches,
        "blob": 0 * frames,
    }
