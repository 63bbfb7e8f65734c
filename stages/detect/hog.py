"""`--detector hog`: OpenCV's pedestrian detector (Dalal and Triggs), run at each size only where the scene shows it."""

from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np
from pydantic import Field

from ..core.arrays import Image
from ..core.boxes import non_maximum_suppression
from ..core.footage import Frame, Size, scaled_size
from ..core.opencv import from_opencv
from ..core.perspective import Perspective
from ..core.settings import Settings
from .detector import DetectorContext, Found
from .settings import DetectorSettings

WINDOW_PIXELS = (64, 128)
"""The width and height of the detector's window."""
PERSON_CENTRE = np.array([32.0, 64.0])
"""The centre of the person within the window, in pixels."""
PERSON_SIZE = np.array([38.0, 96.0])
"""The width and height of the person within the window, in pixels."""
STRIDE_PIXELS = (8, 8)
PADDING_PIXELS = (16, 16)
MIN_HEIGHT_PIXELS = 36
"""People who are shorter than this, at the detector's resolution, are not searched for."""
SCALE_STEP = 1.1
"""The ratio between successive heights that are searched."""
SIZE_SLACK = 0.1
"""A height is searched in the rows where its log is within this tolerance of the expected height's log."""
SIZE_DEVIATIONS = 3
"""That tolerance is widened by this many standard deviations of the scene's log heights."""
BAND_MARGIN_HEIGHTS = 0.2
"""The band of rows that is searched has this margin above and below, in person heights."""
UNKNOWN_HEIGHTS = (0.15, 0.9)
"""The smallest and largest heights to search if object sizes are unknown, as shares of the picture's height."""
UNKNOWN_SIZE_SPREAD = 10.0
"""The standard deviation of log height if sizes are unknown. It is large enough that every row is searched."""


class HogSettings(Settings):
    """`--detector hog`. Its lowest score is `detector.hog_threshold`."""

    suppression: float = Field(0.3, gt=0, le=1)
    """Of two boxes whose IoU exceeds this value, the weaker is dropped. Higher keeps more people who overlap, and more
    duplicates. At 1 every window is kept, which suits only a tracker that suppresses duplicates itself."""


@dataclass(frozen=True)
class HogDetector:
    size: Size
    perspective: Perspective
    """The scene's object sizes, at the detector's resolution `size`."""
    threshold: float
    """The lowest SVM score that is kept."""
    suppression: float
    """The setting `hog.suppression`."""

    def detect(self, frame: Frame, mask: Image) -> Found:
        hog = from_opencv("HOGDescriptor", "The hog detector")()
        hog.setSVMDetector(np.asarray(cv2.HOGDescriptor.getDefaultPeopleDetector()))
        grey = cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY)
        min_height = max(self.perspective.smallest, MIN_HEIGHT_PIXELS)
        heights = np.exp(np.arange(np.log(min_height), np.log(self.perspective.largest), np.log(SCALE_STEP)))
        found = [self._at_height(hog, grey, height) for height in heights]
        boxes = np.concatenate([np.zeros((0, 4)), *(each.boxes for each in found)])
        scores = np.concatenate([np.zeros(0), *(each.scores for each in found)])
        kept = non_maximum_suppression(np.zeros(len(boxes), np.int64), boxes, scores, self.suppression)
        return Found(boxes[kept], scores[kept])

    def _at_height(self, hog: Any, grey: Image, height: float) -> Found:
        """Detect people who are `height` pixels tall, in the rows where the perspective allows that height."""
        rows = np.arange(len(grey))
        expected = self.perspective.size(np.column_stack([np.full(len(rows), grey.shape[1] / 2), rows]))
        feet = rows[np.abs(np.log(expected) - np.log(height)) < SIZE_SLACK + SIZE_DEVIATIONS * self.perspective.spread]
        top = max(int(feet.min(initial=len(rows)) - (1 + BAND_MARGIN_HEIGHTS) * height), 0)
        band = grey[top : int(feet.max(initial=0) + BAND_MARGIN_HEIGHTS * height)]
        scale = PERSON_SIZE[1] / height
        if band.shape[1] * scale < WINDOW_PIXELS[0] or len(band) * scale < WINDOW_PIXELS[1]:
            return Found(np.zeros((0, 4)), np.zeros(0))
        scaled = cv2.resize(band, None, fx=scale, fy=scale)
        corners, scores = hog.detect(scaled, self.threshold, STRIDE_PIXELS, PADDING_PIXELS)
        centres = np.reshape(corners, (-1, 2)) + PERSON_CENTRE
        boxes = np.hstack([centres - PERSON_SIZE / 2, np.broadcast_to(PERSON_SIZE, centres.shape)]) / scale
        return Found(boxes + np.array([0, top, 0, 0]), np.ravel(scores))


def hog_detector(context: DetectorContext, detector: DetectorSettings, hog: HogSettings) -> HogDetector:
    perspective = context.scene_perspective or context.calibration.perspective
    if not context.scene_perspective and not context.calibration.objects.is_sure:
        smallest, largest = (share * context.picture[1] for share in UNKNOWN_HEIGHTS)
        perspective = replace(perspective, smallest=smallest, largest=largest, spread=UNKNOWN_SIZE_SPREAD)
    size = scaled_size(context.picture, PERSON_SIZE[1] / perspective.smallest)
    return HogDetector(size, perspective.scaled(size[0] / context.picture[0]), detector.hog_threshold, hog.suppression)
