"""The birth and death model: where objects enter and leave the picture, and what shape a new box has."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import TINY, Bools, Floats, spaced, sum_by
from ...core.boxes import clearance
from ...core.footage import Size
from ...core.perspective import MAX_PERSPECTIVE_BOXES, Perspective
from ...core.stored import stored_keys
from ...learn.layout import Layout
from ..kalman import ASPECT, HEIGHT
from .bridges import log_student
from .detections import DetectionArrays
from .rate_maps import FOLDS, EventCounts, MapDomain, overall_rate

INITIAL_BORDER_FACTOR = 11.0
"""Until it is measured, a track is this many times as likely to begin or end at the picture's edge as elsewhere."""
BORDER_SIDES = (0.17, 0.83)
"""A box is fully at the edge within the first of these distances, and clear of the edge beyond the second.

The unit is the box's shorter side.
"""
RATE_PRIOR_EVENTS = 2.0
"""The initial guess at a rate, or at a border factor, counts as this many observed events."""
CENSORED_SECONDS = 0.5
"""A track that begins or ends within this many seconds of its clip's start or end is no birth or death."""
CENSORED_STEPS = 1.5
"""At a low frame rate, `CENSORED_SECONDS` is raised to this many steps."""
MAX_DEATH_PROBABILITY = 0.95
"""The probability that a detection is its object's last never exceeds this."""
SCATTER_BY_COVARIANCE = 0.8
"""The scale matrix of the shapes' Student's t is this multiple of their sample covariance."""
MIN_SHAPE_SPREAD = 0.02
"""This standard deviation is added in quadrature to the spreads of log height and log aspect."""


@dataclass(frozen=True)
class BirthShapes:
    """The distribution of a new box's log height and log aspect, about what perspective predicts at its place."""

    perspective: Perspective
    scatter: Floats
    """The scale matrix of a Student's t over log height and log aspect. Shape: (2, 2)."""

    STORED_KEYS = stored_keys("perspective scatter")

    @classmethod
    def fit(cls, detections: DetectionArrays, by_place: bool) -> Self:
        detections = detections[spaced(len(detections), MAX_PERSPECTIVE_BOXES)]
        height, aspect = np.exp(np.median(detections.values[:, HEIGHT:], 0))
        perspective = Perspective.fit(detections.boxes) if by_place else Perspective.flat(height, aspect)
        errors = _shape_errors(detections, perspective)
        return cls(
            perspective, SCATTER_BY_COVARIANCE * errors.T @ errors / len(errors) + MIN_SHAPE_SPREAD**2 * np.eye(2)
        )

    def log_densities(self, detections: DetectionArrays) -> Floats:
        errors = _shape_errors(detections, self.perspective)
        squares = (errors @ np.linalg.inv(self.scatter) * errors).sum(1)
        return log_student(squares, np.linalg.det(self.scatter))


def _shape_errors(detections: DetectionArrays, perspective: Perspective) -> Floats:
    height = detections.values[:, HEIGHT] - np.log(perspective.size(detections.ground_points))
    return np.column_stack([height, detections.values[:, ASPECT] - np.log(perspective.aspect)])


