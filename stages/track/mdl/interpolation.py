"""A HOG template tracker for the frames in which a track has no detection."""

import cv2
import numpy as np

from ...core.arrays import Floats, Image, normalise, runs
from ...core.footage import Footage
from ...core.opencv import from_opencv
from ...core.table import Table, boxes_of, by_track, ids_of, shifted

WINDOW, SEARCH = np.array([24, 48]), 6
"""A box is scaled to this window, and looked for within so many of its pixels."""
CAUTION = 0.05
"""How much less similar a window at the edge of the search counts."""


def _descriptors(image: Image, box: Floats, margin: int) -> Floats:
    """Unit HOG descriptors of the windows around a box, two pixels apart."""
    scale = WINDOW / box[2:]
    warp = np.column_stack([np.diag(scale), margin - box[:2] * scale])
    patch = cv2.warpAffine(image, warp, tuple((WINDOW + 2 * margin).tolist()), borderMode=cv2.BORDER_REPLICATE)
    hog = from_opencv("HOGDescriptor", "--method mdl")(tuple(WINDOW.tolist()), (12, 12), (6, 6), (6, 6), 9)
    found = hog.compute(patch, (2, 2)).reshape((margin + 1) ** 2, -1)
    return np.sqrt(normalise(found.astype(float) ** 2))


def interpolate_by_template(tracks: Table, footage: Footage) -> Table:
    """Move each filled box to where the picture best matches the track's last detection. One pass over the footage."""
    tracks = by_track(tracks)
    filled, frames, ids, boxes = (
        tracks["filled"].to_numpy(),
        tracks["frame"].to_numpy(),
        ids_of(tracks),
        boxes_of(tracks),
    )
    needed = np.flatnonzero(filled | np.roll(filled, -1))
    needed = needed[np.argsort(frames[needed], kind="stable")]
    rows_of = {int(frames[needed[part.start]]): needed[part] for part in runs(frames[needed])}
    offsets = np.mgrid[-SEARCH : SEARCH + 1 : 2, -SEARCH : SEARCH + 1 : 2].reshape(2, -1)[::-1].T
    templates, shifts = {}, np.zeros((len(tracks), 2))
    for frame in footage.frames(list(rows_of)):
        for row in rows_of[frame.number]:
            if not filled[row]:
                templates[ids[row]] = _descriptors(frame.image, boxes[row], 0)[0]
            elif ids[row] in templates:
                similarity = _descriptors(frame.image, boxes[row], SEARCH) @ templates[ids[row]]
                best = (similarity - CAUTION * (offsets**2).sum(1) / SEARCH**2).argmax()
                shifts[row] = offsets[best] * boxes[row, 2:] / WINDOW
    return shifted(tracks, shifts)
