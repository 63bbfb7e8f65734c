"""What a place says about a track that begins, ends or goes unseen there."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Floats
from ...core.footage import Size
from ...core.grid import inside
from ...learn.layout import Layout, extent_of
from .chains import DetectionArrays

LIFETIME = 30.0
"""Seconds that a track lasts, where nothing better is known."""
BORDER = 10.0
"""How much likelier a track is to begin or end at the picture's edge."""
BOX_TRUST, POINT_TRUST = 3.0, 1.0
"""How many births or deaths the plain rate counts as. For boxes it knows the picture's edges."""


@dataclass(frozen=True)
class Places:
    """Log rates at each row."""

    births: Floats
    """Of new objects like this one: per second, unit of area and unit of log size."""
    deaths: Floats
    """Of leaving for good: per second."""
    layout: Layout | None

    @classmethod
    def of(cls, rows: DetectionArrays, size: Size | None, layout: Layout | None) -> Self:
        extent = extent_of(rows.points, None, float(np.median(rows.sizes)))
        crowd = rows.confidence.sum() / len(np.unique(rows.times))
        births = np.full(len(rows), max(crowd, 1) / LIFETIME / extent[2:].prod())
        deaths = np.full(len(rows), 1 / LIFETIME)
        if size and rows.has_boxes:
            margin = inside(np.array([0, 0, *size]), rows.values[:, :2]) / rows.boxes[:, 2]
            edge = 1 + BORDER * np.clip(2 - 1.5 * margin, 0, 1)
            births, deaths = births * edge, deaths * edge
        if layout and len(layout.starts) and len(layout.ends):
            births, deaths = _learned(layout, rows, births, deaths)
        # A new object's size is a surprise that a continued one's is not, and less of one where sizes are known.
        spread = max(layout.perspective.spread, 0.12) if layout and layout.perspective.aspect else 0.5
        unlikely = np.log(3.5 * spread) if rows.has_boxes else 0.0
        return cls(np.log(births) - unlikely, np.log(deaths), layout)

    def hidden(self, points: Floats) -> Floats:
        """1 where something fixed hides these ground points, else 0."""
        if self.layout is None:
            return np.zeros(points.shape[:-1])
        return self.layout.blind.ravel()[self.layout.grid.index(points)].astype(float)


def _learned(layout: Layout, rows: DetectionArrays, births: Floats, deaths: Floats) -> tuple[Floats, Floats]:
    """Kernel estimates of the rates, shrunk towards the plain ones.

    One event is taken off everywhere, so that a break in the bootstrap tracks does not vouch for itself.
    """
    time_spent = layout.nearby(layout.seen + layout.unseen, rows.points)
    trust = BOX_TRUST if rows.has_boxes else POINT_TRUST
    area_watched = layout.neighbourhood * layout.duration
    started, ended = (
        np.maximum(layout.nearby(layout.grid.histogram(where), rows.points) - 1, 0)
        for where in (layout.starts, layout.ends)
    )
    return (
        (started * layout.sampling + trust) / (area_watched + trust / births),
        (ended * layout.sampling + trust) / (time_spent + trust / deaths),
    )
