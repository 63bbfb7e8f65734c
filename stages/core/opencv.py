"""The parts of OpenCV that only its contrib package has from version 5 on.

All of OpenCV's packages install as `cv2`, and the last one installed wins.
"""

from typing import Any

import cv2

from .errors import SceneMotionError


def from_opencv(name: str, user: str) -> Any:
    if not hasattr(cv2, name):
        raise replaced_opencv(user)
    return getattr(cv2, name)


def replaced_opencv(user: str) -> SceneMotionError:
    return SceneMotionError(
        f"{user} needs a part of OpenCV that this cv2 ({cv2.__version__}) lacks: another package, such as the "
        "opencv-python that Ultralytics brings, has replaced it. Restore it with "
        "`pip install --force-reinstall --no-deps opencv-contrib-python-headless`."
    )
