"""Births and deaths: where objects come into view and leave it, and what shape they have there."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import TINY, Bools, Floats, spaced, sum_by
from ...core.boxes import clearance
from ...core.footage import Size
from ...core.perspective import MOST_BOXES, Perspective
from ...core.stored import stored_keys
from ...learn.layout import Layout
from ..kalman import ASPECT, HEIGHT
from .bridges import log_student
from .rates import FOLDS, Tally, View, overall
from .rows import Rows

BORDER = 11.0
"""How much likelier a track is to begin or end at the picture's edge, before that is measured."""
BORDER_SIDES = (0.17, 0.83)
"""A box is at the edge, and clear of it, when so many of its shorter sides away."""
TRUST_IN_GUESS = 2.0
CENSORED_SECONDS, CENSORED_STEPS = 0.5, 1.5
"""So near to the start or end of the footage, a track's own is no event."""
MOST_DEATHS = 0.95
SCATTER_BY_COVARIANCE, LEAST_SPREAD = 0.8, 0.02


@dataclass(frozen=True)
class Shapes:
    """The height and aspect of a new box."""

    perspective: Perspective
    scatter: Floats
    """Shape (2, 2): Student's, of log height and log aspect about the expected ones."""

    STORED_KEYS = stored_keys("perspective scatter")

    @classmethod
    def fit(cls, rows: Rows, by_place: bool) -> Self:
        rows = rows[spaced(len(rows), MOST_BOXES)]
        height, aspect = np.exp(np.median(rows.values[:, HEIGHT:], 0))
        perspective = Perspective.fit(rows.boxes) if by_place else Perspective.flat(height, aspect)
        errors = _shape_errors(rows, perspective)
        return cls(perspective, SCATTER_BY_COVARIANCE * errors.T @ errors / len(errors) + LEAST_SPREAD**2 * np.eye(2))

    def log_densities(self, rows: Rows) -> Floats:
        errors = _shape_errors(rows, self.perspective)
        squares = (errors @ np.linalg.inv(self.scatter) * errors).sum(1)
        return log_student(squares, np.linalg.det(self.scatter))


def _shape_errors(rows: Rows, perspective: Perspective) -> Floats:
    height = rows.values[:, HEIGHT] - np.log(perspective.size(rows.ground_points))
    return np.column_stack([height, rows.values[:, ASPECT] - np.log(perspective.aspect)])


