"""The noise level that a new tracklet starts with, by place and by class, until the filter has adapted to it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Floats
from ...core.stored import stored_keys
from .detections import DetectionArrays
from .rate_maps import EventCounts, MapDomain

CORRELATED_DETECTIONS = 20.0
"""This many successive noise levels of a tracklet count as one independent observation."""
CLASS_PRIOR_COUNT = 5.0
"""Each class's factor is shrunk towards 1 with the weight of this many independent observations."""
LEVEL_BOUNDS = (0.1, 10.0)
"""Before the fit, each level's ratio to the median level is clipped to this range."""


@dataclass(frozen=True)
class NoiseLevels:
    """Factors on the standard deviations of the filter's noise."""

    domain: MapDomain
    by_place: Floats
    """Maps of the factor at each place."""
    by_class: Floats
    """The factor of each class. The last is for detections with no class, or with one that the fit did not see."""

    STORED_KEYS = stored_keys("by_place by_class", view="domain")

    @classmethod
    def flat(cls, domain: MapDomain) -> Self:
        return cls(domain, domain.flat(1.0), np.ones(1))

    @classmethod
    def fit(cls, domain: MapDomain, detections: DetectionArrays, levels: Floats) -> Self:
        """Fit the factors to the filter's `levels`. Their square roots are averaged, which outliers sway less."""
        deviations = np.sqrt(np.clip(levels / np.median(levels), *LEVEL_BOUNDS))
        amounts = deviations / deviations.mean() / CORRELATED_DETECTIONS
        counted = np.full(len(detections), 1 / CORRELATED_DETECTIONS)
        count = detections.classes.max() + 2
        sums, counts = (np.bincount(detections.classes % count, each, count) for each in (amounts, counted))
        by_class = (sums + CLASS_PRIOR_COUNT) / (counts + CLASS_PRIOR_COUNT)
        cells = domain.cells(detections.places, detections.times)
        event_counts = EventCounts(
            domain.histogram(cells, amounts), domain.histogram(cells, counted * by_class[detections.classes])
        )
        return cls(domain, domain.rates(event_counts, 1.0), by_class)

    def at(self, detections: DetectionArrays) -> Floats:
        """Return each detection's usual noise level, which is a factor on variances."""
        by_class = self.by_class[np.minimum(detections.classes, len(self.by_class) - 1)]
        return (by_class * self.domain.cells(detections.places, detections.times).read(self.by_place)) ** 2
