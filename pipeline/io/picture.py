"""Checking that a table's coordinates suit the picture that they are used on, and rescaling them."""

import logging

import numpy as np

from ...stages.core.footage import Size
from ...stages.core.table import BOX, POINT, Table, has_boxes

log = logging.getLogger(__name__)

FRACTION_SLACK = 0.25
"""Coordinates are read as fractions of the picture if none lies further than this outside 0 to 1."""
MAX_OUTSIDE_SHARE = 0.05
"""Warn if more than this share of the rows lie wholly beyond the picture's right or lower edge."""
CORNER_SHARE = 0.52
"""Rows whose centres all lie within this share of both sides were probably detected at half the size or less."""
MIN_ROWS_FOR_CORNER = 50
"""With fewer rows than this, all may lie in the top left corner by chance, so there is no warning."""
SIZE_ADVICE = "give the size at which they were found with --size WxH; they are then rescaled to any footage"


def fitted(table: Table, size: Size | None, source: object) -> Table:
    """Convert fractions of the picture to pixels, and warn of pixels that seem to belong to another picture size."""
    if not len(table):
        return table
    if _are_fractions(table):
        if size:
            log.warning("%s has coordinates from 0 to 1, which are read as shares of the %dx%d picture.", source, *size)
            return rescaled(table, (1, 1), size)
        if has_boxes(table):
            log.warning("%s has boxes from 0 to 1, like shares of the picture; give its size with --size WxH.", source)
    elif size:
        _warn_of_another_size(table, size, source)
    return table


def rescaled(table: Table, old: Size, new: Size) -> Table:
    factors = np.tile(np.divide(new, old), 3)
    return table.assign(**{name: table[name] * factor for name, factor in zip([*POINT, *BOX], factors)})


def _are_fractions(table: Table) -> bool:
    values = table[BOX if has_boxes(table) else POINT].to_numpy()
    return bool((np.abs(values - 0.5) <= 0.5 + FRACTION_SLACK).all() and (values % 1).any())


def _warn_of_another_size(table: Table, size: Size, source: object) -> None:
    corners = table[["left", "top"] if has_boxes(table) else POINT].to_numpy()
    centres = corners + table[["width", "height"]].fillna(0).to_numpy() / 2
    reach = table[POINT].max()
    outside = (corners > size).any(axis=1).mean()
    if outside > MAX_OUTSIDE_SHARE:
        message = "%s reaches %.0f, %.0f, and %.0f%% of its rows lie outside the %dx%d picture. "
        log.warning(
            message + "If they are from a larger stream, %s.", source, *reach, 100 * outside, *size, SIZE_ADVICE
        )
    elif len(table) >= MIN_ROWS_FOR_CORNER and (centres.max(axis=0) <= CORNER_SHARE * np.array(size)).all():
        message = "%s reaches only %.0f, %.0f, in the top left corner of the %dx%d picture. "
        log.warning(message + "If its rows are from a smaller stream, %s.", source, *reach, *size, SIZE_ADVICE)
