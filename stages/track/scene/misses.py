"""How often an object goes undetected, and for how long.

Once missed, it reappears at a rate that falls with the time that it has been gone. The rate is one in plain view and
another under cover, of other objects or of something fixed; and it differs again for an object that stands.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import scipy

from ...core.arrays import Bools, Floats, Ints, sum_by
from ...core.fitting import fit_by_scoring
from ...core.kernels import kernel
from ...core.stored import stored_keys
from .rates import Tally, View, overall
from .rows import Rows

CLEAR, COVERED, DELAY, STANDING = range(4)
"""The rate is a number over the delay plus the seconds gone: `CLEAR` or `COVERED`, times `STANDING` if it stands."""
GUESS = np.array([2.5, 0.7, 0.5, 0.5])
USUAL_SHARE = 0.1
TRUST_IN_GUESS, TRUST_IN_SHARE = 10.0, 2.0
FIT_STEPS = 3
MOST_SHARE = 0.9
MOMENTS = np.r_[(np.arange(7) + 0.5) / 7, 1]
"""Cover is looked up at these shares of a gap, and so also where the object reappears."""
BOX_COVER, COVER_FROM_BEHIND = 1.2, 0.3
"""What a share of the box that another overlaps counts as; and how much of that if the other stands further back."""
LEVEL_FEET = 0.999
"""Boxes that end on one line, as at the edge of the picture, hide each other."""
FIXED_COVER = 1.2
STANDING_SIZES = 0.3
OUTAGES_PER_SECOND = 0.003
"""An object that stands may be blocked or ignored for any time. This is how often, for each e-fold of that time."""
BUSY_SECONDS, HOLE_RADIUS_SIZES = 3.0, 2
"""A place is busy if, within that radius, objects travelled for so many seconds for each square object size."""
LONGEST_COUNTED_SECONDS = 3.0
"""No one gap can make a place look hidden by more."""


class Gaps(NamedTuple):
    seconds: Floats
    """Of the missed frames."""
    steps: Floats
    cover: Floats
    """Shape (gaps, moments), from 0 to 1."""
    standing: Floats
    """From 0 to 1."""


@dataclass(frozen=True)
class Misses:
    view: View
    shares: Floats
    """Maps: of the detections of objects that go on, how many a miss follows."""
    hidden: Floats
    """Maps: how far something fixed hides what is there, from 0 to 1."""
    known_cover: Floats
    """One map that those never fall below: a scene's occluders, and the holes in the traffic."""
    parameters: Floats

    STORED_KEYS = stored_keys("view shares hidden known_cover parameters")

    @classmethod
    def guess(cls, view: View, step: float, known_cover: Floats) -> Self:
        parameters = GUESS + step * (np.arange(len(GUESS)) == DELAY)
        return cls(view, view.flat(USUAL_SHARE), view.flat(0.0) + known_cover, known_cover, parameters)

    def chances(self, rows: Rows) -> Floats:
        """That each row's object, if it goes on, is missed in the next frame."""
        return np.minimum(self.view.cells(rows.places, rows.times).read(self.shares), MOST_SHARE)

    def log_lengths(self, rows: Rows, tails: Ints, heads: Ints) -> Floats:
        """The log probability that a miss lasts just as long as each gap."""
        return _log_lengths(self.parameters, self._covered_gaps(rows, tails, heads))

    def log_outages(self, rows: Rows, tails: Ints, heads: Ints) -> Floats:
        """The log probability of an outage that begins at each tail, and lasts just as long as the gap."""
        gaps = _gaps(rows, tails, heads, np.zeros(0))
        return np.log(OUTAGES_PER_SECOND * rows.steps[tails] * gaps.steps / gaps.seconds)

    def best_log_lengths(self, rows: Rows, tails: Ints, heads: Ints) -> Floats:
        """About the most that `log_lengths` can be: for one hidden all the way, and then in plain view."""
        cover = np.broadcast_to(MOMENTS < 1, (len(tails), len(MOMENTS)))
        return _log_lengths(self.parameters, _gaps(rows, tails, heads, cover))

    def with_holes(self, rows: Rows, tails: Ints, heads: Ints) -> Self:
        """Something may well hide a place that these steps between consecutive frames surround, and never cross.

        A step counts for less than its time if it is slower than a size a second, so one who sits makes no place busy.
        """
        grid = self.view.grid
        seconds = np.minimum(rows.moved(tails, heads), rows.steps[tails]) / len(MOMENTS)
        seen = grid.histogram(_along(rows, tails, heads).reshape(-1, 2), seconds.repeat(len(MOMENTS)))
        found = scipy.ndimage.binary_dilation(_holes(seen, float(np.median(rows.sizes)) / grid.cell))
        return replace(self, hidden=np.maximum(self.hidden, found), known_cover=np.maximum(self.known_cover, found))

    def within(self, seconds: float) -> Self:
        """With a miss in plain view made to last about so long, whatever was measured."""
        parameters = self.parameters.copy()
        parameters[[CLEAR, DELAY]] = GUESS[CLEAR], seconds
        return replace(self, parameters=parameters)

    def fitted(self, rows: Rows, going_on: Floats, tails: Ints, heads: Ints, weights: Floats, guess: Self) -> Self:
        """From each row's chance of having a successor, and from gaps weighed by their chance of being true."""
        view = self.view
        cells = view.cells(rows.places, rows.times)
        missed = Tally(view.histogram(cells, sum_by(tails, weights, len(rows))), view.histogram(cells, going_on))
        places = _along(rows, tails, heads)[:, :-1]
        seconds = weights * np.minimum(rows.missed(tails, heads) * rows.steps[tails], LONGEST_COUNTED_SECONDS)
        unseen = view.histogram(view.cells(places, rows.times[tails, None]), seconds[:, None] / places.shape[1])
        spent = Tally(unseen, unseen + view.histogram(cells, going_on * rows.steps))
        usual = overall(spent, USUAL_SHARE, rows.usual_step)
        hidden = np.clip(FIXED_COVER * (view.rates(spent, usual) - usual) / (1 - usual), self.known_cover, 1)
        placed = replace(self, shares=view.rates(missed, overall(missed, USUAL_SHARE, TRUST_IN_SHARE)), hidden=hidden)
        gaps = placed._covered_gaps(rows, tails, heads)
        parameters = fit_by_scoring(
            lambda each: _log_lengths(each, gaps), self.parameters, guess.parameters, TRUST_IN_GUESS, FIT_STEPS, weights
        )
        return replace(placed, parameters=parameters)

    def _covered_gaps(self, rows: Rows, tails: Ints, heads: Ints) -> Gaps:
        cover = self.view.nearest(self.hidden, _along(rows, tails, heads), rows.times[tails, None])
        cover[:, -1] = 0  # nothing fixed hid it where it was seen
        if rows.has_boxes:
            cover += BOX_COVER * _covered(rows.boxes, rows.ticks, rows.confidence, tails, heads)
        return _gaps(rows, tails, heads, np.minimum(cover, 1))


