"""Where a recording leaves its first view: for one that can be laid over it, or for another altogether.

A few frames a minute are compared with the view that the camera is in. One that differs starts a new view only if the
camera holds that view, and if it is not just the old one in another light or behind a large object.
"""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ..core.arrays import Floats, Image, Ints, slices
from ..core.footage import Footage, Frame, with_longer_side
from ..core.images import resized
from ..core.threads import in_threads
from .views import EDGE_SIZE, Edges, coverage_of, displacement_of, registration

log = logging.getLogger(__name__)

SAME_AGREEMENT, USUAL_SHARE = 0.3, 0.55
"""A picture needs no closer look if it agrees that well with the view, and by this share of what the last one did.

Busy traffic alone brings the agreement down to about 0.35, and two different views stay under 0.1.
"""
LEAST_AGREEMENT = 0.15
LEAST_AGREEMENT_IN_OTHER_LIGHT = 0.06
"""A picture that agrees less with the view, and cannot be laid over it, is of another."""
OTHER_LIGHT_FACTOR = 2.0
"""The light is another if the picture's brightness, or its colourfulness, changes by this factor."""
FIT_AGREEMENT = 0.22
CLEAR_GAIN = 0.12
"""A picture fits a view if it agrees that well with it, and this much better than with the one before."""
HOLD_SECONDS = 2.0
"""A view is held if a frame this much later, or earlier, fits it."""
DRIFT_STEP_SECONDS = 0.4
MOST_DRIFT_SECONDS = 120.0
"""A change is a drift if frames that are the first apart agree all along, for up to the second. It starts no view."""
LEAST_DISPLACEMENT = 0.015
"""A smaller change of aim, as a share of the picture, is left to the stabiliser."""
LEAST_COVERAGE = 0.6
"""A view is laid over the first only if it still shows this share of it."""
LEAST_FIRST_SHARE = 0.25
"""If the first view lasts less than this share of the longest, as while a camera is set up, that one is taken."""
MOST_LIGHTS = 8
"""A view is known by its first picture and by its latest few in other lights."""
REGISTERED_PIXELS = 640
BATCH_FRAMES = 16


class Stretch(NamedTuple):
    """Frames that do not show the first view as it was."""

    frames: range
    matrix: Floats | None
    """The homography that lays them over it, in shares of the picture. None for another view, or a moving camera."""


class _Sample(NamedTuple):
    number: int
    edges: Edges
    light: Floats
    """The picture's mean brightness and mean colourfulness."""

    @classmethod
    def of(cls, frame: Frame) -> "_Sample":
        _, saturation, value, _ = cv2.mean(cv2.cvtColor(frame.image, cv2.COLOR_BGR2HSV))
        return cls(frame.number, Edges.of(frame.image), np.array([value, saturation]) + 5)


@dataclass(eq=False)
class _View:
    samples: list[_Sample]
    home: "_View | None" = None
    matrix: Floats = field(default_factory=lambda: np.eye(3))
    """The view that it can be laid over, if there is one, and how."""

    def agreement(self, edges: Edges) -> float:
        """NaN if the picture cannot be compared with any of the view's."""
        return float(np.fmax.reduce([each.edges.agreement(edges) for each in self.samples]))

    def note(self, sample: _Sample) -> None:
        self.samples[1:] = [*self.samples[1:], sample][-MOST_LIGHTS:]


class _Turn(NamedTuple):
    """The camera is in one view at a frame, and in the next at a later frame."""

    before: int
    after: int
    view: _View


def view_changes(footage: Footage, looked_at: Ints, frames: range) -> list[Stretch]:
    """From the frames that are `looked_at`, which may begin before the `frames` that are asked about."""
    turns = list(_turns(footage, _samples(footage, looked_at)))
    views = {turn.view for turn in turns}
    if len(turns) < 2 or len(views) > max(len(looked_at) / 2, 3):  # a camera that never settles has no first view
        return []
    held = list(_held(footage, turns, frames))
    lengths = Counter[_View]()
    for own, view in held:
        lengths[view.home or view] += len(own)
    if lengths[first := turns[0].view] < LEAST_FIRST_SHARE * max(lengths.values()):
        first = lengths.most_common(1)[0][0]
        log.warning("Most of the footage shows another view than its first frame, so lines drawn on that do not fit.")
    kept = [(own, view) for own, view in held if own and first in (view, view.home)]
    edges = [frames.start, *(end for own, _ in kept for end in (own.start, own.stop)), frames.stop]
    found = [Stretch(range(*pair), None) for pair in zip(edges[::2], edges[1::2]) if pair[0] < pair[1]]
    found += [Stretch(own, view.matrix) for own, view in kept if view.home]
    return sorted(found, key=lambda stretch: stretch.frames.start)


def _held(footage: Footage, turns: Sequence[_Turn], frames: range) -> Iterator[tuple[range, _View]]:
    """For each turn, those of these frames in which the camera holds its view."""
    start = frames.start
    for old, new in pairwise(turns):
        if new.before >= frames.start:
            stop, following = _boundary(footage, old.view, new)
            yield range(start, stop), old.view
            start = following
    yield range(start, frames.stop), turns[-1].view


def _samples(footage: Footage, numbers: Ints) -> Iterator[_Sample]:
    """Those that are not plain, a few batches at a time."""

    def read(batch: slice) -> list[_Sample]:
        return [_Sample.of(frame) for frame in footage.frames(numbers[batch].tolist(), EDGE_SIZE)]

    batches = list(slices(len(numbers), BATCH_FRAMES))
    for some in slices(len(batches), BATCH_FRAMES):
        yield from (each for batch in in_threads(read, batches[some]) for each in batch if not each.edges.is_plain)


