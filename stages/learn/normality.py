"""The normality model: a sample of (place, pace), and how far new motion lies from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..core.arrays import Array, Arrays, Floats, Ints, length, spaced
from ..core.perspective import Perspective
from ..core.stored import stored_keys
from .agreement import MOST_HELD_OUT, agreed, episode_peaks
from .witnesses import WITNESSES, Witnesses

UNUSUAL_PLACE, WRONG_WAY, TOO_FAST, TOO_SLOW, STOPPED, LOITERING, ERRATIC = (
    "unusual place",
    "wrong way",
    "too fast",
    "too slow",
    "stopped",
    "loitering",
    "erratic",
)
PLACE_WIDTH = 1.0
PACE_WIDTH = 0.3
"""One unit of novelty: this far away, in object sizes, or this different in pace, in typical speeds."""
MOST_SAMPLES = 30_000
OWN_SECONDS = 3.0
"""Tracklets that start within one such stretch count as one object's."""
OWNERS_PER_CLIP = 10**7
LEAST_SIZE_SHARE = 0.8
"""Of the typical size."""
LEVEL_QUANTILE = 0.9

REASON_NEIGHBOURS = 24
"""The samples at the same place that a motion is compared with, to say what is unusual about it."""
LONELY_DISTANCE = 0.6
LONELY_SHARE = 0.5
"""A place is unusual if its witnesses are so many `PLACE_WIDTH`s away, and that is this share of the whole novelty."""
STOPPED_SHARE = 0.15
"""Of the typical speed."""
FAST_QUANTILE = 0.8
CLEARLY_FAST_FACTOR = 1.3
SLOW_SHARE = 0.75
"""Of the neighbours' median speed."""
ALONG_COSINE = 0.5
LEAST_ALONG_SHARE = 0.25
"""Of the neighbours, who must go the same way."""


@dataclass(frozen=True)
class NormalMotion:
    points: Floats
    paces: Floats
    owners: Ints
    """Samples of one owner do not vouch for each other."""
    speed: float
    perspective: Perspective

    STORED_KEYS = stored_keys("points paces owners speed perspective")

    def _place(self, points: Floats) -> Floats:
        return points / self.perspective.typical / PLACE_WIDTH

    def _both(self, points: Floats, paces: Floats) -> Floats:
        return np.hstack([self._place(points), paces / (PACE_WIDTH * self.speed)])

    @cached_property
    def _by_motion(self) -> Witnesses:
        return Witnesses(self._both(self.points, self.paces), self.owners)

    @cached_property
    def _by_place(self) -> Witnesses:
        return Witnesses(self._place(self.points), self.owners)

    def novelty(self, points: Floats, paces: Floats, owners: Ints) -> Floats:
        """The distance within which each motion has enough witnesses. Shapes: (n, 2), (n, 2), (n,) to (n,)."""
        return self._by_motion.novelty(self._both(points, paces), owners)

    def agreed_novelty(self, points: Floats, paces: Floats, times: Floats, owners: Ints) -> Floats:
        """Of the object that each tracklet is on."""
        return agreed(self.novelty(points, paces, owners), points / self.perspective.typical, paces, times)

    def reasons(self, points: Floats, paces: Floats, owners: Ints) -> Array:
        """What sets each motion apart from that of the others who were at the same place."""
        if not len(self.owners):
            return np.full(len(points), UNUSUAL_PLACE)
        distances, samples = self._by_place.nearest(self._place(points), owners, REASON_NEIGHBOURS)
        speed, speeds = length(paces), length(self.paces[samples])
        along = (self.paces[samples] * paces[:, None]).sum(-1) > ALONG_COSINE * speeds * speed[:, None]
        fast = np.quantile(speeds, FAST_QUANTILE, 1)
        lonely = np.maximum(LONELY_DISTANCE, LONELY_SHARE * self.novelty(points, paces, owners))
        cases = [
            (UNUSUAL_PLACE, distances[:, min(WITNESSES, distances.shape[1] - 1)] > lonely),
            (STOPPED, speed < STOPPED_SHARE * self.speed),
            (TOO_FAST, speed > CLEARLY_FAST_FACTOR * fast),
            (WRONG_WAY, along.mean(1) < LEAST_ALONG_SHARE),
            (TOO_SLOW, speed < SLOW_SHARE * np.median(speeds, 1)),
            (TOO_FAST, speed > fast),
        ]
        return np.select([holds for _, holds in cases], [reason for reason, _ in cases], UNUSUAL_PLACE)


def tolerant_size(perspective: Perspective, points: Floats) -> Floats:
    """The size that motion is measured in. Far away, errors of a pixel count for more, so it shrinks only so far."""
    return np.maximum(perspective.size(points), LEAST_SIZE_SHARE * perspective.typical)


def tracklet_motion(tracklets: Arrays, seconds: float, perspective: Perspective) -> tuple[Floats, Floats]:
    """Each tracklet's mean point, and its pace in sizes per second. Shapes: (n, 2) twice."""
    paths = tracklets["points"].astype(float)
    points = paths.mean(1)
    sizes = tolerant_size(perspective, perspective.ground(points))
    return points, (paths[:, -1] - paths[:, 0]) / seconds / sizes[:, None]


def tracklet_owners(starts: Floats, clip: int = 0) -> Ints:
    return (starts // OWN_SECONDS).astype(np.int64) + clip * OWNERS_PER_CLIP


@dataclass(frozen=True)
class PixelNormality:
    """How interest points usually move, with the novelty that the learning footage itself reached."""

    tracklets: NormalMotion
    seconds: float
    tracklet_level: float
    """What nine in ten of the peaks stay under."""
    pattern_level: float = 0.0
    """Stored by the first release, and not used."""
    peaks: Floats | None = None
    """Of each episode of the learning footage, against samples from other times."""

    STORED_KEYS = stored_keys("tracklets seconds tracklet_level pattern_level peaks")

    @classmethod
    def fit(cls, tracklets: list[Arrays], seconds: float, view: Perspective, old: Self | None) -> Self:
        motions = [tracklet_motion(clip, seconds, view) for clip in tracklets]
        owners = [tracklet_owners(clip["time"], number) for number, clip in enumerate(tracklets)]
        points, paces, owner = (np.concatenate(part) for part in (*zip(*motions), owners))
        if old:
            earlier = old.tracklets
            points, paces = np.r_[earlier.points, points], np.r_[earlier.paces, paces]
            owner = np.r_[-2 - np.abs(earlier.owners), owner]
        kept = spaced(len(points), MOST_SAMPLES)
        normal = NormalMotion(points[kept], paces[kept], owner[kept], float(np.median(length(paces))), view)
        parts = [] if old is None or old.peaks is None else [old.peaks]
        for clip, (places, clip_paces), own in zip(tracklets, motions, owners):
            some = np.argsort(clip["time"], kind="stable")[: MOST_HELD_OUT // len(tracklets)]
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
