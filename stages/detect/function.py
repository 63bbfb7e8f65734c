"""A detector that calls the user's Python function, which takes a BGR image and returns its boxes."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, Image
from ..core.errors import SceneMotionError
from ..core.footage import Frame, Size
from ..core.table import class_names
from .detector import NO_CLASS, DetectorContext, EachFrame, Found, Traits
from .settings import DetectorSettings

EXPECTED = "rows of x1, y1, x2, y2, score and optionally a class, or supervision's Detections"

_ONE_CALL_AT_A_TIME = threading.Lock()
"""This lock serialises the calls, because few models are safe to call from two threads at once."""


@dataclass(frozen=True)
class FunctionDetector:
    """Wraps the user's function. Classes are returned as text, because the function may give names or numbers."""

    function: Callable[[Image], Any]
    size: Size

    def detect(self, frame: Frame, mask: Image) -> Found:
        with _ONE_CALL_AT_A_TIME:
            answer = self.function(frame.image.copy())  # the function may draw on its picture
        try:
            return _found(answer)
        except (TypeError, ValueError):
            shown = " ".join(repr(answer).split())[:80]
            raise SceneMotionError(
                f"The detector gave {shown} for frame {frame.number}; expected {EXPECTED}."
            ) from None


def function_detector(context: DetectorContext, detector: DetectorSettings) -> EachFrame:
    if detector.function is None:
        raise SceneMotionError("The detector `function` is given from Python, as detector=my_function.")
    traits = Traits(skips_still_frames=not detector.every_frame)
    return EachFrame(FunctionDetector(detector.function, context.picture), traits)


def _found(answer: Any) -> Found:
    """Convert the function's rows, or supervision's `Detections`, leaving out boxes without area.

    Raises TypeError or ValueError if the answer is of neither kind.
    """
    rows = _rows_of_supervision(answer) if hasattr(answer, "xyxy") else _rows(answer)
    if not len(rows):
        return Found(np.zeros((0, 4)), np.zeros(0))
    if rows.ndim != 2 or rows.shape[1] not in (5, 6) or not np.isfinite(numbers := rows[:, :5].astype(float)).all():
        raise ValueError
    boxes = np.hstack([numbers[:, :2], numbers[:, 2:4] - numbers[:, :2]])
    if (boxes[:, 2:] < 0).any():
        raise ValueError
    kept = (boxes[:, 2:] > 0).all(1)
    if rows.shape[1] == 5:
        return Found(boxes[kept], numbers[kept, 4])
    classes = class_names(pd.Series(rows[kept, 5])).fillna(str(NO_CLASS))
    return Found(boxes[kept], numbers[kept, 4], np.array(classes.tolist(), str))


def _rows(answer: Any) -> Array:
    """Convert an array, a tensor or a list to an array of Python objects, which can mix numbers with class names."""
    listed = [] if answer is None else answer.tolist() if hasattr(answer, "tolist") else answer
    return np.array(listed, object)


def _rows_of_supervision(detections: Any) -> Array:
    corners = _rows(detections.xyxy).reshape(-1, 4)
    scores = np.ones(len(corners)) if detections.confidence is None else detections.confidence
    classes = getattr(detections, "data", {}).get("class_name", detections.class_id)
    return np.column_stack([corners, *(_rows(each) for each in (scores, classes) if each is not None)])
