"""Telling whether detections come from the detector that a model was fitted to."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import Floats, median_or
from ...core.stored import stored_keys
from ...core.table import has_boxes, scores_of, usual_step
from ..inputs import TrackerInput
from .detections import DetectionSource
from .linker import Linker
from .model import TrackerModel
from .settings import LinkerSettings
from .training import training_sample, with_initial_confidence

PROFILE_DETECTIONS = 5000
"""A profile's noise and breaks are measured on a sample of about this many detections."""
SCORE_QUANTILES = np.linspace(0, 1, 101)
"""A profile holds these quantiles of the detector's scores."""
MAX_STEP_RATIO = 1.25
"""A model of one frame rate does not serve a rate that differs by more than this factor."""
MAX_SCORE_DISTANCE = 0.25
"""Two detectors differ if the cumulative distributions of their scores are further apart than this."""
MAX_NOISE_RATIO = 2.0
"""Two detectors differ if the variances of their positions differ by more than this factor."""
MAX_BREAK_DIFFERENCE = 0.15
"""Two detectors differ if their shares of detections with no link to the next frame are further apart than this."""


@dataclass(frozen=True)
class DetectionKind:
    """The properties of a set of detections that are known without linking them."""

    detector: str
    """A key of the detector and its settings. It is empty for the user's own detections."""
    has_boxes: bool
    has_colours: bool
    step: float
    """The usual seconds between two frames that hold detections."""

    STORED_KEYS = stored_keys("detector has_boxes has_colours step")

    @classmethod
    def of(cls, inputs: TrackerInput) -> Self:
        table = inputs.detections
        return cls(inputs.detector, has_boxes(table), inputs.descriptors is not None, usual_step(table))

    def covers(self, other: Self) -> bool:
        """Tell whether a model that was fitted to this kind of detections has all that the `other` kind needs."""
        return (
            (self.detector, self.has_boxes) == (other.detector, other.has_boxes)
            and self.has_colours >= other.has_colours
            and 1 / MAX_STEP_RATIO < self.step / other.step < MAX_STEP_RATIO
        )


@dataclass(frozen=True)
class DetectorProfile:
    """Statistics by which a detector is recognised, since a user's table does not say which one made it."""

    kind: DetectionKind
    scores: Floats
    """The quantiles of the detector's raw scores."""
    noise: float
    """The median variance of a position, as a multiple of that of the model's filter."""
    breaks: float
    """The share of the detections that have no link to the next frame."""

    STORED_KEYS = stored_keys("kind scores noise breaks")

    @classmethod
    def measure(
        cls, kind: DetectionKind, source: DetectionSource, model: TrackerModel, settings: LinkerSettings
    ) -> Self:
        """Link a sample of `source` between consecutive frames with `model`, and measure the result."""
        detections = with_initial_confidence(training_sample(source, PROFILE_DETECTIONS)[1])
        placeless = replace(model, appearance=None, local=None)
        linker = Linker(detections, placeless, settings)
        linker.find_tracklets()
        levels = model.filtered(detections, linker.tracklets).past.levels[linker.tracklets.before >= 0]
        scores = np.quantile(scores_of(source.table), SCORE_QUANTILES)
        return cls(kind, scores, median_or(levels, 1.0), float((linker.tracklets.after < 0).mean()))

    def matches(self, other: Self) -> bool:
        """Tell whether the two profiles are close enough to be of one detector."""
        both = np.r_[self.scores, other.scores]
        ours, theirs = (np.searchsorted(each.scores, both, "right") / len(each.scores) for each in (self, other))
        return bool(
            np.abs(ours - theirs).max() < MAX_SCORE_DISTANCE
            and 1 / MAX_NOISE_RATIO < self.noise / other.noise < MAX_NOISE_RATIO
            and abs(self.breaks - other.breaks) < MAX_BREAK_DIFFERENCE
        )
