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
LONGER_SIDE_PIXELS = 640
LEAST_FACE_PIXELS = (24, 24)
SCALE_STEP = 1.15
LEAST_VOTES = 4
SURE_VOTES = 20
"""Overlapping windows that make a face, and that give it a score of 1."""


@dataclass(frozen=True)
class FaceDetector:
    size: Size

    def detect(self, frame: Frame, mask: Image) -> Found:
        grey = cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY)
        boxes, votes = _cascade(get_ident()).detectMultiScale2(grey, SCALE_STEP, LEAST_VOTES, minSize=LEAST_FACE_PIXELS)
        return Found(np.reshape(boxes, (-1, 4)).astype(float), np.minimum(np.ravel(votes), SURE_VOTES) / SURE_VOTES)


def face_detector(context: DetectorContext) -> FaceDetector:
    return FaceDetector(with_longer_side(context.picture, LONGER_SIDE_PIXELS))


@lru_cache(64)
def _cascade(thread: int) -> Any:
    """One per thread, since a cascade keeps working state."""
    folder = getattr(getattr(cv2, "data", None), "haarcascades", "")
    cascade = from_opencv("CascadeClassifier", "The face detector")()
    if not cascade.load(folder + CASCADE):
        raise replaced_opencv("The face detector")
    return cascade