def _turns(footage: Footage, samples: Iterator[_Sample]) -> Iterator[_Turn]:
    """The first view, and each one that follows. A camera that has not yet held a view has none to leave."""
    if (first := next(samples, None)) is None:
        return
    views = [current := _View([first])]
    yield _Turn(first.number, latest := first.number, current)
    usual = 0.0
    for sample in samples:
        agreement, view = current.agreement(sample.edges), current
        if agreement < max(SAME_AGREEMENT, USUAL_SHARE * (usual or 1)):
            known = max(views, key=lambda view: np.nan_to_num(view.agreement(sample.edges)))
            if known.agreement(sample.edges) >= _fitting(agreement):
                view = known
            elif _is_held(footage, sample, agreement):
                view = _view_of(footage, sample, current, views[0], latest)
                if view is not current and _is_unsteady(
                    footage, first if latest == first.number else None, latest, sample
                ):
                    view = current
                view.note(sample)
        if view is current and not view.agreement(sample.edges) >= LEAST_AGREEMENT:
            continue
        usual = agreement if view is current else 0.0
        if view is not current:
            views += [view] * (view not in views)
            yield _Turn(latest, sample.number, current := view)
        latest = sample.number


def _fitting(agreement: float) -> float:
    """How well a picture must agree with another view to fit it, if it agrees so well with the present one."""
    return max(FIT_AGREEMENT, agreement + CLEAR_GAIN)


def _is_held(footage: Footage, sample: _Sample, agreement: float) -> bool:
    for seconds in (HOLD_SECONDS, -HOLD_SECONDS):
        time = footage.times[sample.number] + seconds
        numbers = np.searchsorted(footage.times, [time], "left" if seconds > 0 else "right") - (seconds < 0)
        frames = footage.frames(numbers[(numbers >= 0) & (numbers < len(footage.times))].tolist(), EDGE_SIZE)
        if any(sample.edges.agreement(Edges.of(frame.image)) >= _fitting(agreement) for frame in frames):
            return True
    return False


def _is_unsteady(footage: Footage, opening: _Sample | None, latest: int, sample: _Sample) -> bool:
    """Whether the camera has only drifted since its view was last seen, or never held the one it opened with."""
    return bool(opening and not _is_held(footage, opening, 0)) or _has_drifted(footage, latest, sample.number)


def _has_drifted(footage: Footage, first: int, last: int) -> bool:
    """Whether the view changes so gradually between these frames that no two that are a moment apart disagree."""
    times = footage.times[first : last + 1]
    if times[-1] - times[0] > MOST_DRIFT_SECONDS:
        return False
    numbers = first + np.union1d(np.unique(times // DRIFT_STEP_SECONDS, return_index=True)[1], len(times) - 1)
    edges = (Edges.of(frame.image) for frame in footage.frames(numbers.tolist(), EDGE_SIZE))
    return all(one.agreement(other) >= SAME_AGREEMENT for one, other in pairwise(edges))


def _view_of(footage: Footage, sample: _Sample, current: _View, first: _View, latest: int) -> _View:
    """A new view that can be laid over the first or the current one; or else the current one; or else another.

    The `latest` frame of the current view is tried too, since its traffic is the most alike.
    """
    agreement = current.agreement(sample.edges)
    picture, least = _picture(footage, sample.number), agreement + CLEAR_GAIN
    for home in dict.fromkeys([first, current.home or current]):
        for number in sorted({home.samples[0].number, latest if home is current else home.samples[-1].number}):
            if (matrix := _sound_registration(picture, _picture(footage, number), least)) is not None:
                is_near = displacement_of(np.linalg.solve(current.matrix, matrix)) < LEAST_DISPLACEMENT
                return current if is_near and home is (current.home or current) else _View([sample], home, matrix)
    change = np.abs(np.log(sample.light / current.samples[-1].light)).max()
    least = LEAST_AGREEMENT_IN_OTHER_LIGHT if change > np.log(OTHER_LIGHT_FACTOR) else LEAST_AGREEMENT
    return current if agreement >= least else _View([sample])


def new_aim(picture: Image, home: Image) -> Floats | None:
    """The homography that lays a picture over an earlier one of its view, if the camera has been aimed anew since."""
    agreement = Edges.of(home).agreement(Edges.of(picture))
    size = with_longer_side((picture.shape[1], picture.shape[0]), home.shape[1])
    matrix = _sound_registration(resized(picture, size), resized(home, size), np.nan_to_num(agreement) + CLEAR_GAIN)
    return matrix if matrix is not None and displacement_of(matrix) >= LEAST_DISPLACEMENT else None


def _sound_registration(picture: Image, home: Image, least_agreement: float) -> Floats | None:
    """Matched points are evidence already, so the edges need only agree clearly better than they did."""
    if (matrix := registration(picture, home)) is None or coverage_of(matrix) < LEAST_COVERAGE:
        return None
    return matrix if Edges.of(home).agreement(Edges.laid(picture, matrix)) >= least_agreement else None


def _picture(footage: Footage, number: int) -> Image:
    return next(footage.frames([number], with_longer_side(footage.size, REGISTERED_PIXELS))).image


def _boundary(footage: Footage, old: _View, turn: _Turn) -> tuple[int, int]:
    """The frame after the last of the old view, and the first of the new. The camera moves in those between."""
    frames = footage.frames(range(turn.before + 1, turn.after), EDGE_SIZE)
    edges = ((frame.number, Edges.of(frame.image)) for frame in frames)
    inner = [(number, np.nan_to_num([view.agreement(own) for view in (old, turn.view)])) for number, own in edges]
    stop = max([turn.before, *(number for number, (was, now) in inner if was >= max(LEAST_AGREEMENT, now))]) + 1
    return stop, min([turn.after, *(number for number, (_, now) in inner if number >= stop and now >= LEAST_AGREEMENT)])
