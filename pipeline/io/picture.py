"""Whether a table's coordinates belong to the picture that they are used on."""

import logging

import numpy as np

from ...stages.core.footage import Size
from ...stages.core.table import BOX, POINT, Table, has_boxes

log = logging.getLogger(__name__)

SHARE_SLACK = 0.25
"""How far a box that is given in shares may leave the picture."""
MOST_OUTSIDE = 0.05
"""The share of the rows that may lie wholly beyond the picture's right or lower edge."""
CORNER = 0.52
"""Rows that keep within this share of both sides were probably found at half the size, or less."""
LEAST_ROWS = 50
"""Fewer rows may keep to a corner by chance."""
WAY_OUT = "give the size at which they were found with --size WxH; they are then rescaled to any footage"


def fitted(table: Table, size: Size | None, source: object) -> Table:
    """Shares of the picture become pixels. Pixels that seem to be of another picture get a warning."""
    if not len(table):
        return table
    if _are_shares(table):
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


def _are_shares(table: Table) -> bool:
    values = table[BOX if has_boxes(table) else POINT].to_numpy()
    return bool((np.abs(values - 0.5) <= 0.5 + SHARE_SLACK).all() and (values % 1).any())


def _warn_of_another_size(table: Table, size: Size, source: object) -> None:
    corners = table[["left", "top"] if has_boxes(table) else POINT].to_numpy()
    centres = corners + table[["width", "height"]].fillna(0).to_numpy() / 2
    reach = table[POINT].max()
    outside = (corners > size).any(axis=1).mean()
    if outside > MOST_OUTSIDE:
        message = "%s reaches %.0f, %.0f, and %.0f%% of its rows lie outside the %dx%d picture. "
        log.warning(message + "If they are from a larger stream, %s.", source, *reach, 100 * outside, *size, WAY_OUT)
    elif len(table) >= LEAST_ROWS and (centres.max(axis=0) <= CORNER * np.array(size)).all():
        message = "%s reaches only %.0f, %.0f, in the top left corner of the %dx%d picture. "
        log.warning(message + "If its rows are from a smaller stream, %s.", source, *reach, *size, WAY_OUT)
