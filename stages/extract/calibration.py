"""A short first look at footage: its background, the size and outline of its objects, and whether it holds still."""

import logging
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import cv2
import numpy as np

from ..core.arrays import Floats, Image, length, spaced
from ..core.boxes import ground_points
from ..core.errors import SceneMotionError
from ..core.footage import Footage, Size, scaled_size
from ..core.perspective import Perspective
from ..core.stored import stored_keys
from .background import Background, BackgroundSettings, edges
from .foreground import blobs, to_mask
from .scan import resized
from .tracklets import follow, moving_corners

log = logging.getLogger(__name__)

FIRST_SIDE = 640
SMALL_OBJECT, AMPLE_OBJECT = 20, 40
"""The working resolution doubles if the typical object is lower than the first, and halves if it stays the second."""
ENOUGH_OBJECTS = 20
"""Blobs in the samples that make the object size trustworthy."""
USUAL_SPEED = 0.8
SHIFT_TILES = 8
PLAIN_GREY_LEVELS = 1.0
TEXTURED_SHARE = 1 / 3
"""Of the tiles. In a plainer view, whatever moves or blinks would pass for the camera's own motion."""
OUTLINE = (8, 16)
"""Columns and rows of the mean silhouette."""


@dataclass(frozen=True)
class Calibration:
    start: int
    """The first frame of the period surveyed."""
    objects: int
    """How many blobs the size rests on."""
    scale: float
    """Working pixels per picture pixel."""
    background: Background
    perspective: Perspective
    """In picture pixels."""
    silhouette: Floats
    """How often each part of a lone object's box is foreground."""
    speed: float = USUAL_SPEED
    """In object sizes per second."""

    STORED_KEYS = stored_keys("start objects scale background perspective silhouette speed")

    @classmethod
    def measure(cls, footage: Footage, span: range, settings: BackgroundSettings) -> Self:
        side = max(footage.size)
        images = sample_images(footage, span, settings.samples, scaled_size(footage.size, FIRST_SIDE / side))
        calibration = None
        if side >= FIRST_SIDE:  # large objects need only a quarter of the pixels
            half = scaled_size(footage.size, FIRST_SIDE / 2 / side)
            calibration = cls._of(span, [resized(image, half) for image in images], footage.size, settings)
        if calibration is None or calibration.height < AMPLE_OBJECT or calibration.objects < ENOUGH_OBJECTS:
            calibration = cls._of(span, images, footage.size, settings)
        if calibration.height < SMALL_OBJECT and calibration.scale < 0.6:
            images = sample_images(footage, span, settings.samples, scaled_size(footage.size, 2 * calibration.scale))
            calibration = cls._of(span, images, footage.size, settings)
        if (shift := camera_shift(images[:: max(len(images) // 8, 1)], calibration.background.picture)) > 0.01:
            log.warning("The camera moves, by about %.0f%% of the picture; results assume a fixed view.", 100 * shift)
        return replace(calibration, speed=_speed(footage, span, calibration))

    @classmethod
    def _of(cls, span: range, images: list[Image], size: Size, settings: BackgroundSettings) -> Self:
        background, scale = Background.fit(images, settings), images[0].shape[1] / size[0]
        guess = len(images[0]) / 8
        masks = [to_mask(background.log_odds(images[index]), guess) for index in spaced(len(images), 32)]
        objects, perspective, silhouette = _objects(masks) or (0, Perspective.flat(guess, 0.5), np.ones(OUTLINE[::-1]))
        return cls(span.start, objects, scale, background, perspective.scaled(1 / scale), silhouette)

    @property
    def height(self) -> float:
        """Of the typical object, in working pixels."""
        return self.perspective.typical * self.scale

    @property
    def size(self) -> Size:
        return self.background.colours.shape[1], self.background.colours.shape[0]


def _speed(footage: Footage, span: range, calibration: Calibration) -> float:
    """Of the interest points that move in the first few frames."""
    frames = [
        f._replace(image=cv2.cvtColor(f.image, cv2.COLOR_BGR2GRAY)) for f in footage.frames(span[:6], calibration.size)
    ]
    speeds = np.zeros(0)
    for before, after in pairwise(frames):
        points = moving_corners(before.image, after.image, 100)
        there, missed = follow(before.image, after.image, points, points, 3)
        sizes = (
            calibration.perspective.size(calibration.perspective.ground(points / calibration.scale)) * calibration.scale
        )
        speeds = np.r_[speeds, (length(there - points) / sizes / (after.time - before.time))[missed < 0.5]]
    speeds = speeds[speeds > USUAL_SPEED / 4]
    return float(np.median(speeds)) if len(speeds) >= 20 else USUAL_SPEED


def sample_images(footage: Footage, span: range, count: int, size: Size) -> list[Image]:
    if not (frames := footage.sample(span, count, size)):
        raise SceneMotionError(f"No frame from {span.start} to {span.stop - 1} can be decoded; cut that part out.")
    return [frame.image for frame in frames]


def camera_shift(images: list[Image], reference: Image) -> float:
    """How far the view is displaced from the reference in most images, as a share of its longer side."""
    size = scaled_size((reference.shape[1], reference.shape[0]), 256 / max(reference.shape))
    if min(size) < 16:
        return 0.0
    fixed, *others = (
        cv2.cvtColor(resized(i, size), cv2.COLOR_BGR2GRAY).astype(np.float32) for i in [reference, *images]
    )
    tiles = (tile for rows in np.array_split(fixed, SHIFT_TILES) for tile in np.array_split(rows, SHIFT_TILES, 1))
    if np.mean([tile.std() > PLAIN_GREY_LEVELS for tile in tiles]) < TEXTURED_SHARE:
        return 0.0
    window = cv2.createHanningWindow(size, cv2.CV_32F)
    shifts = np.array([cv2.phaseCorrelate(fixed.copy(), other, window)[0] for other in others])
    return float(np.quantile(length(shifts), 0.75)) / max(size)


def same_view(image: Image, reference: Image) -> bool:
    """Whether two pictures have their edges in the same places, whatever the light."""
    a, b = (edges(cv2.cvtColor(resized(each, (160, 120)), cv2.COLOR_BGR2GRAY)).ravel() for each in (image, reference))
    return min(a.std(), b.std()) < 0.1 or np.corrcoef(np.sqrt(a), np.sqrt(b))[0, 1] > 0.35


def _objects(masks: list[Image]) -> tuple[int, Perspective, Floats] | None:
    """Fit size and outline to the blobs that look like whole single objects."""
    found = [blobs(mask)[1:] for mask in masks]
    owner = np.repeat(np.arange(len(masks)), [len(areas) for _, areas in found])
    boxes, areas = map(np.concatenate, zip(*found))
    whole = (boxes[:, :2] > 0).all(1) & (boxes[:, :2] + boxes[:, 2:] < masks[0].shape[::-1]).all(1) & (areas >= 20)
    if whole.sum() < 3:
        return None
    # Specks outnumber objects, and a bus outweighs them: weighing blobs by their side lands between the two.
    usual = np.quantile(areas[whole], 0.5, weights=np.sqrt(areas[whole]), method="inverted_cdf")
    perspective = _fit_blobs(boxes[whole & (areas > usual / 4)])
    errors = np.abs(np.log(boxes[:, 2:] / perspective.boxes(ground_points(boxes))[:, 2:])).max(1)
    lone = np.flatnonzero(whole)[np.argsort(errors[whole], kind="stable")]
    lone = lone[: np.clip((errors[whole] < 0.25).sum(), 3, 200)]
    cuts = (masks[owner[i]][y : y + h, x : x + w] for i, (x, y, w, h) in zip(lone, boxes[lone].astype(int)))
    outlines = [cv2.resize(cut.astype(np.float32), OUTLINE, interpolation=cv2.INTER_AREA) for cut in cuts]
    return int(whole.sum()), perspective, np.mean(outlines, 0)


def _fit_blobs(boxes: Floats) -> Perspective:
    """Fit to the blobs of the commonest shape, against their centres: a merged blob's foot lies too low."""
    shapes = np.sort(np.log(boxes[:, 2] / boxes[:, 3]))
    half = len(shapes) // 2
    start = np.argmin(shapes[half:] - shapes[: len(shapes) - half])
    alike = np.abs(np.log(boxes[:, 2] / boxes[:, 3]) - np.median(shapes[start : start + half + 1])) < 0.35
    boxes = boxes[alike] if alike.sum() >= 3 else boxes
    # Blobs are too rough to tell a slope along x, so they all count as standing in one column.
    fit = Perspective.fit(np.column_stack([-boxes[:, 2] / 2, boxes[:, 1] - boxes[:, 3] / 2, boxes[:, 2:]]))
    return replace(fit, plane=fit.plane / max(1 + fit.plane[2] / 2, 0.5))