def _holes(seen: Floats, cells_per_size: float) -> Bools:
    """The cells where nothing was seen, though the place is busy and there is traffic on all four sides."""
    around = scipy.ndimage.gaussian_filter(seen, HOLE_RADIUS_SIZES * cells_per_size, mode="constant")
    found = (seen == 0) & (around * cells_per_size**2 > BUSY_SECONDS)
    for axis in range(2):
        passed = np.cumsum(seen > 0, axis)
        found &= (passed > 0) & (passed < passed.max(axis, keepdims=True))
    return found


def _gaps(rows: Rows, tails: Ints, heads: Ints, cover: Floats) -> Gaps:
    steps = rows.steps[heads]
    moved = rows.moved(tails, heads)
    seconds = np.maximum(rows.times[heads] - rows.times[tails] - rows.steps[tails], steps)
    return Gaps(seconds, steps, cover, np.exp(-((moved / STANDING_SIZES) ** 2)))


def _along(rows: Rows, tails: Ints, heads: Ints) -> Floats:
    """Shape (gaps, moments, 2)."""
    return rows.places[tails, None] + MOMENTS[:, None] * (rows.places[heads] - rows.places[tails])[:, None]


def _log_lengths(parameters: Floats, gaps: Gaps) -> Floats:
    """It stays away through all the missed frames but the last, and then reappears."""
    rates = parameters[CLEAR] + (parameters[COVERED] - parameters[CLEAR]) * gaps.cover
    rates *= parameters[STANDING] ** gaps.standing[:, None]
    waited = (gaps.seconds - gaps.steps)[:, None] * np.linspace(0, 1, len(MOMENTS))
    hazards = rates * np.diff(np.log(parameters[DELAY] + np.column_stack([waited, gaps.seconds])))
    return np.log(-np.expm1(-hazards[:, -1])) - hazards[:, :-1].sum(1)


@kernel
def _covered(boxes: Floats, ticks: Floats, solid: Floats, tails: Ints, heads: Ints) -> Floats:
    """At each moment of each gap, the share of the object that other boxes would hide."""
    cover = np.zeros((len(tails), len(MOMENTS)))
    for i in range(len(tails)):
        a, b = tails[i], heads[i]
        for k, share in enumerate(MOMENTS):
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
                    depth = 1.0 if bottom > top + LEVEL_FEET * height else COVER_FROM_BEHIND
                    cover[i, k] += depth * solid[j] * across * down / (width * height)
                j += 1
    return cover
