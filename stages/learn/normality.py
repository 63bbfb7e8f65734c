"""What motion is usual where: a sample of (place, pace), and how far new motion lies from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.spatial import KDTree

from ..core.arrays import Arrays, Floats, Ints, length, ranges, run_edges, running_median, spaced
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
PLACE_WIDTH, PACE_WIDTH = 1.0, 0.3
"""One unit of novelty: this far away, in object sizes, or this different in pace, in typical speeds."""
SEARCHED, WITNESSES = 96, 4
"""Neighbours looked at, and how many of them, from other objects, must be alike for motion to be usual."""
MOST_SAMPLES = 30_000
AGREEING = 5
"""Tracklets that must be novel at once."""
OWN_SECONDS = 3.0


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
    def _trees(self) -> tuple[KDTree, KDTree]:
        return KDTree(self._both(self.points, self.paces), 32), KDTree(self._place(self.points), 32)

    def _others(self, tree: KDTree, queries: Floats, owners: Ints, count: int) -> tuple[Floats, Ints]:
        """The nearest samples of other owners. If the search finds too few, the farthest that it looked at."""
        count, rows = min(count, len(self.owners)), np.arange(len(queries))
        nearest, which = np.zeros((len(rows), count)), np.zeros((len(rows), count), np.int64)
        for searched in (2 * count, SEARCHED):  # most queries need only the short search
            distances, samples = tree.query(queries[rows], range(1, min(searched, len(self.owners)) + 1), eps=0.2)
            own = self.owners[samples] == owners[rows, None]
            order = np.argsort(own & (np.arange(own.shape[1]) < own.shape[1] - count), 1, kind="stable")[:, :count]
            nearest[rows], which[rows] = np.take_along_axis(distances, order, 1), np.take_along_axis(samples, order, 1)
            rows = rows[np.take_along_axis(own, order, 1).sum(1) > 0]
        return nearest, which

    def novelty(self, points: Floats, paces: Floats, owners: Ints) -> Floats:
        if not len(self.owners):
            return np.zeros(len(points))
        queries = self._both(points, paces)
        blocks = (slice(start, start + 20_000) for start in range(0, max(len(points), 1), 20_000))
        return np.concatenate(
            [self._others(self._trees[0], queries[b], owners[b], WITNESSES)[0][:, -1] for b in blocks]
        )

    def reasons(self, points: Floats, paces: Floats, owners: Ints) -> Floats:
        """What sets each motion apart from that of the others who were at the same place."""
        if not len(self.owners):
            return np.full(len(points), UNUSUAL_PLACE)
        distances, samples = self._others(self._trees[1], self._place(points), owners, 24)
        speed, speeds = length(paces), length(self.paces[samples])
        along = (self.paces[samples] * paces[:, None]).sum(-1) > 0.5 * speeds * speed[:, None]
        cases = {
            UNUSUAL_PLACE: distances[:, min(WITNESSES, distances.shape[1] - 1)] > 0.6,
            STOPPED: speed < 0.15 * self.speed,
            TOO_FAST: speed > 1.3 * np.quantile(speeds, 0.8, 1),
            WRONG_WAY: along.mean(1) < 0.25,
            TOO_SLOW: speed < 0.75 * np.median(speeds, 1),
            TOO_FAST + " ": speed > np.quantile(speeds, 0.8, 1),
        }
        return np.select(list(cases.values()), [name.strip() for name in cases], UNUSUAL_PLACE)


def tolerant_size(perspective: Perspective, points: Floats) -> Floats:
    """The size that motion is measured in. Far away, errors of a pixel count for more, so it shrinks only so far."""
    return np.maximum(perspective.size(points), 0.8 * perspective.typical)


def tracklet_motion(tracklets: Arrays, seconds: float, perspective: Perspective) -> tuple[Floats, Floats]:
    paths = tracklets["points"].astype(float)
    points = paths.mean(1)
    sizes = tolerant_size(perspective, perspective.ground(points))
    return points, (paths[:, -1] - paths[:, 0]) / seconds / sizes[:, None]


def agreed(novelty: Floats, starts: Floats, seconds: float, times: Floats) -> tuple[Floats, Ints]:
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
    hmms, shape = hmm.hmms, (len(cuboids["frame"]), *hmm.cuboids.grid.shape)
    apart = divergences(by_cell(cuboids["means"]), by_cell(cuboids["covariances"]), hmms.means, hmms.covariances)
    least = np.log1p(np.maximum(np.where(hmms.counts[:, None] > 0, apart, np.inf).min(2), 0)).T
    patches = uniform_filter(least.reshape(shape), (1, 3, 3)).reshape(least.shape)
    return running_median(patches.max(1), 3, "reflect"), patches.argmax(1)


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
            (clip["time"] // OWN_SECONDS).astype(np.int64) + number * 10**7 for number, clip in enumerate(tracklets)
        ]
        points, paces, owner = (np.concatenate(part) for part in (*zip(*motions), owners))
        if old:
            earlier = old.tracklets
            points, paces = np.r_[earlier.points, points], np.r_[earlier.paces, paces]
            owner = np.r_[-2 - np.abs(earlier.owners), owner]
        kept = spaced(len(points), MOST_SAMPLES)
        normal = NormalMotion(points[kept], paces[kept], owner[kept], float(np.median(length(paces))), view)
        levels = []
        for clip, motion, own in zip(tracklets, motions, owners):
            some = slice(MOST_SAMPLES // 3 // len(tracklets))
            novelty = normal.novelty(motion[0][some], motion[1][some], own[some])
            levels.append(agreed(novelty, clip["time"][some], seconds, np.unique(clip["time"][some]))[0])
        patterns = [pattern_novelty(hmm, {k: v[:200] for k, v in clip.items()})[0] for clip in cuboids if hmm]
        return cls(
            normal,
            seconds,
            *(float(np.quantile(np.concatenate(each), 0.9)) if each else 0.0 for each in (levels, patterns)),
        )

    def scaled(self, factor: float) -> Self:
        normal = self.tracklets
        return replace(
            self,
            tracklets=replace(normal, points=normal.points * factor, perspective=normal.perspective.scaled(factor)),
        )
