"""The interfaces that a detector implements, and the context that it is built from."""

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
"""The label of a box without a class, such as one from the motion detector."""
SURE_SCORE = 0.3
"""A detection is confident if it scores at least this."""


class Found(NamedTuple):
    """What a `Detector` finds in one frame."""

    boxes: Floats
    """Left, top, width and height, in the pixels of the image that the detector was given. Shape: (n, 4)."""
    scores: Floats
    classes: Ints | None = None


class Detector(Protocol):
    """A detector that treats each frame independently. It is called from several threads, and is pickled for Dask."""

    @property
    def size(self) -> Size:
        """The resolution at which the detector takes its frames."""
        ...

    def detect(self, frame: Frame, mask: Image) -> Found:
        """Find the objects in a frame. `mask` is the frame's foreground at the working resolution."""
        ...


@dataclass
class WorkingFrame:
    """A frame at the working resolution, whose grey image and foreground mask are computed once, on first use."""

    frame: Frame
    segment: Callable[[Frame], Image]

    @cached_property
    def grey(self) -> Image:
        return cv2.cvtColor(self.frame.image, cv2.COLOR_BGR2GRAY)

    @cached_property
    def mask(self) -> Image:
        return self.segment(self.frame)


class Boxes(NamedTuple):
    """One frame's detections, at the working resolution."""

    boxes: Floats
    scores: Floats
    labels: Ints
    """Each box's class. For the user's own detections, it is the box's position among their rows for the frame."""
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


FrameResults = Sequence[tuple[WorkingFrame, Boxes]]
"""The frames that a detector has finished with, each with its detections."""


class StatefulDetector(Protocol):
    """A detector's state while it processes one chunk. It may delay its results, but gives them in frame order."""

    def feed(self, working: WorkingFrame) -> FrameResults:
        """Take the next frame, and return the results of the frames that are now complete."""
        ...

    def finish(self) -> FrameResults:
        """Return the results of the frames that are still pending at the end of the chunk."""
        ...


@dataclass(frozen=True)
class Fusion:
    """The options for fusing a detector's boxes with the foreground."""

    tightens: bool
    """Whether a box that is alone on its blob is moved towards the blob's outline."""
    adds_objects: bool
    """Whether blobs may become objects that the detector misses. Otherwise they only continue the detector's own."""
    keeps_static: bool
    """Whether things that never move, such as parked cars and posters, are kept."""
    unwanted: tuple[int, ...] = ()
    """The classes that are not output. Their boxes serve only to account for their foreground."""
    people: tuple[int, ...] = ()
    """The classes that are people."""


@dataclass(frozen=True)
class Traits:
    """The properties of a detector that extraction and the later stages depend on."""

    finds_only_motion: bool = False
    """Whether it detects only moving things, so that a box that never moves is a false positive."""
    segments_every_frame: bool = True
    """Whether every frame's foreground is computed, and so can weight the appearance descriptors."""
    skips_still_frames: bool = True
    """Whether a frame in which nothing has changed may reuse the previous frame's boxes."""
    warm_up: int = 0
    """The number of frames before a chunk that the detector must see too."""
    names: Mapping[int, str] = field(default_factory=dict)
    """The name of each class, by its number."""
    fusion: Fusion | None = None
    """If this is set, the detector returns blobs beside its own boxes, and the two are still to be fused."""


@runtime_checkable
class SequenceDetector(Protocol):
    """A detector that remembers earlier frames. `start` returns a fresh state for each chunk."""

    @property
    def traits(self) -> Traits: ...

    def start(self) -> StatefulDetector: ...


@dataclass(frozen=True)
class EachFrame:
    """An adapter that presents a `Detector` as a `SequenceDetector`."""

    detector: Detector
    traits: Traits = field(default_factory=Traits)

    def start(self) -> "EachFrame":
        return self

    def feed(self, working: WorkingFrame) -> FrameResults:
        frame = working.frame
        found = self.detector.detect(frame._replace(image=picture_at(frame, self.detector.size)), working.mask)
        factors = np.tile(np.divide(frame.image.shape[1::-1], self.detector.size), 2)
        return [(working, Boxes.of(found.boxes * factors, found.scores, found.classes))]

    def finish(self) -> FrameResults:
        return []


class NeuralNetwork(Protocol):
    """A detection network that the pipeline has loaded."""

    @property
    def name(self) -> str: ...

    def input_size(self) -> Size: ...

    def metadata(self) -> Mapping[str, object]:
        """Return the metadata that the exporter stored with the network."""
        ...

    def __call__(self, batch: Floats) -> Mapping[str, Array]:
        """Run a batch of shape (1, 3, height, width), and return that one image's outputs, by name and in order."""
        ...


@dataclass(frozen=True)
class DetectorContext:
    """What is known of the footage before detecting."""

    footage: Footage
    calibration: Calibration
    scene_perspective: Perspective | None = None
    """Object size by position, if a given scene was learned from boxes."""
    network: NeuralNetwork | None = None
    """The network that the user named, or else the downloaded one."""

    @property
    def picture(self) -> Size:
        return self.footage.size
