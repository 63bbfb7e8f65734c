"""The miss model: how often an object goes undetected, and for how long.

A missed object reappears at a hazard rate of `k / (delay + seconds gone)`. The factor `k` has one value in plain view
and another under occlusion, by other objects or by something fixed. It is scaled for a stationary object.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import scipy

from ...core.arrays import Bools, Floats, Ints, sum_by
from ...core.fitting import fit_by_scoring
from ...core.kernels import kernel
from ...core.stored import stored_keys
from .detections import DetectionArrays
from .rate_maps import EventCounts, MapDomain, overall_rate

VISIBLE, OCCLUDED, DELAY, STATIONARY = range(4)
"""These index the hazard's parameters: `k` in plain view, `k` under occlusion, the delay, and the stationary factor."""
INITIAL_HAZARD = np.array([2.5, 0.7, 0.5, 0.5])
"""The hazard's parameters before they are fitted. One step is added to the delay, which is in seconds."""
INITIAL_MISS_PROBABILITY = 0.1
"""Until misses are measured, this share of the detections is followed by a miss."""
HAZARD_PRIOR_PRECISION = 10.0
"""The precision of the Gaussian prior on the logarithms of the hazard's parameters."""
MISS_PRIOR_EVENTS = 2.0
"""The initial miss probability counts as this many observed misses."""
HAZARD_FIT_STEPS = 3
"""Each fit of the hazard takes this many steps of Fisher scoring."""
MAX_MISS_PROBABILITY = 0.9
"""The probability of a miss is capped at this, at every place."""
GAP_FRACTIONS = np.r_[(np.arange(7) + 0.5) / 7, 1]
"""Occlusion is sampled at these fractions of a gap. The last is where the object reappears."""
BOX_OCCLUSION_GAIN = 1.2
"""The share of a box that other boxes overlap is multiplied by this to give its occlusion."""
OCCLUSION_FROM_BEHIND = 0.3
"""An overlapping box that stands further from the camera counts by this factor."""
SAME_DEPTH_SHARE = 0.999
"""A box is in front of another if its bottom is below this share of the other's height.

It is just under 1, so that boxes that end on one line, as at the picture's edge, occlude each other.
"""
STATIC_OCCLUSION_GAIN = 1.2
"""A place's excess share of time undetected is multiplied by this to give its static occlusion."""
STATIONARY_MOVE_SIZES = 0.3
"""An object that moves less than about this many object sizes counts as stationary."""
OUTAGES_PER_SECOND = 0.003
"""The rate of outages, in which a stationary object goes undetected for any time, for each e-fold of their length."""
BUSY_SECONDS = 3.0
"""A place is busy if objects nearby travelled for this many seconds for each square object size."""
HOLE_RADIUS_SIZES = 2
"""The traffic near a place is averaged under a Gaussian with this standard deviation, in object sizes."""
MAX_COUNTED_GAP_SECONDS = 3.0
"""One gap adds at most this many seconds to the map of static occlusion."""


class Gaps(NamedTuple):
    """What the hazard needs to know of each gap."""

    seconds: Floats
    """The duration of the missed frames."""
    steps: Floats
    """The seconds between frames where the object reappears."""
    occlusion: Floats
    """The occlusion at each of `GAP_FRACTIONS`, from 0 to 1. Shape: (gaps, fractions)."""
    stationary: Floats
    """How nearly the object stayed in place, from 0 to 1."""


