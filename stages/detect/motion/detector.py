"""The foreground, explained as objects of the calibrated size and outline."""

from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from ...core.arrays import Image
from ...core.boxes import ground_points
from ...extract.object_size import ObjectSize
from ..carrying import carried
from ..detector import Answers, Boxes, DetectorContext, Shot, Traits
from ..settings import DetectorSettings
from .bodies import Bodies, find_bodies
from .silhouettes import explain

WARM_UP_FRAMES = 15
VEHICLE_SIDES, VEHICLE_SOLIDITY = (2.5, 0.65), 0.86
"""Among upright objects, a blob so many of them wide and high, that fills that share of its hull, is a vehicle."""


@dataclass(frozen=True)
class MotionDetector:
    size: ObjectSize
    least_cover: float

    @property
    def traits(self) -> Traits:
        return Traits(finds_only_motion=True, warm_up=0 if self.size.upright else WARM_UP_FRAMES)

    def start(self) -> "_Watcher":
        return _Watcher(self)

    def in_mask(self, mask: Image) -> Boxes:
        """With no memory of earlier frames."""
        if not self.size.upright:
            bodies = find_bodies(mask, self.size, Bodies.none())
            return Boxes.of(bodies.boxes, bodies.scores(self.size))
        vehicles, rest = self._vehicles(mask)
        people = Boxes.of(*explain(rest, self.size.perspective, self.size.silhouette, self.least_cover))
        return Boxes.joined(people, vehicles)

    def _vehicles(self, mask: Image) -> tuple[Boxes, Image]:
        """And the mask without them. A group of people is ragged with heads and legs."""
        outlines = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        boxes = np.array([cv2.boundingRect(each) for each in outlines], float).reshape(-1, 4)
        usual = self.size.perspective.boxes(ground_points(boxes))
        grounded = usual[:, 3] > self.size.perspective.smallest
        large = np.flatnonzero(grounded & (boxes[:, 2:] > VEHICLE_SIDES * usual[:, 2:]).all(1))
        solid = [
            index
            for index in large
            if cv2.contourArea(outlines[index]) > VEHICLE_SOLIDITY * cv2.contourArea(cv2.convexHull(outlines[index]))
        ]
        rest = cv2.fillPoly(mask.copy(), [outlines[index] for index in solid], 0) if solid else mask
        return Boxes.of(boxes[solid], np.ones(len(solid))), rest


@dataclass
class _Watcher:
    detector: MotionDetector
    last: Shot | None = None
    bodies: Bodies = field(default_factory=Bodies.none)

    def feed(self, shot: Shot) -> Answers:
        size = self.detector.size
        if size.upright:
            return [(shot, self.detector.in_mask(shot.mask))]
        if self.last and len(self.bodies.boxes):
            ages = self.bodies.ages + shot.frame.number - self.last.frame.number
            self.bodies = Bodies(carried(self.last.grey, shot.grey, self.bodies.boxes), self.bodies.areas, ages)
        self.bodies = find_bodies(shot.mask, size, self.bodies)
        self.last = shot
        return [(shot, Boxes.of(self.bodies.boxes, self.bodies.scores(size)))]

    def finish(self) -> Answers:
        return []


def motion_detector(context: DetectorContext, detector: DetectorSettings) -> MotionDetector:
    """The footage's own object size is preferred, if it shows enough objects to tell."""
    calibration = context.calibration
    size = calibration.objects
    if not size.is_sure and context.scene_perspective:
        size = replace(size, perspective=context.scene_perspective.scaled(calibration.scale))
    return MotionDetector(size, detector.least_cover)
