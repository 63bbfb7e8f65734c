"""Pixel scores of foreground masks, by changedetection.net's rules."""

from collections.abc import Iterable

import numpy as np

from ..core.arrays import Image

SHADOW = 50
"""A true pixel with a value up to this is background."""
OBJECT = 255
"""A true pixel with this value is foreground. Values between `SHADOW` and this are not scored."""


def score_masks(pairs: Iterable[tuple[Image, Image]]) -> dict[str, float]:
    """Return the F-measure, precision and recall, from 0 to 1, and the pixel counts over all (truth, mask) pairs."""
    hits = false = misses = frames = 0
    for truth, mask in pairs:
        found = mask > OBJECT // 2
        hits += int(np.count_nonzero(found & (truth == OBJECT)))
        false += int(np.count_nonzero(found & (truth <= SHADOW)))
        misses += int(np.count_nonzero(~found & (truth == OBJECT)))
        frames += 1
    rates = {"F": 2 * hits / max(2 * hits + false + misses, 1), "precision": hits / max(hits + false, 1)}
    return rates | {"recall": hits / max(hits + misses, 1), "TP": hits, "FP": false, "FN": misses, "frames": frames}
