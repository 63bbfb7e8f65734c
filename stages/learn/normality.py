"""The normality model: a sample of (place, pace), and how far new motion lies from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.spatial import KDTree

from ..core.arrays import Array, Arrays, Floats, Ints, length, ranges, run_edges, running_median, slices, spaced
from ..core.perspective import Perspective
from ..core.stored import stored_keys
from .priors.hmm.patterns import divergences
from .priors.hmm.prior import HmmPrior, by_cell

UNUSUAL_PLACE, WRONG_WAY, TOO_FAST, TOO_SLOW, STOPPED, LOITERING, ERRATIC = REASONS = (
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
SEARCHED = 96
WITNESSES = 4
"""Neighbours looked at, and how many of them, from other objects, must be alike for motion to be normal."""
MOST_SAMPLES = 30_000
AGREEING = 5
"""Tracklets that must be novel at once."""
OWN_SECONDS = 3.0
"""Tracklets that start within one such stretch count as one object's."""
OWNERS_PER_CLIP = 10**7
LEAF_SIZE = 32
SEARCH_TOLERANCE = 0.2
BLOCK_ROWS = 20_000
LEAST_SIZE_SHARE = 0.8
"""Of the typical size."""
LEVEL_QUANTILE = 0.9
LEVEL_TRACKLETS = MOST_SAMPLES // 3
LEVEL_SLICES = 200
"""What the learning footage's own level of novelty is measured on."""
PATCH_CELLS = 3
SMOOTHED_SLICES = 3

