"""Telling whether detections come from the detector that a model was fitted to."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import Floats, median_or
from ...core.stored import stored_keys
from ...core.table import has_boxes, scores_of, usual_step
from ..inputs import TrackerInput
from .linker import Linker
from .model import Model
from .rows import Source
from .settings import LinkerSettings
from .training import training_sample, with_first_confidence

MEASURED_ROWS = 5000
SCORE_QUANTILES = np.linspace(0, 1, 101)
MAX_STEP_RATIO = 1.25
"""A model of one frame rate does not serve a rate that differs by more than this factor."""
MAX_SCORE_DISTANCE = 0.25
"""Two detectors differ if the cumulative distributions of their scores are further apart than this."""
MAX_NOISE_RATIO = 2.0
"""Two detectors differ if the variances of their positions differ by more than this factor."""
MAX_BREAK_DIFFERENCE = 0.15
"""Two detectors differ if their shares of rows without a link to the next frame are further apart than this."""


@dataclass(frozen=True)
class DetectionKind:
    """What can be said of detections without linking them."""

    detector: str
    """As in `TrackerInput`."""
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
        """Whether a model of this kind of detections has all that the other kind needs."""
        return (
            (self.detector, self.has_boxes) == (other.detector, other.has_boxes)
            and self.has_colours >= other.has_colours
            and 1 / MAX_STEP_RATIO < self.step / other.step < MAX_STEP_RATIO
        )


@dataclass(frozen=True)
class DetectorProfile:
    """A user's table does not say which detector made it, so that is judged by how its detections behave."""

    kind: DetectionKind
    scores: Floats
    """Quantiles of the detector's own scores."""
    noise: float
    """The median variance of a position, as a multiple of that of the model's filter."""
    breaks: float
    """The share of the rows that have no link to the next frame."""

    STORED_KEYS = stored_keys("kind scores noise breaks")

    @classmethod
    def measure(cls, kind: DetectionKind, source: Source, model: Model, settings: LinkerSettings) -> Self:
        rows = with_first_confidence(training_sample(source, MEASURED_ROWS)[1])
        placeless = replace(model, appearance=None, local=None)
        linker = Linker(rows, placeless, settings)
        linker.find_tracklets()
        levels = model.filtered(rows, linker.chains).past.levels[linker.chains.before >= 0]
        scores = np.quantile(scores_of(source.table), SCORE_QUANTILES)
        return cls(kind, scores, median_or(levels, 1.0), float((linker.chains.after < 0).mean()))

    def matches(self, other: Self) -> bool:
        both = np.r_[self.scores, other.scores]
        ours, theirs = (np.searchsorted(each.scores, both, "right") / len(each.scores) for each in (self, other))
        return bool(
            np.abs(ours - theirs).max() < MAX_SCORE_DISTANCE
            and 1 / MAX_NOISE_RATIO < self.noise / other.noise < MAX_NOISE_RATIO
            and abs(self.breaks - other.breaks) < MAX_BREAK_DIFFERENCE
        )
