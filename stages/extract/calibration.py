"""A short first look at footage: its background, and the size, outline and speed of its objects."""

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
SMALL_OBJECT_PIXELS, AMPLE_OBJECT_PIXELS = 20, 40
"""The working resolution doubles if the typical object is under the first, and halves if it still has the second."""
MOST_DOUBLED_SCALE = 0.6
GUESSED_HEIGHT = 1 / 8
"""Of the picture's."""
ROUGH_SAMPLES = 12
MOST_PAIRS = 32
PAIR_SECONDS = 0.35
"""Between the two frames of a pair. Samples that are up to twice that apart serve as each other's second."""
USUAL_SPEED = 0.8
SPEED_FRAMES, SPEED_POINTS, LEAST_SPEED_POINTS = 6, 100, 20

Item = TypeVar("Item")


@dataclass(frozen=True)
class Calibration:
    start: int
    """The first frame of the period surveyed."""
    scale: float
    """Working pixels per picture pixel."""
    background: Background
    objects: ObjectSize
    """In working pixels."""
    speed: float = USUAL_SPEED
    """In object sizes per second."""

    STORED_KEYS = stored_keys("start scale background objects speed")

    @classmethod
    def measure(
        cls, footage: Footage, span: range, settings: BackgroundSettings, ignored: Regions = NOWHERE
    ) -> "Calibration":
        def at(size: Size, samples: list[Frame], pairs: list[tuple[Frame, Frame]]) -> "Calibration":
            images = [resized(frame.image, size) for frame in samples]
            background = Background.fit(images, settings, ignored.mask(footage.size, size))
            return cls(span.start, size[0] / footage.size[0], background, _objects(pairs, background))

        size = with_longer_side(footage.size, FIRST_SIDE_PIXELS)
        samples, pairs = _first_frames(footage, span, settings.samples, size)
        if max(footage.size) >= FIRST_SIDE_PIXELS:  # large objects need only a quarter of the pixels
            rough = at(scaled_size(size, 0.5), _some(samples, ROUGH_SAMPLES), _some(pairs, ROUGH_SAMPLES))
            if rough.objects.support and rough.height >= AMPLE_OBJECT_PIXELS:
                size = rough.size
        calibration = at(size, samples, pairs)
        if calibration.height < SMALL_OBJECT_PIXELS and calibration.scale < MOST_DOUBLED_SCALE:
            double = scaled_size(footage.size, 2 * calibration.scale)
            calibration = at(double, *_first_frames(footage, span, settings.samples, double))
        return replace(calibration, speed=_speed(footage, span, calibration))

    @property
    def perspective(self) -> Perspective:
        """In picture pixels."""
        return self.objects.perspective.scaled(1 / self.scale)

    @property
    def height(self) -> float:
        """Of the typical object, in working pixels."""
        return self.objects.perspective.typical

    @property
    def size(self) -> Size:
        return self.background.size


def sample_frames(footage: Footage, span: range, count: int, size: Size) -> list[Frame]:
    if not (frames := footage.sample(span, count, size)):
        raise SceneMotionError(f"No frame from {span.start} to {span.stop - 1} can be decoded; cut that part out.")
    return frames


def _some(items: list[Item], most: int) -> list[Item]:
    return [items[index] for index in spaced(len(items), most)]


def _first_frames(
    footage: Footage, span: range, count: int, size: Size
) -> tuple[list[Frame], list[tuple[Frame, Frame]]]:
    """Samples, and some of them each with a frame shortly after."""
    samples = sample_frames(footage, span, count, size)
    times = np.array([frame.time for frame in samples])
    if len(samples) > 1 and np.median(np.diff(times)) < 2 * PAIR_SECONDS:
        nexts: Ints = np.searchsorted(times, times + PAIR_SECONDS / 2)
        firsts = spaced((nexts < len(samples)).sum(), MOST_PAIRS)
        return samples, [(samples[index], samples[nexts[index]]) for index in firsts]
    step = max(round(PAIR_SECONDS / frame_period(footage)), 1)
    chosen = {samples[index].number + step: samples[index] for index in spaced(len(samples), MOST_PAIRS)}
    later = footage.frames([number for number in chosen if number in span], size)
    return samples, [(chosen[frame.number], frame._replace(redraw=None)) for frame in later]


def _objects(pairs: list[tuple[Frame, Frame]], background: Background) -> ObjectSize:
    guess = GUESSED_HEIGHT * background.size[1]
    images = {frame.number: resized(frame.image, background.size) for pair in pairs for frame in pair}
    masks = dict(zip(images, in_threads(lambda image: to_mask(background.log_odds(image), guess), images.values())))
    masked = [
        FramePair((images[a.number], images[b.number]), (masks[a.number], masks[b.number]), b.time - a.time)
        for a, b in pairs
    ]
    return measure_objects(masked, guess)


def _speed(footage: Footage, span: range, calibration: Calibration) -> float:
    """Of the interest points that move in the first few frames."""
    perspective = calibration.objects.perspective
    speeds: Floats = np.zeros(0)
    for before, after in pairwise(footage.frames(span[:SPEED_FRAMES], calibration.size)):
        old, new = (cv2.cvtColor(each.image, cv2.COLOR_BGR2GRAY) for each in (before, after))
        points = moving_corners(old, new, SPEED_POINTS)
        there, missed = follow(old, new, points, points, levels=3)
        moves = length(there - points) / perspective.size(perspective.ground(points))
        speeds = np.r_[speeds, moves[missed < ROUND_TRIP_PIXELS] / (after.time - before.time)]
    speeds = speeds[speeds > USUAL_SPEED / 4]
    return float(np.median(speeds)) if len(speeds) >= LEAST_SPEED_POINTS else USUAL_SPEED
