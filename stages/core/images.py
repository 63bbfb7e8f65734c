"""Resizing and converting whole images."""

import cv2
import numpy as np

from .arrays import Floats, Image
from .footage import Frame, Size


def resized(image: Image, size: Size) -> Image:
    if image.shape[1::-1] == size:
        return image
    # Down to half size, bilinear sampling touches every pixel, and is far quicker than area averaging.
    while 2 * size[0] < image.shape[1] and min(image.shape[:2]) > 1:
        image = cv2.resize(image, (image.shape[1] // 2, image.shape[0] // 2))
    return cv2.resize(image, size)


def soft_grey(image: Image, blur: float = 1.0) -> Floats:
    """Convert a BGR image to floating-point grey, blurred by a Gaussian with a deviation of `blur` pixels."""
    return cv2.GaussianBlur(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY).astype(np.float32), (0, 0), blur)


def picture_at(frame: Frame, size: Size) -> Image:
    """Return the frame's image at another size. A larger one is converted anew from the decoded frame, if possible."""
    return frame.redraw(size) if frame.redraw and size[0] > frame.image.shape[1] else resized(frame.image, size)