@dataclass(frozen=True)
class Turnover:
    view: View
    picture: Size | None
    shapes: Shapes | None
    births: Floats
    """Maps, per second and square pixel."""
    deaths: Floats
    """Maps, per second."""
    birth_border: float = BORDER
    death_border: float = BORDER
    """Multiply the maps for a box at the picture's edge."""

    STORED_KEYS = stored_keys("view picture shapes births deaths birth_border death_border")

    @classmethod
    def guess(cls, rows: Rows, view: View, picture: Size | None, lifetime: float) -> Self:
        births = rows.crowd / lifetime / view.area
        shapes = Shapes.fit(rows, view.by_place) if rows.has_boxes else None
        return cls(view, picture, shapes, view.flat(births), view.flat(1 / lifetime))

    def log_births(self, rows: Rows) -> Floats:
        """Of new objects like each row in one frame: per square size, and unit of log height and of log aspect."""
        return np.log(self.birth_rates(rows) * rows.steps) + self.log_shapes(rows)

    def birth_rates(self, rows: Rows) -> Floats:
        """Of any shape, per second and square size."""
        rates = self.view.cells(rows.places, rows.times).read(self.births)
        return rates * self._by_border(rows, self.birth_border) * rows.sizes**2

    def log_shapes(self, rows: Rows) -> Floats:
        return self.shapes.log_densities(rows) if self.shapes else np.zeros(len(rows))

    def death_chances(self, rows: Rows) -> Floats:
        """That each row is its object's last."""
        rates = self.view.cells(rows.places, rows.times).read(self.deaths) * self._by_border(rows, self.death_border)
        return MOST_DEATHS * np.tanh(rates * rows.steps)

    def fitted(self, rows: Rows, real: Bools, starts: Floats, ends: Floats, guess: Self, layout: Layout | None) -> Self:
        """From each row's chance of being the first of an object, and the last."""
        view = self.view
        cells = view.cells(rows.places, rows.times)
        firsts, lasts = (np.searchsorted(rows.clips, rows.clips, side) for side in ("left", "right"))
        margins = np.maximum(CENSORED_STEPS * rows.steps, CENSORED_SECONDS) + rows.slack
        may_end = real & (rows.times[lasts - 1] - rows.times > margins)
        starts = starts * (real & (rows.times - rows.times[firsts] > margins))
        ends = ends * may_end
        seconds = may_end * rows.steps
        birth_border, death_border = (
            _border(events, seconds, self._at_border(rows.boxes)) for events in (starts, ends)
        )
        watched = view.flat(view.grid.cell**2) * _seconds_watched(rows, view)[:, None, None]
        births = Tally(view.histogram(cells, starts / self._by_border(rows, birth_border)), watched)
        deaths = Tally(
            view.histogram(cells, ends), view.histogram(cells, seconds * self._by_border(rows, death_border))
        )
        fitted = replace(self, birth_border=birth_border, death_border=death_border)
        earlier_births, earlier_deaths = fitted._tallies_of(layout, rows) if layout else (None, None)
        return replace(
            fitted,
            births=view.rates(births, overall(births, guess.births.mean(), TRUST_IN_GUESS), earlier_births),
            deaths=view.rates(deaths, overall(deaths, guess.deaths.mean(), TRUST_IN_GUESS), earlier_deaths),
        )

    def _at_border(self, boxes: Floats) -> Floats:
        """From 0 to 1."""
        if self.picture is None or not self.shapes:
            return np.zeros(len(boxes))
        sides = np.maximum(np.minimum(boxes[:, 2], boxes[:, 3]), TINY)
        return np.interp(clearance(boxes, (0, 0, *self.picture)) / sides, BORDER_SIDES, (1, 0))

    def _by_border(self, rows: Rows, factor: float) -> Floats:
        return 1 + (factor - 1) * self._at_border(rows.boxes)

    def _tallies_of(self, layout: Layout, rows: Rows) -> tuple[Tally, Tally]:
        """The births and deaths that a scene has seen, on this view's grid."""
        grid = self.view.grid

        def spread(points: Floats, amounts: Floats | float, factor: float, power: int) -> Floats:
            border = 1 + (factor - 1) * self._at_border(layout.perspective.boxes(points))
            places = layout.perspective.body(points) if rows.has_boxes else points
            return grid.histogram(places, amounts * border**power)

        watched = np.full(grid.shape, layout.duration * grid.cell**2)
        spent = spread(layout.grid.centres(), layout.seen.ravel(), self.death_border, 1)
        return (
            Tally(spread(layout.starts, layout.sampling, self.birth_border, -1), watched),
            Tally(spread(layout.ends, layout.sampling, self.death_border, 0), spent),
        )


def _border(events: Floats, seconds: Floats, at_border: Floats) -> float:
    """How many times as often the events befall a box at the edge."""
    inner_rate = (events @ (1 - at_border) + 1) / max(float(seconds @ (1 - at_border)), TINY)
    edge = Tally(events * at_border, inner_rate * seconds * at_border)
    return max(overall(edge, BORDER, TRUST_IN_GUESS), 1.0)


def _seconds_watched(rows: Rows, view: View) -> Floats:
    """In each fold. Frames without detections count, and the time between clips does not."""
    seconds = np.diff(rows.ticks) * rows.steps[:-1] * (np.diff(rows.clips) == 0)
    return sum_by(view.folds(rows.times[:-1]), seconds, FOLDS)
