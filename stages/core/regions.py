"""Polygons of the picture in which nothing is detected or counted."""

from dataclasses import dataclass

import cv2
import numpy as np

from .arrays import Bools, Floats, Image
from .boxes import centres
from .footage import Size
from .table import Table, boxes_of, has_boxes, points_of


def within(polygon: Floats, points: Floats) -> Bools:
    """Return whether each point lies inside the polygon, by the even-odd rule."""
    (x, y) = points.T
    result = np.zeros(len(points), bool)
    for (ax, ay), (bx, by) in zip(polygon, np.roll(polygon, 1, 0)):
        result ^= ((ay > y) != (by > y)) & (((x - ax) * (by - ay) - (y - ay) * (bx - ax)) * (by - ay) < 0)
    return result


@dataclass(frozen=True)
class Regions:
    """The polygons that the user has asked to ignore, in picture pixels."""

    polygons: tuple[Floats, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.polygons)

    def contain(self, points: Floats) -> Bools:
        inside = np.zeros(len(points), bool)
        for polygon in self.polygons:
            inside |= within(polygon, points)
        return inside

    def removed_from(self, table: Table) -> Table:
        """Return the table without the rows whose box centre, or else whose point, lies in a region."""
        if not self:
            return table
        return table[~self.contain(centres(boxes_of(table)) if has_boxes(table) else points_of(table))].reset_index(
            drop=True
        )

    def mask(self, picture: Size, size: Size) -> Image:
        """Return a mask of the given `size` that is 1 in the regions. `picture` is the size that they were drawn on."""
        mask = np.zeros(size[::-1], np.uint8)
        for polygon in self.polygons:
            cv2.fillPoly(mask, [np.rint(polygon * np.divide(size, picture)).astype(np.int32)], 1)
        return mask


NOWHERE = Regions()
