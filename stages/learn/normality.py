"""The model of normal motion: a sample of positions and paces, and the distance of new motion from that sample."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..core.arrays import Array, Arrays, Floats, Ints, length, spaced
from ..core.perspective import Perspective
from ..core.stored import stored_keys
from .agreement import MAX_HELD_OUT, consensus_novelty, episode_peaks
from .neighbours import NOVELTY_NEIGHBOURS, NeighbourIndex

UNUSUAL_PLACE = "unusual place"
WRONG_WAY = "wrong way"
TOO_FAST = "too fast"
TOO_SLOW = "too slow"
STOPPED = "stopped"
LOITERING = "loitering"
ERRATIC = "erratic"
POSITION_UNIT_SIZES = 1.0
"""A distance of this many object sizes is one unit of novelty."""
PACE_UNIT_SPEEDS = 0.3
"""A difference in pace of this many typical speeds is one unit of novelty."""
MAX_MOTION_SAMPLES = 30_000
"""The model keeps at most this many tracklets."""
OWNER_STRETCH_SECONDS = 3.0
"""Tracklets that start within the same stretch of this length have one owner, as if they were one object's."""
OWNERS_PER_CLIP = 10**7
"""The owner ids of consecutive clips are offset by this number."""
SIZE_FLOOR_SHARE = 0.8
"""Motion is measured in an object size of at least this share of the typical size."""
LEVEL_QUANTILE = 0.9
"""`PixelNormality.tracklet_level` is this quantile of the peaks."""

REASON_NEIGHBOURS = 24
"""An anomaly's reason is found by comparing it with this many samples at the nearest positions."""
MIN_ISOLATION_DISTANCE = 0.6
"""A position is unusual only if its nearest samples are farther away than this many `POSITION_UNIT_SIZES`."""
MIN_ISOLATION_SHARE = 0.5
"""That distance must also be more than this share of the motion's whole novelty."""
STOPPED_SHARE = 0.15
"""An object has stopped if its speed is below this share of the typical speed."""
FAST_QUANTILE = 0.8
"""An object is too fast if it exceeds this quantile of the neighbours' speeds, unless another reason holds."""
CLEARLY_FAST_FACTOR = 1.3
"""An object that exceeds that quantile by this factor is too fast, whatever its direction."""
SLOW_SHARE = 0.75
"""An object is too slow if its speed is below this share of the neighbours' median speed."""
ALONG_COSINE = 0.5
"""A neighbour goes the same way if the cosine between the two paces is above this limit."""
MIN_ALONG_SHARE = 0.25
"""An object goes the wrong way if less than this share of the neighbours go the same way."""


@dataclass(frozen=True)
class NormalMotion:
    """A nearest-neighbour model of the paces that are normal at each position."""

    points: Floats
    paces: Floats
    owners: Ints
    """The id of each sample's object. A query is not matched with samples of its own owner."""
    speed: float
    """The typical speed, in object sizes per second."""
    perspective: Perspective

    STORED_KEYS = stored_keys("points paces owners speed perspective")

    def _position_features(self, points: Floats) -> Floats:
        return points / self.perspective.typical / POSITION_UNIT_SIZES

    def _motion_features(self, points: Floats, paces: Floats) -> Floats:
        return np.hstack([self._position_features(points), paces / (PACE_UNIT_SPEEDS * self.speed)])

    @cached_property
    def _by_motion(self) -> NeighbourIndex:
        return NeighbourIndex(self._motion_features(self.points, self.paces), self.owners)

    @cached_property
    def _by_place(self) -> NeighbourIndex:
        return NeighbourIndex(self._position_features(self.points), self.owners)

    def novelty(self, points: Floats, paces: Floats, owners: Ints) -> Floats:
        """Return each motion's distance to the k-th nearest sample of other owners.

        Shapes: (n, 2), (n, 2), (n,) to (n,).
        """
        return self._by_motion.novelty(self._motion_features(points, paces), owners)

    def agreed_novelty(self, points: Floats, paces: Floats, times: Floats, owners: Ints) -> Floats:
        """Return the novelty of the object that each tracklet lies on, as far as neighbouring tracklets agree on it."""
        return consensus_novelty(self.novelty(points, paces, owners), points / self.perspective.typical, paces, times)

    def reasons(self, points: Floats, paces: Floats, owners: Ints) -> Array:
        """Return the reason that best describes how each motion differs from that of other objects there."""
        if not len(self.owners):
            return np.full(len(points), UNUSUAL_PLACE)
        distances, samples = self._by_place.nearest(self._position_features(points), owners, REASON_NEIGHBOURS)
        speed, speeds = length(paces), length(self.paces[samples])
        along = (self.paces[samples] * paces[:, None]).sum(-1) > ALONG_COSINE * speeds * speed[:, None]
        fast = np.quantile(speeds, FAST_QUANTILE, 1)
        isolation_limit = np.maximum(MIN_ISOLATION_DISTANCE, MIN_ISOLATION_SHARE * self.novelty(points, paces, owners))
        cases = [
            (UNUSUAL_PLACE, distances[:, min(NOVELTY_NEIGHBOURS, distances.shape[1] - 1)] > isolation_limit),
            (STOPPED, speed < STOPPED_SHARE * self.speed),
            (TOO_FAST, speed > CLEARLY_FAST_FACTOR * fast),
            (WRONG_WAY, along.mean(1) < MIN_ALONG_SHARE),
            (TOO_SLOW, speed < SLOW_SHARE * np.median(speeds, 1)),
            (TOO_FAST, speed > fast),
        ]
        return np.select([holds for _, holds in cases], [reason for reason, _ in cases], UNUSUAL_PLACE)