REASON_NEIGHBOURS = 24
"""The samples at the same place that a motion is compared with, to say what is unusual about it."""
LONELY_DISTANCE = 0.6
"""In `PLACE_WIDTH`s, to the nearest witnesses."""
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
    def _by_motion(self) -> KDTree:
        return KDTree(self._both(self.points, self.paces), LEAF_SIZE)

    @cached_property
    def _by_place(self) -> KDTree:
        return KDTree(self._place(self.points), LEAF_SIZE)

    def _others(self, tree: KDTree, queries: Floats, owners: Ints, count: int) -> tuple[Floats, Ints]:
        """The nearest samples of other owners. If the search finds too few, the farthest that it looked at."""
        count = min(count, len(self.owners))
        rows = np.arange(len(queries))
        nearest, which = np.zeros((len(rows), count)), np.zeros((len(rows), count), np.int64)
        for searched in (2 * count, SEARCHED):  # most queries need only the short search
            distances, samples = tree.query(
                queries[rows], range(1, min(searched, len(self.owners)) + 1), eps=SEARCH_TOLERANCE
            )
            own = self.owners[samples] == owners[rows, None]
            order = np.argsort(own & (np.arange(own.shape[1]) < own.shape[1] - count), 1, kind="stable")[:, :count]
            nearest[rows], which[rows] = np.take_along_axis(distances, order, 1), np.take_along_axis(samples, order, 1)
            rows = rows[np.take_along_axis(own, order, 1).sum(1) > 0]
        return nearest, which

    def novelty(self, points: Floats, paces: Floats, owners: Ints) -> Floats:
        """The distance within which each motion has enough witnesses. Shapes: (n, 2), (n, 2), (n,) to (n,)."""
        if not len(self.owners):
            return np.zeros(len(points))
        queries = self._both(points, paces)
        blocks = slices(len(points), BLOCK_ROWS)
        return np.concatenate(
            [self._others(self._by_motion, queries[b], owners[b], WITNESSES)[0][:, -1] for b in blocks]
        )

    def reasons(self, points: Floats, paces: Floats, owners: Ints) -> Array:
        """What sets each motion apart from that of the others who were at the same place."""
        if not len(self.owners):
            return np.full(len(points), UNUSUAL_PLACE)
        distances, samples = self._others(self._by_place, self._place(points), owners, REASON_NEIGHBOURS)
        speed, speeds = length(paces), length(self.paces[samples])
        along = (self.paces[samples] * paces[:, None]).sum(-1) > ALONG_COSINE * speeds * speed[:, None]
        fast = np.quantile(speeds, FAST_QUANTILE, 1)
        cases = [
            (UNUSUAL_PLACE, distances[:, min(WITNESSES, distances.shape[1] - 1)] > LONELY_DISTANCE),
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


def agreed_novelty(novelty: Floats, starts: Floats, seconds: float, times: Floats) -> tuple[Floats, Ints]:
    """At each time, the novelty that several live tracklets reach, and one of them, or -1."""
    tracklet, moment = ranges(np.searchsorted(times, starts), np.searchsorted(times, starts + seconds, "right"))
    order = np.lexsort((-novelty[tracklet], moment))
    edges = run_edges(moment[order])
    chosen = order[(edges[:-1] + AGREEING - 1)[np.diff(edges) >= AGREEING]]
    which = np.full(len(times), -1)
    which[moment[chosen]] = tracklet[chosen]
    return np.r_[novelty, 0.0][which], which


def pattern_novelty(hmm: HmmPrior, cuboids: Arrays) -> tuple[Floats, Ints]:
    """For each slice, how unlike any state the strangest patch of cells is, and its cell."""
    hmms = hmm.hmms
    shape = (len(cuboids["frame"]), *hmm.cuboids.grid.shape)
    apart = divergences(by_cell(cuboids["means"]), by_cell(cuboids["covariances"]), hmms.means, hmms.covariances)
    least = np.log1p(np.maximum(np.where(hmms.counts[:, None] > 0, apart, np.inf).min(2), 0)).T
    patches = uniform_filter(least.reshape(shape), (1, PATCH_CELLS, PATCH_CELLS)).reshape(least.shape)
    return running_median(patches.max(1), SMOOTHED_SLICES, "reflect"), patches.argmax(1)


@dataclass(frozen=True)
class PixelNormality:
    """What the pictures usually show, with the levels of novelty that the learning footage itself reached."""

    tracklets: NormalMotion
    seconds: float
    tracklet_level: float
    pattern_level: float
    """Zero without an hmm."""

    STORED_KEYS = stored_keys("tracklets seconds tracklet_level pattern_level")

    @classmethod
    def fit(
        cls,
        tracklets: list[Arrays],
        seconds: float,
        cuboids: list[Arrays],
        hmm: HmmPrior | None,
        view: Perspective,
        old: Self | None,
    ) -> Self:
        motions = [tracklet_motion(clip, seconds, view) for clip in tracklets]
        owners = [
            (clip["time"] // OWN_SECONDS).astype(np.int64) + number * OWNERS_PER_CLIP
            for number, clip in enumerate(tracklets)
        ]
        points, paces, owner = (np.concatenate(part) for part in (*zip(*motions), owners))
        if old:
            earlier = old.tracklets
            points, paces = np.r_[earlier.points, points], np.r_[earlier.paces, paces]
            owner = np.r_[-2 - np.abs(earlier.owners), owner]
        kept = spaced(len(points), MOST_SAMPLES)
        normal = NormalMotion(points[kept], paces[kept], owner[kept], float(np.median(length(paces))), view)
        levels = []
        for clip, (places, clip_paces), own in zip(tracklets, motions, owners):
            some = slice(LEVEL_TRACKLETS // len(tracklets))
            novelty = normal.novelty(places[some], clip_paces[some], own[some])
            levels.append(agreed_novelty(novelty, clip["time"][some], seconds, np.unique(clip["time"][some]))[0])
        patterns = [pattern_novelty(hmm, {k: v[:LEVEL_SLICES] for k, v in clip.items()})[0] for clip in cuboids if hmm]
        return cls(
            normal,
            seconds,
            *(float(np.quantile(np.concatenate(each), LEVEL_QUANTILE)) if each else 0.0 for each in (levels, patterns)),
        )

    def scaled(self, factor: float) -> Self:
        normal = self.tracklets
        return replace(
            self,
            tracklets=replace(normal, points=normal.points * factor, perspective=normal.perspective.scaled(factor)),
        )
