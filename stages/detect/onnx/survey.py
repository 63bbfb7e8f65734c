"""A few passes of the network over things that travel: whether it knows them, and at what size it sees them best."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Image
from ...core.boxes import area, centres, iou, non_maximum_suppression, share_of_smaller
from ...core.footage import Footage, Frame
from ...core.images import picture_at
from ...core.threads import in_threads
from ...extract.calibration import Calibration
from ..detector import Boxes
from .passes import Passes
from .tiles import Tiling, chance_by_size

FRAMES, NEARLY_ALL = 6, 0.8
TRIED_SIZES = (22.0, 40.0, 75.0)
"""In the input's pixels, at which one traveller of each frame is shown."""
FAIR_SIZE = 36.0
"""Any traveller that a pass shows larger counts as shown too."""
LEAST_SHARPENING = 1.2
SURE_SCORE = 0.3
SAME_OVERLAP = 0.5
ON_TRAVELLER_OVERLAP, WITHIN_SHARE = 0.25, 0.8
USUAL_HALF_SIZE, HALF_SIZES, TRUST_IN_USUAL = 26.0, np.geomspace(14, 70, 20), 0.3


@dataclass(frozen=True)
class NetworkSurvey:
    places: Floats
    """The boxes of wanted objects that it was sure of, standing ones too."""
    half_size: float
    known: float
    """The share of the travellers that it takes for something that they may be."""


class _FrameDetections(NamedTuple):
    """What the passes over one frame showed."""

    places: Floats
    sizes: Floats
    scores: Floats
    """Of each object in each pass that held it: its size in the input, and its score as a share of its best."""
    known: Bools
    """Of each traveller that was shown."""


def survey(passes: Passes, tiling: Tiling, footage: Footage, calibration: Calibration) -> NetworkSurvey:
    """Where it does not know nearly all at once, it is shown as many frames again."""
    examples = calibration.objects
    numbers = np.unique(examples.frames) if len(examples.frames) else np.array([calibration.start])
    scenes = []
    for turn, frame in enumerate(footage.frames(numbers[: 2 * FRAMES].tolist(), calibration.size)):
        travellers = examples.boxes[examples.frames == frame.number]
        windows = _windows(tiling, travellers, turn)
        scenes.append((sharp_picture(frame, tiling, windows, footage.size[0]), windows, travellers))
    seen = _FrameDetections(np.zeros((0, 4)), np.zeros(0), np.zeros(0), np.zeros(0, bool))
    for some in (scenes[::2], scenes[1::2]):
        sightings = in_threads(lambda scene: _detect_in_frame(passes, tiling, *scene), some)
        seen = _FrameDetections(*map(np.concatenate, zip(seen, *sightings)))
        if len(seen.known) >= FRAMES and seen.known.mean() >= NEARLY_ALL:
            break
    return NetworkSurvey(
        seen.places, _half_size(seen.sizes, seen.scores), float(seen.known.mean()) if len(seen.known) else 1.0
    )


def _detect_in_frame(
    passes: Passes, tiling: Tiling, image: Image, windows: Floats, travellers: Floats
) -> _FrameDetections:
    by_window = [passes.over(image, window[None], tiling.view) for window in windows]
    sure = Boxes.joined(*by_window)
    sure = sure.where(sure.scores >= SURE_SCORE)
    wanted = passes.is_wanted(sure.labels)
    is_large = tiling.zoom_of(windows)[:, None] * np.sqrt(area(travellers)) > FAIR_SIZE
    is_large[-1] = True
    on = _lie_on(travellers[(tiling.holds(windows, travellers) & is_large).any(0)], sure.boxes)
    objects = sure.where(wanted)
    objects = objects.where(non_maximum_suppression(0 * objects.labels, objects.boxes, objects.scores, SAME_OVERLAP))

    def scores_in(found: Boxes) -> Floats:
        same = (iou(objects.boxes[:, None], found.boxes) > SAME_OVERLAP) & passes.is_wanted(found.labels)
        return (same * found.scores).max(1, initial=0) / objects.scores

    held = tiling.holds(windows, objects.boxes)
    sizes = tiling.zoom_of(windows)[:, None] * np.sqrt(area(objects.boxes))
    scores = np.array([scores_in(found) for found in by_window])
    return _FrameDetections(objects.boxes, sizes[held], scores[held], on[:, passes.is_believed(sure.labels)].sum(1) > 0)


def sharp_picture(frame: Frame, tiling: Tiling, windows: Floats, picture_width: int) -> Image:
    """With as many pixels as the closest of the windows has use for."""
    factor = min(float(tiling.zoom_of(windows).max()), picture_width / tiling.view[0])
    if factor < LEAST_SHARPENING:
        return frame.image
    return picture_at(frame, (2 * round(tiling.view[0] * factor / 2), 2 * round(tiling.view[1] * factor / 2)))


def _windows(tiling: Tiling, travellers: Floats, turn: int) -> Floats:
    """From the widest to the closest."""
    if not len(travellers):
        return tiling.windows[:1]
    box = travellers[np.random.default_rng(turn).integers(len(travellers))]
    zooms = np.unique(np.clip(np.divide(TRIED_SIZES, np.sqrt(area(box))), tiling.zooms[0], tiling.zooms[-1]))
    return np.array([tiling.around(centres(box), zoom) for zoom in zooms])


def _lie_on(blobs: Floats, boxes: Floats) -> Bools:
    """A blob may be a part of an object, or hold its shadow too. Shape: (blobs, boxes)."""
    within = share_of_smaller(blobs[:, None], boxes) > WITHIN_SHARE
    overlaps = iou(blobs[:, None], boxes)
    return (overlaps > ON_TRAVELLER_OVERLAP) | (within & (overlaps > ON_TRAVELLER_OVERLAP / 2))


def _half_size(sizes: Floats, scores: Floats) -> float:
    """From objects' scores, as shares of their best, at several sizes."""
    errors = ((chance_by_size(sizes, HALF_SIZES[:, None]) - scores) ** 2).sum(1)
    return float(HALF_SIZES[np.argmin(errors + TRUST_IN_USUAL * np.log(HALF_SIZES / USUAL_HALF_SIZE) ** 2)])
