"""Finding where a camera leaves its first field of view, for one that can be registered to it or for another scene.

A few frames a minute are compared with the current view. A frame that differs starts a new view only if the camera
holds that view, and if it is not just the old one in other lighting or behind a large object.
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

SAME_AGREEMENT = 0.3
"""A sample needs no further test if its edge agreement with the current view is at least this.

Busy traffic alone brings the agreement down to about 0.35, and two different views stay under 0.1.
"""
RECENT_AGREEMENT_SHARE = 0.55
"""To need no further test, a sample must also reach this share of the previous sample's agreement."""
MIN_AGREEMENT = 0.15
"""A sample that agrees less than this with a view, and cannot be registered to it, shows another view."""
MIN_AGREEMENT_IN_OTHER_LIGHT = 0.06
"""This lower threshold replaces `MIN_AGREEMENT` when the lighting has changed."""
OTHER_LIGHT_FACTOR = 2.0
"""The lighting has changed if the picture's mean brightness or saturation changes by this factor."""
FIT_AGREEMENT = 0.22
"""A sample fits a view other than the current one only if their agreement is at least this."""
MIN_AGREEMENT_GAIN = 0.12
"""A sample must also agree better with the other view than with the current one, by this margin."""
HOLD_SECONDS = 2.0
"""The camera holds a sample's view if a frame this much later, or earlier, fits the sample."""
DRIFT_STEP_SECONDS = 0.4
"""A change is a drift, which starts no new view, if frames this far apart agree with each other all through it."""
MAX_DRIFT_SECONDS = 120.0
"""The test for drift is made only over intervals up to this long."""
MIN_DISPLACEMENT = 0.015
"""A smaller change of aim, as a share of the picture, is left to the stabiliser."""
MIN_COVERAGE = 0.6
"""A view is registered to the first only if it still shows this share of the first."""
MIN_FIRST_VIEW_SHARE = 0.25
"""The longest view replaces the first if the first lasts less than this share of it, as while a camera is set up."""
MAX_RECENT_SAMPLES = 8
"""A view is recognised by its first sample, and by up to this many recent ones in other lighting."""
REGISTERED_PIXELS = 640
"""The longer side of the images that are registered."""
BATCH_FRAMES = 16
"""The number of samples that a thread decodes in one batch, and the number of batches in memory at once."""


class Stretch(NamedTuple):
    """A range of frames in which the camera is not in its first view."""

    frames: range
    matrix: Floats | None
    """The homography to the first view, in shares of the picture. It is None for another scene or a moving camera."""


class _Sample(NamedTuple):
    """The edges and the lighting of one sampled frame."""

    number: int
    edges: Edges
    light: Floats
    """The frame's mean brightness and mean saturation, each with a small offset that keeps ratios stable."""

    @classmethod
    def of(cls, frame: Frame) -> "_Sample":
        _, saturation, value, _ = cv2.mean(cv2.cvtColor(frame.image, cv2.COLOR_BGR2HSV))
        return cls(frame.number, Edges.of(frame.image), np.array([value, saturation]) + 5)


@dataclass(eq=False)
class _View:
    """One field of view of the camera, with the samples by which it is recognised."""

    samples: list[_Sample]
    home: "_View | None" = None
    """The earlier view to which this one is registered, if there is one."""
    matrix: Floats = field(default_factory=lambda: np.eye(3))
    """The homography from this view to `home`."""

    def agreement(self, edges: Edges) -> float:
        """Return the best agreement of `edges` with any of the view's samples, or NaN if none can be compared."""
        return float(np.fmax.reduce([each.edges.agreement(edges) for each in self.samples]))

    def remember(self, sample: _Sample) -> None:
        self.samples[1:] = [*self.samples[1:], sample][-MAX_RECENT_SAMPLES:]


class _Transition(NamedTuple):
    """The camera is in its previous view at the frame `before`, and in `view` at the frame `after`."""

    before: int
    after: int
    view: _View