@dataclass(frozen=True)
class MissModel:
    """The probability of a miss at each place, and the distribution of a miss's length."""

    domain: MapDomain
    miss_probabilities: Floats
    """Maps of the probability that a detected object, if it survives, is missed in the next frame."""
    static_occlusion: Floats
    """Maps of how far something fixed hides each place, from 0 to 1."""
    known_occlusion: Floats
    """One map that is a floor under `static_occlusion`: a scene's occluders, and the holes in the traffic."""
    parameters: Floats
    """The hazard's parameters, indexed by `VISIBLE`, `OCCLUDED`, `DELAY` and `STATIONARY`."""

    STORED_KEYS = stored_keys(
        "parameters",
        view="domain",
        shares="miss_probabilities",
        hidden="static_occlusion",
        known_cover="known_occlusion",
    )

    @classmethod
    def guess(cls, domain: MapDomain, step: float, known_occlusion: Floats) -> Self:
        parameters = INITIAL_HAZARD + step * (np.arange(len(INITIAL_HAZARD)) == DELAY)
        return cls(
            domain,
            domain.flat(INITIAL_MISS_PROBABILITY),
            domain.flat(0.0) + known_occlusion,
            known_occlusion,
            parameters,
        )

    def probabilities(self, detections: DetectionArrays) -> Floats:
        """Return the probability that each detection's object, if it survives, is missed in the next frame."""
        return np.minimum(
            self.domain.cells(detections.places, detections.times).read(self.miss_probabilities), MAX_MISS_PROBABILITY
        )

    def log_lengths(self, detections: DetectionArrays, tails: Ints, heads: Ints) -> Floats:
        """Return the log probability that a miss lasts exactly as long as each gap."""
        return _log_lengths(self.parameters, self._gaps_with_occlusion(detections, tails, heads))

    def log_outages(self, detections: DetectionArrays, tails: Ints, heads: Ints) -> Floats:
        """Return the log probability that an outage begins at each tail and lasts exactly as long as the gap."""
        gaps = _gaps(detections, tails, heads, np.zeros(0))
        return np.log(OUTAGES_PER_SECOND * detections.steps[tails] * gaps.steps / gaps.seconds)

    def best_log_lengths(self, detections: DetectionArrays, tails: Ints, heads: Ints) -> Floats:
        """Return a cheap, approximate upper bound on `log_lengths`: full occlusion until the object reappears."""
        occlusion = np.broadcast_to(GAP_FRACTIONS < 1, (len(tails), len(GAP_FRACTIONS)))
        return _log_lengths(self.parameters, _gaps(detections, tails, heads, occlusion))

    def with_traffic_holes(self, detections: DetectionArrays, tails: Ints, heads: Ints) -> Self:
        """Mark as occluded the places that these links between consecutive frames surround but never cross.

        A link counts for less than its duration if it is slower than one object size a second, so that someone who sits
        makes no place busy.
        """
        grid = self.domain.grid
        seconds = np.minimum(detections.moved(tails, heads), detections.steps[tails]) / len(GAP_FRACTIONS)
        seen = grid.histogram(_along(detections, tails, heads).reshape(-1, 2), seconds.repeat(len(GAP_FRACTIONS)))
        found = scipy.ndimage.binary_dilation(_holes(seen, float(np.median(detections.sizes)) / grid.cell))
        return replace(
            self,
            static_occlusion=np.maximum(self.static_occlusion, found),
            known_occlusion=np.maximum(self.known_occlusion, found),
        )

    def with_plain_view(self, seconds: float) -> Self:
        """Return the model with a miss in plain view set to last about `seconds`, whatever was measured."""
        parameters = self.parameters.copy()
        parameters[[VISIBLE, DELAY]] = INITIAL_HAZARD[VISIBLE], seconds
        return replace(self, parameters=parameters)

    def fitted(
        self, detections: DetectionArrays, continues: Floats, tails: Ints, heads: Ints, weights: Floats, guess: Self
    ) -> Self:
        """Refit the model to soft assignments, with `guess` as the prior.

        `continues` is each detection's probability of having a successor. `weights` is the probability of each gap from
        `tails` to `heads`.
        """
        domain = self.domain
        cells = domain.cells(detections.places, detections.times)
        missed = EventCounts(
            domain.histogram(cells, sum_by(tails, weights, len(detections))), domain.histogram(cells, continues)
        )
        places = _along(detections, tails, heads)[:, :-1]
        seconds = weights * np.minimum(
            detections.missed(tails, heads) * detections.steps[tails], MAX_COUNTED_GAP_SECONDS
        )
        unseen = domain.histogram(
            domain.cells(places, detections.times[tails, None]), seconds[:, None] / places.shape[1]
        )
        spent = EventCounts(unseen, unseen + domain.histogram(cells, continues * detections.steps))
        usual = overall_rate(spent, INITIAL_MISS_PROBABILITY, detections.usual_step)
        static_occlusion = np.clip(
            STATIC_OCCLUSION_GAIN * (domain.rates(spent, usual) - usual) / (1 - usual), self.known_occlusion, 1
        )
        placed = replace(
            self,
            miss_probabilities=domain.rates(missed, overall_rate(missed, INITIAL_MISS_PROBABILITY, MISS_PRIOR_EVENTS)),
            static_occlusion=static_occlusion,
        )
        gaps = placed._gaps_with_occlusion(detections, tails, heads)
        parameters = fit_by_scoring(
            lambda each: _log_lengths(each, gaps),
            self.parameters,
            guess.parameters,
            HAZARD_PRIOR_PRECISION,
            HAZARD_FIT_STEPS,
            weights,
        )
        return replace(placed, parameters=parameters)

    def _gaps_with_occlusion(self, detections: DetectionArrays, tails: Ints, heads: Ints) -> Gaps:
        occlusion = self.domain.nearest(
            self.static_occlusion, _along(detections, tails, heads), detections.times[tails, None]
        )
        occlusion[:, -1] = 0  # nothing fixed can hide the object where it is detected again
        if detections.has_boxes:
            occlusion += BOX_OCCLUSION_GAIN * _occlusion_by_boxes(
                detections.boxes, detections.ticks, detections.confidence, tails, heads
            )
        return _gaps(detections, tails, heads, np.minimum(occlusion, 1))


