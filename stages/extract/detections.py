"""Boxes in every frame, from any detector, with a description of each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from threading import get_ident
from typing import Any, Literal, NamedTuple, Protocol

import cv2
import numpy as np
from pydantic import Field

from ..core.appearance import PATCH, cut_patches
from ..core.arrays import Arrays, Floats, Image, Ints, concatenate
from ..core.boxes import survivors
from ..core.footage import Frame, Size
from ..core.opencv import from_opencv, replaced_opencv
from ..core.perspective import Perspective
from ..core.settings import Settings
from .foreground import Foreground, Segmenter, blobs
from .pilot import Pilot
from .scan import resized
from .silhouettes import coverage, explain

FACE_CASCADE = "haarcascade_frontalface_alt2.xml"


class DetectorSettings(Settings):
    """`extract detections`, and any verb that is given footage without detections."""

    name: str = "motion"
    """motion, hog, face, or the path of an .onnx file."""
    least_cover: float = Field(0.25, gt=0, le=1)
    """motion: the share of a whole silhouette that an object must explain. Lower finds more half-hidden ones."""
    hog_threshold: float = -0.3
    """hog: the least score kept."""
    least_score: float = Field(0.1, gt=0, le=1)
    """onnx: the least score kept. Weak boxes only extend tracks, so low is safe."""
    overlap: float = Field(0.5, gt=0, le=1)
    """onnx: of two boxes with a greater IoU, the weaker goes."""
    classes: tuple[int | str, ...] | None = None
    """onnx: the classes to keep, by number, or by name if the file has names. In COCO models 0 is a person."""
    tiles: int = Field(1, ge=1, le=16)
    """onnx: also search so many overlapping tiles each way, to find small objects. The time grows with its square."""
    layout: Literal["yolox", "yolov5", "yolov8", "end-to-end"] | None = None
    """onnx: the output's layout; by default, told from its shape. YOLO11 is yolov8."""


class Found(NamedTuple):
    boxes: Floats
    """In the pixels of the image that the detector was given."""
    scores: Floats
    classes: Ints | None = None


class Detector(Protocol):
    @property
    def size(self) -> Size: ...

    def detect(self, frame: Frame, mask: Image) -> Found:
        """The mask is the frame's foreground at the pilot's resolution."""
        ...


@dataclass(frozen=True)
class MotionDetector:
    pilot: Pilot
    settings: DetectorSettings

    @property
    def size(self) -> Size:
        return self.pilot.size

    def detect(self, frame: Frame, mask: Image) -> Found:
        perspective = self.pilot.perspective.scaled(self.pilot.scale)
        return Found(*explain(mask, perspective, self.pilot.silhouette, self.settings.least_cover))


@dataclass(frozen=True)
class HogDetector:
    """OpenCV's pedestrian detector (Dalal and Triggs), run at each size only where the scene shows that size."""

    size: Size
    perspective: Perspective
    """At the detector's resolution."""
    threshold: float

    PERSON = (32.0, 64.0, 38.0, 96.0)
    """Centre, width and height of the person in the 64x128 window."""

    def detect(self, frame: Frame, mask: Image) -> Found:
        hog = from_opencv("HOGDescriptor", "The hog detector")()
        hog.setSVMDetector(np.asarray(cv2.HOGDescriptor.getDefaultPeopleDetector()))
        grey, parts = cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY), [np.zeros((0, 5))]
        view, rows = self.perspective, np.arange(len(grey))
        expected = np.log(view.size(np.column_stack([np.full(len(rows), grey.shape[1] / 2), rows])))
        for height in np.exp(np.arange(np.log(max(view.smallest, 36)), np.log(view.largest), np.log(1.1))):
            feet = rows[np.abs(expected - np.log(height)) < 0.1 + 3 * view.spread]
            scale, top = self.PERSON[3] / height, max(int(feet.min(initial=len(rows)) - 1.2 * height), 0)
            band = grey[top : int(feet.max(initial=0) + 0.2 * height)]
            if len(band) * scale >= 128 and band.shape[1] * scale >= 64:
                corners, scores = hog.detect(
                    cv2.resize(band, None, fx=scale, fy=scale), self.threshold, (8, 8), (16, 16)
                )
                centres, sides = np.reshape(corners, (-1, 2)) + self.PERSON[:2], np.array(self.PERSON[2:])
                boxes = np.hstack([centres - sides / 2, np.broadcast_to(sides, centres.shape)]) / scale
                parts.append(np.column_stack([boxes + np.array([0, top, 0, 0]), np.ravel(scores)]))
        found = np.concatenate(parts)
        found = found[survivors(np.zeros(len(found), np.int64), found[:, :4], found[:, 4], 0.3)]
        return Found(found[:, :4], found[:, 4])


@dataclass(frozen=True)
class FaceDetector:
    """OpenCV's cascade for frontal faces (Viola and Jones)."""

    size: Size

    def detect(self, frame: Frame, mask: Image) -> Found:
        grey = cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY)
        boxes, votes = _cascade(get_ident()).detectMultiScale2(grey, 1.15, 4, minSize=(24, 24))
        return Found(np.reshape(boxes, (-1, 4)).astype(float), np.minimum(np.ravel(votes), 20) / 20)


@lru_cache(64)
def _cascade(thread: int) -> Any:
    """One per thread, since a cascade keeps working state."""
    folder = getattr(getattr(cv2, "data", None), "haarcascades", "")
    cascade = from_opencv("CascadeClassifier", "The face detector")()
    if not cascade.load(folder + FACE_CASCADE):
        raise replaced_opencv("The face detector")
    return cascade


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
class Detections:
    """The extractor. Results: frame, boxes in picture pixels, score, class (-1 for none), blob, and descriptions."""

    detector: Detector
    foreground: Foreground
    describers: Mapping[str, Callable[[Image], Floats]]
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
    task: Detections
    segmenter: Segmenter
    parts: list[Arrays] = field(default_factory=list)

    def feed(self, frame: Frame) -> None:
        task, small = self.task, resized(frame.image, self.task.foreground.size)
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
        return found | {name: describe(patches) for name, describe in self.task.describers.items()}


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
