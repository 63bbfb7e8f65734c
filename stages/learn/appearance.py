"""The normality model of appearance: a sample of steady edges by place, and how far new ones lie from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..core.arrays import TINY, Array, Floats, Ints, slices, spaced
from ..core.stored import stored_keys
from ..extract.edges import Glimpses, mirrored
from .agreement import MOST_HELD_OUT, agreed, episode_peaks

ODD_SHAPE, GLIDING = "odd shape", "gliding"
MOST_SAMPLES = 10_000
LEAST_SAMPLES = 500
WITNESSES = 4
"""The samples are dealt into so many hands, and the distances to the nearest in each are averaged."""
OWN_SECONDS = 15.0
"""Samples so near in time, in the same recording, may be of the same object, and do not vouch for it."""
PLACE_SIZES = 8.0
"""A sample so far away counts as unlike by the usual distance between neighbours."""
BLOCK_ROWS = 500
STEADY_QUANTILE = 0.9


@dataclass(frozen=True)
class NormalAppearance:
    object_size: float
    """That the edges were cut for."""
    edges: Floats
    points: Floats
    times: Floats
    clips: Ints
    sources: Array
    """The fingerprint of each clip's recording."""
    spacing: float
    """The usual distance from a sample's edges to those of another object."""
    peaks: Floats
    """The novelty that the learning footage reached in each episode, against samples from other times."""

    STORED_KEYS = stored_keys("object_size edges points times clips sources spacing peaks")

    @classmethod
    def fit(
        cls, clips: Sequence[Glimpses], sources: Sequence[str], object_size: float, old: Self | None
    ) -> Self | None:
        """None if there is too little to learn from."""
        first = len(old.sources) if old else 0
        parts = [
            (each.edges, each.points, each.times, np.full(len(each.times), n)) for n, each in enumerate(clips, first)
        ]
        parts += [(old.edges, old.points, old.times, old.clips)] if old else []
        edges, points, times, numbers = map(np.concatenate, zip(*parts))
        if len(edges) < LEAST_SAMPLES:
            return None
        kept = np.random.default_rng(0).permutation(spaced(len(edges), MOST_SAMPLES))
        names = np.array([*(old.sources if old else ()), *sources])
        model = cls(
            object_size,
            edges[kept].astype(np.float16),
            points[kept].astype(np.float32),
            times[kept],
            numbers[kept],
            names,
            0.0,
            np.zeros(0),
        )
        some = slice(BLOCK_ROWS)
        distances = model._distances(model.edges[some], model.points[some], model.times[some], model.clips[some])
        model = replace(model, spacing=float(np.median(distances[distances > 0])) if distances.any() else 0.0)
        peaks = [old.peaks] if old else []
        for clip, source in zip(clips, sources):
            judged = clip.take(slice(MOST_HELD_OUT // len(clips)))
            peaks.append(episode_peaks(judged.times, model.novelty(judged, source)))
        return replace(model, peaks=np.concatenate(peaks))

    def novelty(self, glimpses: Glimpses, source: str) -> Floats:
        """Of the object that each is of. Zero where there is nothing from another time to compare it with."""
        distances = self._distances(glimpses.edges, glimpses.points, glimpses.times, self._clip_of(source, glimpses))
        places, paces = glimpses.points / self.object_size, glimpses.velocities / self.object_size
        return agreed(distances, places, paces, glimpses.times)

    def reasons(self, glimpses: Glimpses, source: str) -> Array:
        """Edges that would be familiar if they were only less steady are those of a glide, in place of a gait."""
        usual = np.quantile(np.linalg.norm(self.edges.astype(np.float32), axis=1), STEADY_QUANTILE)
        edges = glimpses.edges.astype(np.float32)
        damping = np.minimum(usual / (np.linalg.norm(edges, axis=1) + TINY), 1)
        clips = self._clip_of(source, glimpses)
        damped = self._distances(edges * damping[:, None], glimpses.points, glimpses.times, clips)
        return np.where((damping < 1) & (damped < np.median(self.peaks)), GLIDING, ODD_SHAPE)

    def scaled(self, factor: float) -> Self:
        return replace(self, object_size=self.object_size * factor, points=self.points * factor)

    def _clip_of(self, source: str, glimpses: Glimpses) -> Ints:
        return np.full(len(glimpses.times), self._first_clips.get(source, -1))

    @cached_property
    def _first_clips(self) -> dict[str, int]:
        return {str(source): clip for clip, source in reversed(list(enumerate(self.sources)))}

    def _features(self, edges: Floats, points: Floats) -> Floats:
        return np.hstack([edges, points * self.spacing / (PLACE_SIZES * self.object_size)]).astype(np.float32)

    @cached_property
    def _samples(self) -> Floats:
        """Shape: (2, samples, features); as they were seen, and mirrored."""
        return np.stack([self._features(edges, self.points) for edges in (self.edges, mirrored(self.edges))])

    def _distances(self, edges: Floats, points: Floats, times: Floats, clips: Ints) -> Floats:
        queries = self._features(edges, points)
        count = len(self.times) // WITNESSES * WITNESSES
        samples = self._samples[:, :count]
        halved_norms = (samples**2).sum(2)[:, None] / 2
        own_clips = np.array([self._first_clips[str(source)] for source in self.sources])[self.clips[:count]]
        found = []
        for rows in slices(len(queries), BLOCK_ROWS):
            closeness = (queries[rows] @ samples.mT - halved_norms).max(0)
            if (clips[rows] >= 0).any():
                is_soon = np.abs(times[rows, None] - self.times[:count]) < OWN_SECONDS
                closeness[is_soon & (clips[rows, None] == own_clips)] = -np.inf
            nearest = closeness.reshape(len(closeness), WITNESSES, count // WITNESSES).max(2).mean(1)
            found.append((queries[rows] ** 2).sum(1) - 2 * nearest)
        return np.sqrt(np.maximum(np.nan_to_num(np.concatenate(found), posinf=0), 0))
