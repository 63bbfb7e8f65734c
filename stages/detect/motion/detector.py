"""The motion detector, which explains the foreground as objects of the calibrated size and shape."""

from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from ...core.arrays import Image
from ...core.boxes import ground_points
from ...extract.object_size import ObjectSize
from ..carrying import carried
from ..detector import Boxes, DetectorContext, FrameResults, Traits, WorkingFrame
from ..settings import DetectorSettings
from .bodies import Bodies, find_bodies
from .silhouettes import fit_silhouettes

WARM_UP_FRAMES = 15
"""The frames before a chunk that are needed to know the objects which have already merged when it starts."""
VEHICLE_SIDES = (2.5, 0.65)
"""Among upright objects, a blob may be a vehicle if it exceeds these multiples of their width and height."""
VEHICLE_SOLIDITY = 0.86
"""A blob of that size is a vehicle if it fills more than this share of its convex hull."""


@dataclass(frozen=True)
class MotionDetector:
    """Detects upright objects by fitting silhouettes, and other objects by splitting blobs at their necks."""

    size: ObjectSize
    least_cover: float

    @property
    def traits(self) -> Traits:
        return Traits(finds_only_motion=True, warm_up=0 if self.size.upright else WARM_UP_FRAMES)

    def start(self) -> "_MotionState":
        return _MotionState(self)

    def in_mask(self, mask: Image) -> Boxes:
        """Detect the objects in one foreground mask, with no memory of earlier frames."""
        if not self.size.upright:
            bodies = find_bodies(mask, self.size, Bodies.none())
            return Boxes.of(bodies.boxes, bodies.scores(self.size))
        vehicles, rest = self._vehicles(mask)
        people = Boxes.of(*fit_silhouettes(rest, self.size.perspective, self.size.silhouette, self.least_cover))
        return Boxes.joined(people, vehicles)

    def _vehicles(self, mask: Image) -> tuple[Boxes, Image]:
        """Return the boxes of the large, solid blobs, and the mask without those blobs.

        A group of people is as large, but its heads and legs make it ragged.
        """
        outlines = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        boxes = np.array([cv2.boundingRect(each) for each in outlines], float).reshape(-1, 4)
        usual = self.size.perspective.boxes(ground_points(boxes))
        on_ground = usual[:, 3] > self.size.perspective.smallest
        large = np.flatnonzero(on_ground & (boxes[:, 2:] > VEHICLE_SIDES * usual[:, 2:]).all(1))
        solid = [
            index
            for index in large
            if cv2.contourArea(outlines[index]) > VEHICLE_SOLIDITY * cv2.contourArea(cv2.convexHull(outlines[index]))
        ]
        rest = cv2.fillPoly(mask.copy(), [outlines[index] for index in solid], 0) if solid else mask
        return Boxes.of(boxes[solid], np.ones(len(solid))), rest


@dataclass
class _MotionState:
    """The motion detector's state in one chunk: the previous frame and its objects, unless they are upright."""

    detector: MotionDetector
    last: WorkingFrame | None = None
    bodies: Bodies = field(default_factory=Bodies.none)

    def feed(self, working: WorkingFrame) -> FrameResults:
        size = self.detector.size
        if size.upright:
            return [(working, self.detector.in_mask(working.mask))]
        if self.last and len(self.bodies.boxes):
            ages = self.bodies.ages + working.frame.number - self.last.frame.number
            self.bodies = Bodies(carried(self.last.grey, working.grey, self.bodies.boxes), self.bodies.areas, ages)
        self.bodies = find_bodies(working.mask, size, self.bodies)
        self.last = working
        return [(working, Boxes.of(self.bodies.boxes, self.bodies.scores(size)))]

    def finish(self) -> FrameResults:
        return []


def motion_detector(context: DetectorContext, detector: DetectorSettings) -> MotionDetector:
    """Build the motion detector. It takes a given scene's object size only if the footage's own is unreliable."""
    calibration = context.calibration
    size = calibration.objects
    if not size.is_sure and context.scene_perspective:
        size = replace(size, perspective=context.scene_perspective.scaled(calibration.scale))
    return MotionDetector(size, detector.least_cover)
