"""The input and the result that all trackers share."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..core.arrays import Array, Floats, Ints
from ..core.boxes import standing_on
from ..core.errors import SceneMotionError
from ..core.footage import Footage, Size
from ..core.perspective import Perspective
from ..core.table import Table, boxes_of, has_boxes, points_of
from .confidence import confidences, motion_confidence


@dataclass(frozen=True)
class TrackerInput:
    """The detections of one window of a recording, with whatever else a tracker may use."""

    detections: Table
    """The detections, in frame order."""
    descriptors: Array | None = None
    """The method's appearance descriptor of each detection, one to a row. It is None if there are no pictures."""
    size: Size | None = None
    footage: Footage | None = None
    by_motion: bool = False
    """Whether the detector finds only what moves, so that a box that never moves is a false positive."""
    targets: Table | None = None
    """The first box of each object to follow, with a `last_frame` that may be null."""
    blobs: Ints | None = None
    """The foreground blob that each detection lies on, numbered from 1 within its frame."""
    seed: int = 0
    recording: str = ""
    """The fingerprint of the recording that these detections are a part of."""
    detector: str = ""
    """A key of the detector and its settings. It is empty for the user's own detections."""

    @property
    def confidence(self) -> Floats:
        """The probability that each detection is an object, calibrated without tracking."""
        calibrated = confidences(self.detections)
        return motion_confidence(calibrated) if self.by_motion else calibrated

    def boxes(self, perspective: Perspective) -> Floats:
        """Return the detections' boxes. A point gets a square of the scene's object size that stands on it."""
        if has_boxes(self.detections):
            return boxes_of(self.detections)
        points = points_of(self.detections)
        return standing_on(points, perspective.size(points)[:, None] * (1.0, 1.0))

    def to_follow(self) -> tuple[Footage, Table]:
        """Return the footage and the targets, or raise an error if either is missing."""
        if self.footage is None or self.targets is None:
            raise SceneMotionError("This method follows targets through pictures; give it a video or an image folder.")
        return self.footage, self.targets


@dataclass(frozen=True)
class TrackerResult:
    """The tracks that a tracker found, with any further tables and warnings for the user."""

    tracks: Table
    tables: Mapping[str, Table] = field(default_factory=dict)
    """The method's further results, by name."""
    warnings: tuple[str, ...] = ()
