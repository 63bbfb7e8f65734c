"""Access to the parts of OpenCV that, from version 5 on, only its contrib package has.

All of OpenCV's packages install as `cv2`, and the last one installed replaces the others.
"""

from typing import Any

import cv2

from .errors import SceneMotionError


def from_opencv(name: str, user: str) -> Any:
    """Return `cv2.<name>`, or raise an error which says that `user`, a feature named in words, needs it."""
    if not hasattr(cv2, name):
        raise replaced_opencv(user)
    return getattr(cv2, name)


def replaced_opencv(user: str) -> SceneMotionError:
    """Return the error for a `cv2` that lacks what the feature `user` needs."""
    return SceneMotionError(
        f"{user} needs a part of OpenCV that this cv2 ({cv2.__version__}) lacks: another package, such as the "
        "opencv-python that Ultralytics brings, has replaced it. Restore it with "
        "`pip install --force-reinstall --no-deps opencv-contrib-python-headless`."
    )
