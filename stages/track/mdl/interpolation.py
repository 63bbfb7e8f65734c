"""A HOG template tracker for the frames in which a track has no detection."""

import cv2
import numpy as np

from ...core.arrays import Floats, Image, normalise, runs
from ...core.footage import Footage
from ...core.opencv import from_opencv
from ...core.table import Table, boxes_of, by_track, ids_of, shifted

WINDOW_PIXELS = np.array([24, 48])
"""A box is scaled to this width and height before its HOG descriptor is computed."""
SEARCH_PIXELS = 6
"""The template is searched for within this distance of the interpolated box, in the scaled window's pixels."""
OFFSET_PENALTY = 0.05
"""A window at the edge of the search loses this much similarity. The penalty is quadratic in the offset."""
BLOCK_PIXELS = (12, 12)
CELL_PIXELS = (6, 6)
ORIENTATIONS = 9
SEARCH_STRIDE_PIXELS = 2


def _descriptors(image: Image, box: Floats, margin: int) -> Floats:
    """Return a unit-length HOG descriptor for each window within `margin` scaled pixels of a box."""
    scale = WINDOW_PIXELS / box[2:]
    warp = np.column_stack([np.diag(scale), margin - box[:2] * scale])
    patch = cv2.warpAffine(image, warp, tuple((WINDOW_PIXELS + 2 * margin).tolist()), borderMode=cv2.BORDER_REPLICATE)
    hog = from_opencv("HOGDescriptor", "--method mdl")(
        tuple(WINDOW_PIXELS.tolist()), BLOCK_PIXELS, CELL_PIXELS, CELL_PIXELS, ORIENTATIONS
    )
    windows = (2 * margin // SEARCH_STRIDE_PIXELS + 1) ** 2
    found = hog.compute(patch, (SEARCH_STRIDE_PIXELS, SEARCH_STRIDE_PIXELS)).reshape(windows, -1)
    return np.sqrt(normalise(found.astype(float) ** 2))


def interpolate_by_template(tracks: Table, footage: Footage) -> Table:
    """Move each filled box to where the picture best matches the track's last detection. The footage is read once."""
    tracks = by_track(tracks)
    filled = tracks["filled"].to_numpy()
    frames = tracks["frame"].to_numpy()
    ids = ids_of(tracks)
    boxes = boxes_of(tracks)
    needed = np.flatnonzero(filled | np.roll(filled, -1))
    needed = needed[np.argsort(frames[needed], kind="stable")]
    rows_of = {int(frames[needed[part.start]]): needed[part] for part in runs(frames[needed])}
    searched = slice(-SEARCH_PIXELS, SEARCH_PIXELS + 1, SEARCH_STRIDE_PIXELS)
    offsets = np.mgrid[searched, searched].reshape(2, -1)[::-1].T
    templates = {}
    shifts = np.zeros((len(tracks), 2))
    for frame in footage.frames(list(rows_of)):
        for row in rows_of[frame.number]:
            if not filled[row]:
                templates[ids[row]] = _descriptors(frame.image, boxes[row], 0)[0]
            elif ids[row] in templates:
                similarity = _descriptors(frame.image, boxes[row], SEARCH_PIXELS) @ templates[ids[row]]
                best = (similarity - OFFSET_PENALTY * (offsets**2).sum(1) / SEARCH_PIXELS**2).argmax()
                shifts[row] = offsets[best] * boxes[row, 2:] / WINDOW_PIXELS
    return shifted(tracks, shifts)
