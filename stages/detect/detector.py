"""What a detector is, and what it is built from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import cv2
import numpy as np

from ..core.arrays import Array, Bools, Floats, Image, Ints
from ..core.footage import Footage, Frame, Size
from ..core.images import picture_at
from ..core.perspective import Perspective
from ..extract.calibration import Calibration

NO_CLASS = -1
SURE_SCORE = 0.3
"""A network is sure of a box that scores at least this."""


class Found(NamedTuple):
    boxes: Floats
    """In the pixels of the image that the detector was given."""
    scores: Floats
    classes: Ints | None = None


class Detector(Protocol):
    """One that looks at each frame by itself. It is called from several threads, and pickled for Dask."""

    @property
    def size(self) -> Size: ...

    def detect(self, frame: Frame, mask: Image) -> Found:
        """The mask is the frame's foreground at the calibration's resolution."""
        ...


@dataclass
class Shot:
    """A frame at the calibration's resolution. Whatever else is asked of it is worked out once."""

    frame: Frame
    segment: Callable[[Frame], Image]

    @cached_property
    def grey(self) -> Image:
        return cv2.cvtColor(self.frame.image, cv2.COLOR_BGR2GRAY)

    @cached_property
    def mask(self) -> Image:
        return self.segment(self.frame)


class Boxes(NamedTuple):
    """One frame's detections, at the calibration's resolution."""

    boxes: Floats
    scores: Floats
    labels: Ints
    """Classes; or for the user's own detections, row numbers."""
    cover: Floats
    """The share of each box that is foreground."""

    @classmethod
    def of(cls, boxes: Floats, scores: Floats, labels: Ints | None = None) -> "Boxes":
        return cls(boxes, scores, np.full(len(boxes), NO_CLASS) if labels is None else labels, np.ones(len(boxes)))

    @classmethod
    def none(cls) -> "Boxes":
        return cls.of(np.zeros((0, 4)), np.zeros(0))

    @classmethod
    def joined(cls, *parts: "Boxes") -> "Boxes":
        return cls(*map(np.concatenate, zip(*parts)))

    def where(self, kept: Bools | Ints) -> "Boxes":
        return Boxes(self.boxes[kept], self.scores[kept], self.labels[kept], self.cover[kept])


Answers = Sequence[tuple[Shot, Boxes]]


class Watcher(Protocol):
    """A detector at work on one chunk. It may hold a few shots back, and answers for all of them in order."""

    def feed(self, shot: Shot) -> Answers: ...

    def finish(self) -> Answers: ...


@dataclass(frozen=True)
class Fusion:
    """What the foreground may do to a detector's boxes."""

    tightens: bool
    """Whether a lone box moves towards the outline of its foreground."""
    adds_objects: bool
    """Whether it finds objects to which the detector is blind. Otherwise it only continues the detector's own."""
    keeps_static: bool
    unwanted: tuple[int, ...] = ()
    """Classes whose boxes are only there to explain their foreground."""
    people: tuple[int, ...] = ()
    """The classes that are people."""


@dataclass(frozen=True)
class Traits:
    """What the stages after a detector need to know of it."""

    finds_only_motion: bool = False
    """Then a box that never moves is a false one."""
    segments_every_frame: bool = True
    skips_still_frames: bool = True
    warm_up: int = 0
    """Frames before a chunk that it should see too."""
    names: Mapping[int, str] = field(default_factory=dict)
    fusion: Fusion | None = None
    """If it is set, the detector gives the foreground's boxes beside its own, and they are still to be fused."""


@runtime_checkable
class SequenceDetector(Protocol):
    """One that remembers earlier frames."""

    @property
    def traits(self) -> Traits: ...

    def start(self) -> Watcher: ...


@dataclass(frozen=True)
class EachFrame:
    """A `Detector` as a `SequenceDetector`."""

    detector: Detector
    traits: Traits = field(default_factory=Traits)

    def start(self) -> "EachFrame":
        return self

    def feed(self, shot: Shot) -> Answers:
        frame = shot.frame
        found = self.detector.detect(frame._replace(image=picture_at(frame, self.detector.size)), shot.mask)
        factors = np.tile(np.divide(frame.image.shape[1::-1], self.detector.size), 2)
        return [(shot, Boxes.of(found.boxes * factors, found.scores, found.classes))]

    def finish(self) -> Answers:
        return []


class NeuralNetwork(Protocol):
    """A detection network that the pipeline has loaded."""

    @property
    def name(self) -> str: ...

    def input_size(self) -> Size: ...

    def metadata(self) -> Mapping[str, object]:
        """What its exporter says of it."""
        ...

    def __call__(self, batch: Floats) -> Mapping[str, Array]:
        """From a (1, 3, height, width) batch to that one image's outputs, by name and in order."""
        ...


@dataclass(frozen=True)
class DetectorContext:
    """What is known of the footage before detecting."""

    footage: Footage
    calibration: Calibration
    scene_perspective: Perspective | None = None
    """Object size by position, if a given scene was learned from boxes."""
    network: NeuralNetwork | None = None
    """The file that is named, or the downloaded one."""

    @property
    def picture(self) -> Size:
        return self.footage.size