def view_changes(footage: Footage, sampled: Ints, frames: range) -> list[Stretch]:
    """Return the stretches of `frames` in which the camera is not in its first view.

    `sampled` holds the numbers of the frames to compare, which may begin before `frames`.
    """
    transitions = list(_transitions(footage, _samples(footage, sampled)))
    views = {transition.view for transition in transitions}
    if len(transitions) < 2 or len(views) > max(len(sampled) / 2, 3):  # a camera that never settles has no first view
        return []
    held = list(_held_ranges(footage, transitions, frames))
    lengths = Counter[_View]()
    for own, view in held:
        lengths[view.home or view] += len(own)
    if lengths[first := transitions[0].view] < MIN_FIRST_VIEW_SHARE * max(lengths.values()):
        first = lengths.most_common(1)[0][0]
        log.warning("Most of the footage shows another view than its first frame, so lines drawn on that do not fit.")
    kept = [(own, view) for own, view in held if own and first in (view, view.home)]
    edges = [frames.start, *(end for own, _ in kept for end in (own.start, own.stop)), frames.stop]
    found = [Stretch(range(*pair), None) for pair in zip(edges[::2], edges[1::2]) if pair[0] < pair[1]]
    found += [Stretch(own, view.matrix) for own, view in kept if view.home]
    return sorted(found, key=lambda stretch: stretch.frames.start)


def _held_ranges(footage: Footage, transitions: Sequence[_Transition], frames: range) -> Iterator[tuple[range, _View]]:
    """Yield each view in turn, with the range of `frames` in which the camera holds it."""
    start = frames.start
    for old, new in pairwise(transitions):
        if new.before >= frames.start:
            stop, following = _boundary(footage, old.view, new)
            yield range(start, stop), old.view
            start = following
    yield range(start, frames.stop), transitions[-1].view


def _samples(footage: Footage, numbers: Ints) -> Iterator[_Sample]:
    """Decode the numbered frames a few batches at a time, and yield those that have enough edges to compare."""

    def read(batch: slice) -> list[_Sample]:
        return [_Sample.of(frame) for frame in footage.frames(numbers[batch].tolist(), EDGE_SIZE)]

    batches = list(slices(len(numbers), BATCH_FRAMES))
    for some in slices(len(batches), BATCH_FRAMES):
        yield from (each for batch in in_threads(read, batches[some]) for each in batch if not each.edges.is_plain)


def _transitions(footage: Footage, samples: Iterator[_Sample]) -> Iterator[_Transition]:
    """Yield the first view, and then each change of view. A view that the camera never held cannot be left."""
    if (first := next(samples, None)) is None:
        return
    views = [current := _View([first])]
    yield _Transition(first.number, latest := first.number, current)
    usual = 0.0
    for sample in samples:
        agreement, view = current.agreement(sample.edges), current
        if agreement < max(SAME_AGREEMENT, RECENT_AGREEMENT_SHARE * (usual or 1)):
            known = max(views, key=lambda view: np.nan_to_num(view.agreement(sample.edges)))
            if known.agreement(sample.edges) >= _required_agreement(agreement):
                view = known
            elif _is_held(footage, sample, agreement):
                view = _view_of(footage, sample, current, views[0], latest)
                if view is not current and _is_unsteady(
                    footage, first if latest == first.number else None, latest, sample
                ):
                    view = current
                view.remember(sample)
        if view is current and not view.agreement(sample.edges) >= MIN_AGREEMENT:
            continue
        usual = agreement if view is current else 0.0
        if view is not current:
            views += [view] * (view not in views)
            yield _Transition(latest, sample.number, current := view)
        latest = sample.number


def _required_agreement(agreement: float) -> float:
    """Return the agreement that a sample needs to fit another view, given its `agreement` with the current one."""
    return max(FIT_AGREEMENT, agreement + MIN_AGREEMENT_GAIN)


def _is_held(footage: Footage, sample: _Sample, agreement: float) -> bool:
    """Return whether a frame `HOLD_SECONDS` after or before the sample shows the sample's view."""
    for seconds in (HOLD_SECONDS, -HOLD_SECONDS):
        time = footage.times[sample.number] + seconds
        numbers = np.searchsorted(footage.times, [time], "left" if seconds > 0 else "right") - (seconds < 0)
        frames = footage.frames(numbers[(numbers >= 0) & (numbers < len(footage.times))].tolist(), EDGE_SIZE)
        if any(sample.edges.agreement(Edges.of(frame.image)) >= _required_agreement(agreement) for frame in frames):
            return True
    return False