def _holes(seen: Floats, cells_per_size: float) -> Bools:
    """Mark the cells where nothing was seen, though the place is busy and there is traffic on all four sides."""
    around = scipy.ndimage.gaussian_filter(seen, HOLE_RADIUS_SIZES * cells_per_size, mode="constant")
    found = (seen == 0) & (around * cells_per_size**2 > BUSY_SECONDS)
    for axis in range(2):
        passed = np.cumsum(seen > 0, axis)
        found &= (passed > 0) & (passed < passed.max(axis, keepdims=True))
    return found


def _gaps(detections: DetectionArrays, tails: Ints, heads: Ints, occlusion: Floats) -> Gaps:
    steps = detections.steps[heads]
    moved = detections.moved(tails, heads)
    seconds = np.maximum(detections.times[heads] - detections.times[tails] - detections.steps[tails], steps)
    return Gaps(seconds, steps, occlusion, np.exp(-((moved / STATIONARY_MOVE_SIZES) ** 2)))


def _along(detections: DetectionArrays, tails: Ints, heads: Ints) -> Floats:
    """Return the points at `GAP_FRACTIONS` of the line from each tail to its head. Shape: (gaps, fractions, 2)."""
    return (
        detections.places[tails, None]
        + GAP_FRACTIONS[:, None] * (detections.places[heads] - detections.places[tails])[:, None]
    )


def _log_lengths(parameters: Floats, gaps: Gaps) -> Floats:
    """Return the log probability of staying undetected through each gap's missed frames, and then reappearing."""
    rates = parameters[VISIBLE] + (parameters[OCCLUDED] - parameters[VISIBLE]) * gaps.occlusion
    rates *= parameters[STATIONARY] ** gaps.stationary[:, None]
    waited = (gaps.seconds - gaps.steps)[:, None] * np.linspace(0, 1, len(GAP_FRACTIONS))
    hazards = rates * np.diff(np.log(parameters[DELAY] + np.column_stack([waited, gaps.seconds])))
    return np.log(-np.expm1(-hazards[:, -1])) - hazards[:, :-1].sum(1)


@kernel
def _occlusion_by_boxes(boxes: Floats, ticks: Floats, confidence: Floats, tails: Ints, heads: Ints) -> Floats:
    """Return the share of the interpolated box that other detections would hide. Shape: (gaps, fractions)."""
    occlusion = np.zeros((len(tails), len(GAP_FRACTIONS)))
    for i in range(len(tails)):
        a, b = tails[i], heads[i]
        for k, share in enumerate(GAP_FRACTIONS):
            tick = ticks[a] + 1 + np.floor(share * (ticks[b] - ticks[a] - 1))
            left = boxes[a, 0] + share * (boxes[b, 0] - boxes[a, 0])
            top = boxes[a, 1] + share * (boxes[b, 1] - boxes[a, 1])
            width = boxes[a, 2] + share * (boxes[b, 2] - boxes[a, 2])
            height = boxes[a, 3] + share * (boxes[b, 3] - boxes[a, 3])
            j = a + np.searchsorted(ticks[a:b], tick - 0.5)
            while j < len(ticks) and ticks[j] < tick + 0.5:
                bottom = boxes[j, 1] + boxes[j, 3]
                across = min(left + width, boxes[j, 0] + boxes[j, 2]) - max(left, boxes[j, 0])
                down = min(top + height, bottom) - max(top, boxes[j, 1])
                if across > 0 and down > 0 and j != b:
                    depth = 1.0 if bottom > top + SAME_DEPTH_SHARE * height else OCCLUSION_FROM_BEHIND
                    occlusion[i, k] += depth * confidence[j] * across * down / (width * height)
                j += 1
    return occlusion
