"""What a tracker is given, and what it gives back."""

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
    detections: Table
    """In frame order."""
    descriptors: Array | None = None
    """A row per detection, where there are pictures: the method's appearance descriptor of it."""
    size: Size | None = None
    footage: Footage | None = None
    by_motion: bool = False
    """Whether the detector finds only what moves, so that a box that never does is a false one."""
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
        calibrated = confidences(self.detections)
        return motion_confidence(calibrated) if self.by_motion else calibrated

    def boxes(self, perspective: Perspective) -> Floats:
        """For points, squares of the scene's object size."""
        if has_boxes(self.detections):
            return boxes_of(self.detections)
        points = points_of(self.detections)
        return standing_on(points, perspective.size(points)[:, None] * (1.0, 1.0))

    def to_follow(self) -> tuple[Footage, Table]:
        if self.footage is None or self.targets is None:
            raise SceneMotionError("This method follows targets through pictures; give it a video or an image folder.")
        return self.footage, self.targets


@dataclass(frozen=True)
class TrackerResult:
    tracks: Table
    tables: Mapping[str, Table] = field(default_factory=dict)
    """The method's further results, by name."""
    warnings: tuple[str, ...] = ()
