"""Calibration from a sample of the footage: the working resolution, background, and objects' size, shape and speed."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import cv2
import numpy as np

from ..core.arrays import Floats, Ints, length, spaced
from ..core.errors import SceneMotionError
from ..core.footage import Footage, Frame, Size, frame_period, scaled_size, with_longer_side
from ..core.images import resized
from ..core.perspective import Perspective
from ..core.regions import NOWHERE, Regions
from ..core.stored import stored_keys
from ..core.threads import in_threads
from .background import Background, BackgroundSettings
from .foreground import to_mask
from .interest_points import ROUND_TRIP_PIXELS, follow, moving_corners
from .object_size import FramePair, ObjectSize, measure_objects

FIRST_SIDE_PIXELS = 640
"""The longer side of the working resolution that is tried first."""
SMALL_OBJECT_PIXELS = 20
"""The working resolution is doubled if the typical object's height is less than this."""
AMPLE_OBJECT_PIXELS = 40
"""The working resolution is halved if the typical object is still this high afterwards."""
MAX_DOUBLED_SCALE = 0.6
"""The working resolution is doubled only if it is less than this share of the picture's."""
GUESSED_HEIGHT = 1 / 8
"""The object height that is assumed until one is measured, as a share of the picture's height."""
ROUGH_SAMPLES = 12
"""The number of samples, and of frame pairs, in the trial calibration at half resolution."""
MAX_FRAME_PAIRS = 32
"""Object size is measured on at most this many pairs of frames."""
PAIR_SECONDS = 0.35
"""The time between the two frames of a pair. Samples less than twice this apart are paired with each other."""
DEFAULT_SPEED = 0.8
"""The speed that is assumed if too little moves to measure one, in object sizes per second."""
SPEED_FRAMES = 6
"""Speed is measured on this many consecutive frames."""
SPEED_POINTS = 100
"""At most this many interest points are tracked from each of those frames to measure speed."""
MIN_SPEED_POINTS = 20
"""A measured speed needs at least this many moving points."""

Item = TypeVar("Item")


@dataclass(frozen=True)
class Calibration:
    """What is measured on one period of the footage before detection starts."""

    start: int
    """The first frame of the period that was sampled."""
    scale: float
    """The working resolution, in working pixels per picture pixel."""
    background: Background
    objects: ObjectSize
    """The object-size model, in working pixels."""
    speed: float = DEFAULT_SPEED
    """The objects' typical speed, in object sizes per second."""

    STORED_KEYS = stored_keys("start scale background objects speed")

    @classmethod
    def measure(
        cls, footage: Footage, span: range, settings: BackgroundSettings, ignored: Regions = NOWHERE
    ) -> "Calibration":
        """Calibrate on the frames of `span`, at a working resolution that suits the size of their objects."""

        def calibrate_at(size: Size, samples: list[Frame], pairs: list[tuple[Frame, Frame]]) -> "Calibration":
            images = [resized(frame.image, size) for frame in samples]
            background = Background.fit(images, settings, ignored.mask(footage.size, size))
            return cls(span.start, size[0] / footage.size[0], background, _measure_size(pairs, background))

        size = with_longer_side(footage.size, FIRST_SIDE_PIXELS)
        samples, pairs = _samples_and_pairs(footage, span, settings.samples, size)
        if max(footage.size) >= FIRST_SIDE_PIXELS:  # large objects need only a quarter of the pixels
            rough = calibrate_at(
                scaled_size(size, 0.5), _evenly_spaced(samples, ROUGH_SAMPLES), _evenly_spaced(pairs, ROUGH_SAMPLES)
            )
            if rough.objects.support and rough.height >= AMPLE_OBJECT_PIXELS:
                size = rough.size
        calibration = calibrate_at(size, samples, pairs)
        if calibration.height < SMALL_OBJECT_PIXELS and calibration.scale < MAX_DOUBLED_SCALE:
            double = scaled_size(footage.size, 2 * calibration.scale)
            calibration = calibrate_at(double, *_samples_and_pairs(footage, span, settings.samples, double))
        return replace(calibration, speed=_measure_speed(footage, span, calibration))

    @property
    def perspective(self) -> Perspective:
        """The expected object size at each position, in picture pixels."""
        return self.objects.perspective.scaled(1 / self.scale)

    @property
    def height(self) -> float:
        """The height of the typical object, in working pixels."""
        return self.objects.perspective.typical

    @property
    def size(self) -> Size:
        """The working resolution."""
        return self.background.size


def sample_frames(footage: Footage, span: range, count: int, size: Size) -> list[Frame]:
    """Decode about `count` frames spread over `span`, and fail if none can be decoded."""
    if not (frames := footage.sample(span, count, size)):
        raise SceneMotionError(f"No frame from {span.start} to {span.stop - 1} can be decoded; cut that part out.")
    return frames


def _evenly_spaced(items: list[Item], limit: int) -> list[Item]:
    return [items[index] for index in spaced(len(items), limit)]


def _samples_and_pairs(
    footage: Footage, span: range, count: int, size: Size
) -> tuple[list[Frame], list[tuple[Frame, Frame]]]:
    """Return about `count` sample frames, and pairs that each join a sample to a frame shortly after it."""
    samples = sample_frames(footage, span, count, size)
    times = np.array([frame.time for frame in samples])
    if len(samples) > 1 and np.median(np.diff(times)) < 2 * PAIR_SECONDS:
        nexts: Ints = np.searchsorted(times, times + PAIR_SECONDS / 2)
        firsts = spaced((nexts < len(samples)).sum(), MAX_FRAME_PAIRS)
        return samples, [(samples[index], samples[nexts[index]]) for index in firsts]
    step = max(round(PAIR_SECONDS / frame_period(footage)), 1)
    chosen = {samples[index].number + step: samples[index] for index in spaced(len(samples), MAX_FRAME_PAIRS)}
    later = footage.frames([number for number in chosen if number in span], size)
    return samples, [(chosen[frame.number], frame._replace(redraw=None)) for frame in later]


def _measure_size(pairs: list[tuple[Frame, Frame]], background: Background) -> ObjectSize:
    """Segment each pair of frames, and fit the object-size model to their blobs."""
    guess = GUESSED_HEIGHT * background.size[1]
    images = {frame.number: resized(frame.image, background.size) for pair in pairs for frame in pair}
    masks = dict(zip(images, in_threads(lambda image: to_mask(background.log_odds(image), guess), images.values())))
    masked = [
        FramePair((images[a.number], images[b.number]), (masks[a.number], masks[b.number]), b.time - a.time)
        for a, b in pairs
    ]
    return measure_objects(masked, guess)


def _measure_speed(footage: Footage, span: range, calibration: Calibration) -> float:
    """Return the median speed of the moving interest points in the span's first frames, in object sizes per second."""
    perspective = calibration.objects.perspective
    speeds: Floats = np.zeros(0)
    for before, after in pairwise(footage.frames(span[:SPEED_FRAMES], calibration.size)):
        old, new = (cv2.cvtColor(each.image, cv2.COLOR_BGR2GRAY) for each in (before, after))
        points = moving_corners(old, new, SPEED_POINTS)
        tracked, round_trip_errors = follow(old, new, points, points, levels=3)
        moves = length(tracked - points) / perspective.size(perspective.ground(points))
        speeds = np.r_[speeds, moves[round_trip_errors < ROUND_TRIP_PIXELS] / (after.time - before.time)]
    speeds = speeds[speeds > DEFAULT_SPEED / 4]
    return float(np.median(speeds)) if len(speeds) >= MIN_SPEED_POINTS else DEFAULT_SPEED