def tolerant_size(perspective: Perspective, points: Floats) -> Floats:
    """Return the object size in which motion is measured at each point.

    The size has a floor, since an error of one pixel would otherwise count for too much far from the camera.
    """
    return np.maximum(perspective.size(points), SIZE_FLOOR_SHARE * perspective.typical)


def tracklet_motion(tracklets: Arrays, seconds: float, perspective: Perspective) -> tuple[Floats, Floats]:
    """Return each tracklet's mean point, and its pace in sizes per second. Both have the shape (n, 2)."""
    paths = tracklets["points"].astype(float)
    points = paths.mean(1)
    sizes = tolerant_size(perspective, perspective.ground(points))
    return points, (paths[:, -1] - paths[:, 0]) / seconds / sizes[:, None]


def tracklet_owners(starts: Floats, clip: int = 0) -> Ints:
    """Return an owner id for each tracklet, from its start time and the number of its clip."""
    return (starts // OWNER_STRETCH_SECONDS).astype(np.int64) + clip * OWNERS_PER_CLIP


@dataclass(frozen=True)
class PixelNormality:
    """A model of how interest points usually move, with the novelty that the training footage itself reached."""

    tracklets: NormalMotion
    seconds: float
    """The duration of a tracklet."""
    tracklet_level: float
    """The novelty that nine in ten of the `peaks` stay under."""
    pattern_level: float = 0.0
    """Unused. It is here because the first release stored it."""
    peaks: Floats | None = None
    """The peak novelty of each stretch of the training footage, scored against samples from other times."""

    STORED_KEYS = stored_keys("tracklets seconds tracklet_level pattern_level peaks")

    @classmethod
    def fit(cls, tracklets: list[Arrays], seconds: float, perspective: Perspective, old: Self | None) -> Self:
        """Fit the model to the `tracklets` of each clip, which last `seconds`, and to the samples of an `old` model."""
        motions = [tracklet_motion(clip, seconds, perspective) for clip in tracklets]
        owners = [tracklet_owners(clip["time"], number) for number, clip in enumerate(tracklets)]
        points, paces, owner = (np.concatenate(part) for part in (*zip(*motions), owners))
        if old:
            earlier = old.tracklets
            points, paces = np.r_[earlier.points, points], np.r_[earlier.paces, paces]
            owner = np.r_[-2 - np.abs(earlier.owners), owner]
        kept = spaced(len(points), MAX_MOTION_SAMPLES)
        normal = NormalMotion(points[kept], paces[kept], owner[kept], float(np.median(length(paces))), perspective)
        parts = [] if old is None or old.peaks is None else [old.peaks]
        for clip, (places, clip_paces), own in zip(tracklets, motions, owners):
            some = np.argsort(clip["time"], kind="stable")[: MAX_HELD_OUT // len(tracklets)]
            times = clip["time"][some]
            parts.append(episode_peaks(times, normal.agreed_novelty(places[some], clip_paces[some], times, own[some])))
        peaks = np.concatenate(parts)
        return cls(normal, seconds, float(np.quantile(peaks, LEVEL_QUANTILE)), peaks=peaks)

    def scaled(self, factor: float) -> Self:
        normal = self.tracklets
        return replace(
            self,
            tracklets=replace(normal, points=normal.points * factor, perspective=normal.perspective.scaled(factor)),
        )