def _is_unsteady(footage: Footage, opening: _Sample | None, latest: int, sample: _Sample) -> bool:
    """Return whether the camera has only drifted since the frame `latest`, or never held its `opening` view."""
    return bool(opening and not _is_held(footage, opening, 0)) or _has_drifted(footage, latest, sample.number)


def _has_drifted(footage: Footage, first: int, last: int) -> bool:
    """Return whether the view changes so gradually from frame `first` to `last` that nearby frames always agree."""
    times = footage.times[first : last + 1]
    if times[-1] - times[0] > MAX_DRIFT_SECONDS:
        return False
    numbers = first + np.union1d(np.unique(times // DRIFT_STEP_SECONDS, return_index=True)[1], len(times) - 1)
    edges = (Edges.of(frame.image) for frame in footage.frames(numbers.tolist(), EDGE_SIZE))
    return all(one.agreement(other) >= SAME_AGREEMENT for one, other in pairwise(edges))


def _view_of(footage: Footage, sample: _Sample, current: _View, first: _View, latest: int) -> _View:
    """Return the view of a sample that disagrees with the current view.

    In order of preference, that is a new view registered to the first or the current one, the current view itself, or
    an unrelated new view. Registration also tries `latest`, the current view's last frame, whose traffic is the most
    similar.
    """
    agreement = current.agreement(sample.edges)
    picture, required = _picture(footage, sample.number), agreement + MIN_AGREEMENT_GAIN
    for home in dict.fromkeys([first, current.home or current]):
        for number in sorted({home.samples[0].number, latest if home is current else home.samples[-1].number}):
            if (matrix := _verified_registration(picture, _picture(footage, number), required)) is not None:
                is_near = displacement_of(np.linalg.solve(current.matrix, matrix)) < MIN_DISPLACEMENT
                return current if is_near and home is (current.home or current) else _View([sample], home, matrix)
    change = np.abs(np.log(sample.light / current.samples[-1].light)).max()
    required = MIN_AGREEMENT_IN_OTHER_LIGHT if change > np.log(OTHER_LIGHT_FACTOR) else MIN_AGREEMENT
    return current if agreement >= required else _View([sample])


def reaiming_homography(picture: Image, home: Image) -> Floats | None:
    """Return the homography from `picture` to the earlier image `home`, or None unless the camera has been re-aimed."""
    agreement = Edges.of(home).agreement(Edges.of(picture))
    size = with_longer_side((picture.shape[1], picture.shape[0]), home.shape[1])
    matrix = _verified_registration(
        resized(picture, size), resized(home, size), np.nan_to_num(agreement) + MIN_AGREEMENT_GAIN
    )
    return matrix if matrix is not None and displacement_of(matrix) >= MIN_DISPLACEMENT else None


def _verified_registration(picture: Image, home: Image, min_agreement: float) -> Floats | None:
    """Return the homography from `picture` to `home`, if it covers enough of `home` and aligns their edges.

    The matched points are evidence already, so callers ask only that the edges agree clearly better than before.
    """
    if (matrix := registration(picture, home)) is None or coverage_of(matrix) < MIN_COVERAGE:
        return None
    return matrix if Edges.of(home).agreement(Edges.laid(picture, matrix)) >= min_agreement else None


def _picture(footage: Footage, number: int) -> Image:
    return next(footage.frames([number], with_longer_side(footage.size, REGISTERED_PIXELS))).image


def _boundary(footage: Footage, old: _View, transition: _Transition) -> tuple[int, int]:
    """Return the frame after the old view's last, and the new view's first frame. The camera moves between the two."""
    frames = footage.frames(range(transition.before + 1, transition.after), EDGE_SIZE)
    edges = ((frame.number, Edges.of(frame.image)) for frame in frames)
    inner = [(number, np.nan_to_num([view.agreement(own) for view in (old, transition.view)])) for number, own in edges]
    stop = max([transition.before, *(number for number, (was, now) in inner if was >= max(MIN_AGREEMENT, now))]) + 1
    return stop, min(
        [transition.after, *(number for number, (_, now) in inner if number >= stop and now >= MIN_AGREEMENT)]
    )