@dataclass(frozen=True)
class BirthDeathModel:
    """The rates at which objects appear and disappear at each place."""

    domain: MapDomain
    picture: Size | None
    shapes: BirthShapes | None
    births: Floats
    """Maps of the births per second and square pixel."""
    deaths: Floats
    """Maps of an object's deaths per second."""
    birth_border: float = INITIAL_BORDER_FACTOR
    """The factor on `births` for a box at the picture's edge."""
    death_border: float = INITIAL_BORDER_FACTOR
    """The factor on `deaths` for a box at the picture's edge."""

    STORED_KEYS = stored_keys("picture shapes births deaths birth_border death_border", view="domain")

    @classmethod
    def guess(cls, detections: DetectionArrays, domain: MapDomain, picture: Size | None, lifetime: float) -> Self:
        """Return flat rates that keep up the observed number of objects if each lasts `lifetime` seconds."""
        births = detections.objects_per_frame / lifetime / domain.area
        shapes = BirthShapes.fit(detections, domain.by_place) if detections.has_boxes else None
        return cls(domain, picture, shapes, domain.flat(births), domain.flat(1 / lifetime))

    def log_births(self, detections: DetectionArrays) -> Floats:
        """Return the log density of new objects like each detection in one frame.

        The density is per square object size, and per unit of log height and of log aspect.
        """
        return np.log(self.birth_rates(detections) * detections.steps) + self.log_shapes(detections)

    def birth_rates(self, detections: DetectionArrays) -> Floats:
        """Return the rate of births of any shape at each detection, per second and square object size."""
        rates = self.domain.cells(detections.places, detections.times).read(self.births)
        return rates * self._by_border(detections, self.birth_border) * detections.sizes**2

    def log_shapes(self, detections: DetectionArrays) -> Floats:
        return self.shapes.log_densities(detections) if self.shapes else np.zeros(len(detections))

    def death_probabilities(self, detections: DetectionArrays) -> Floats:
        """Return the probability that each detection is its object's last."""
        rates = self.domain.cells(detections.places, detections.times).read(self.deaths) * self._by_border(
            detections, self.death_border
        )
        return MAX_DEATH_PROBABILITY * np.tanh(rates * detections.steps)

    def fitted(
        self, detections: DetectionArrays, real: Bools, starts: Floats, ends: Floats, guess: Self, layout: Layout | None
    ) -> Self:
        """Refit the rates to the `real` detections, with `guess` and the scene's `layout` as priors.

        `starts` and `ends` are each detection's probabilities of being its object's first, and its last.
        """
        domain = self.domain
        cells = domain.cells(detections.places, detections.times)
        firsts, lasts = (np.searchsorted(detections.clips, detections.clips, side) for side in ("left", "right"))
        margins = np.maximum(CENSORED_STEPS * detections.steps, CENSORED_SECONDS) + detections.slack
        may_end = real & (detections.times[lasts - 1] - detections.times > margins)
        starts = starts * (real & (detections.times - detections.times[firsts] > margins))
        ends = ends * may_end
        seconds = may_end * detections.steps
        birth_border, death_border = (
            _border_factor(events, seconds, self._at_border(detections.boxes)) for events in (starts, ends)
        )
        observed = domain.flat(domain.grid.cell**2) * _seconds_observed(detections, domain)[:, None, None]
        births = EventCounts(domain.histogram(cells, starts / self._by_border(detections, birth_border)), observed)
        deaths = EventCounts(
            domain.histogram(cells, ends), domain.histogram(cells, seconds * self._by_border(detections, death_border))
        )
        fitted = replace(self, birth_border=birth_border, death_border=death_border)
        earlier_births, earlier_deaths = fitted._counts_of(layout, detections) if layout else (None, None)
        return replace(
            fitted,
            births=domain.rates(births, overall_rate(births, guess.births.mean(), RATE_PRIOR_EVENTS), earlier_births),
            deaths=domain.rates(deaths, overall_rate(deaths, guess.deaths.mean(), RATE_PRIOR_EVENTS), earlier_deaths),
        )

    def _at_border(self, boxes: Floats) -> Floats:
        """Return how far each box counts as being at the picture's edge, from 0 to 1."""
        if self.picture is None or not self.shapes:
            return np.zeros(len(boxes))
        sides = np.maximum(np.minimum(boxes[:, 2], boxes[:, 3]), TINY)
        return np.interp(clearance(boxes, (0, 0, *self.picture)) / sides, BORDER_SIDES, (1, 0))

    def _by_border(self, detections: DetectionArrays, factor: float) -> Floats:
        return 1 + (factor - 1) * self._at_border(detections.boxes)

    def _counts_of(self, layout: Layout, detections: DetectionArrays) -> tuple[EventCounts, EventCounts]:
        """Return the births and the deaths that a scene's layout has seen, on this model's grid."""
        grid = self.domain.grid

        def spread(points: Floats, amounts: Floats | float, factor: float, power: int) -> Floats:
            border = 1 + (factor - 1) * self._at_border(layout.perspective.boxes(points))
            places = layout.perspective.body(points) if detections.has_boxes else points
            return grid.histogram(places, amounts * border**power)

        observed = np.full(grid.shape, layout.duration * grid.cell**2)
        spent = spread(layout.grid.centres(), layout.seen.ravel(), self.death_border, 1)
        return (
            EventCounts(spread(layout.starts, layout.sampling, self.birth_border, -1), observed),
            EventCounts(spread(layout.ends, layout.sampling, self.death_border, 0), spent),
        )


def _border_factor(events: Floats, seconds: Floats, at_border: Floats) -> float:
    """Estimate how many times as often `events` happen to a box at the edge as to one inside, and at least 1."""
    inner_rate = (events @ (1 - at_border) + 1) / max(float(seconds @ (1 - at_border)), TINY)
    edge = EventCounts(events * at_border, inner_rate * seconds * at_border)
    return max(overall_rate(edge, INITIAL_BORDER_FACTOR, RATE_PRIOR_EVENTS), 1.0)


def _seconds_observed(detections: DetectionArrays, domain: MapDomain) -> Floats:
    """Return the seconds of footage in each fold. Empty frames count, and the time between clips does not."""
    seconds = np.diff(detections.ticks) * detections.steps[:-1] * (np.diff(detections.clips) == 0)
    return sum_by(domain.folds(detections.times[:-1]), seconds, FOLDS)
