"""`--detector face`: OpenCV's cascade for frontal faces (Viola and Jones)."""

from dataclasses import dataclass
from functools import lru_cache
from threading import get_ident
from typing import Any

import cv2
import numpy as np

from ..core.arrays import Image
from ..core.footage import Frame, Size, with_longer_side
from ..core.opencv import from_opencv, replaced_opencv
from .detector import DetectorContext, Found

CASCADE = "haarcascade_frontalface_alt2.xml"
FACE_SEARCH_PIXELS = 640
"""Frames are reduced to this longer side before they are searched."""
MIN_FACE_PIXELS = (24, 24)
"""The size of the smallest face that is searched for."""
SCALE_STEP = 1.15
"""The ratio between successive sizes of the search window."""
MIN_FACE_VOTES = 4
"""The number of overlapping windows that a face needs, as OpenCV's `minNeighbors`."""
SURE_VOTES = 20
"""The number of overlapping windows that give a face a score of 1."""


@dataclass(frozen=True)
class FaceDetector:
    size: Size

    def detect(self, frame: Frame, mask: Image) -> Found:
        grey = cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY)
        boxes, votes = _cascade(get_ident()).detectMultiScale2(
            grey, SCALE_STEP, MIN_FACE_VOTES, minSize=MIN_FACE_PIXELS
        )
        return Found(np.reshape(boxes, (-1, 4)).astype(float), np.minimum(np.ravel(votes), SURE_VOTES) / SURE_VOTES)


def face_detector(context: DetectorContext) -> FaceDetector:
    return FaceDetector(with_longer_side(context.picture, FACE_SEARCH_PIXELS))


@lru_cache(64)
def _cascade(thread: int) -> Any:
    """Load a cascade for each thread, because a cascade keeps working state."""
    folder = getattr(getattr(cv2, "data", None), "haarcascades", "")
    cascade = from_opencv("CascadeClassifier", "The face detector")()
    if not cascade.load(folder + CASCADE):
        raise replaced_opencv("The face detector")
    return cascade
