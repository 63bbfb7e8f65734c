"""The model of normal appearance: samples of steady-edge descriptors by position, and the distance of new ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..core.arrays import TINY, Array, Floats, Ints, slices, spaced
from ..core.stored import stored_keys
from ..extract.edges import EdgeSamples, mirrored
from .agreement import MAX_HELD_OUT, consensus_novelty, episode_peaks

ODD_SHAPE = "odd shape"
"""The reason for an object whose edges are unlike any in the training samples."""
GLIDING = "gliding"
"""The reason for an object whose edges are steadier than usual, as when it rolls rather than walks."""
MAX_APPEARANCE_SAMPLES = 10_000
"""The model keeps at most this many samples."""
MIN_APPEARANCE_SAMPLES = 500
"""No model is fitted from fewer samples than this."""
NEIGHBOUR_FOLDS = 4
"""The squared nearest-neighbour distance is averaged over this many subsets of the samples."""
SAME_OBJECT_SECONDS = 15.0
"""Samples of one recording that are within this time may be of the same object, and are not matched with each other."""
POSITION_SCALE_SIZES = 8.0
"""A distance of this many object sizes counts as much as the typical distance between neighbouring descriptors."""
BLOCK_ROWS = 500
"""This many queries are processed at a time, to limit memory."""
STEADY_QUANTILE = 0.9
"""This quantile of the training descriptors' norms is taken as the greatest normal steadiness."""


@dataclass(frozen=True)
class NormalAppearance:
    """A nearest-neighbour model of how moving objects look, with a row in each array for each training sample."""

    object_size: float
    """The object size, in pixels, for which the descriptors were extracted."""
    edges: Floats
    points: Floats
    times: Floats
    clips: Ints
    sources: Array
    """The fingerprint of each clip's recording."""
    spacing: float
    """The median distance from a sample's descriptor to the nearest descriptors of other objects."""
    peaks: Floats
    """The peak novelty of each stretch of the training footage, scored against samples from other times."""

    STORED_KEYS = stored_keys("object_size edges points times clips sources spacing peaks")

    @classmethod
    def fit(
        cls, clips: Sequence[EdgeSamples], sources: Sequence[str], object_size: float, old: Self | None
    ) -> Self | None:
        """Fit the model to the samples of the clips and of an `old` model, or return None if there are too few.

        `sources` has the fingerprint of each clip's recording.
        """
        first = len(old.sources) if old else 0
        parts = [
            (each.edges, each.points, each.times, np.full(len(each.times), n)) for n, each in enumerate(clips, first)
        ]
        parts += [(old.edges, old.points, old.times, old.clips)] if old else []
        edges, points, times, numbers = map(np.concatenate, zip(*parts))
        if len(edges) < MIN_APPEARANCE_SAMPLES:
            return None
        kept = np.random.default_rng(0).permutation(spaced(len(edges), MAX_APPEARANCE_SAMPLES))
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
            held_out = clip.take(slice(MAX_HELD_OUT // len(clips)))
            peaks.append(episode_peaks(held_out.times, model.novelty(held_out, source)))
        return replace(model, peaks=np.concatenate(peaks))

    def novelty(self, samples: EdgeSamples, source: str) -> Floats:
        """Return the novelty of the object that each sample lies on, for a recording with the fingerprint `source`.

        The novelty is zero where there is no training sample from another time to compare with.
        """
        distances = self._distances(samples.edges, samples.points, samples.times, self._clip_of(source, samples))
        places, paces = samples.points / self.object_size, samples.velocities / self.object_size
        return consensus_novelty(distances, places, paces, samples.times)

    def reasons(self, samples: EdgeSamples, source: str) -> Array:
        """Return `GLIDING` for each sample that would be normal if its edges were less steady, and else `ODD_SHAPE`."""
        usual = np.quantile(np.linalg.norm(self.edges.astype(np.float32), axis=1), STEADY_QUANTILE)
        edges = samples.edges.astype(np.float32)
        damping = np.minimum(usual / (np.linalg.norm(edges, axis=1) + TINY), 1)
        clips = self._clip_of(source, samples)
        damped = self._distances(edges * damping[:, None], samples.points, samples.times, clips)
        return np.where((damping < 1) & (damped < np.median(self.peaks)), GLIDING, ODD_SHAPE)

    def scaled(self, factor: float) -> Self:
        return replace(self, object_size=self.object_size * factor, points=self.points * factor)

    def _clip_of(self, source: str, samples: EdgeSamples) -> Ints:
        """Return, for each sample, the first training clip of the recording `source`, or -1 if it has none."""
        return np.full(len(samples.times), self._first_clips.get(source, -1))

    @cached_property
    def _first_clips(self) -> dict[str, int]:
        return {str(source): clip for clip, source in reversed(list(enumerate(self.sources)))}

    def _features(self, edges: Floats, points: Floats) -> Floats:
        return np.hstack([edges, points * self.spacing / (POSITION_SCALE_SIZES * self.object_size)]).astype(np.float32)

    @cached_property
    def _training_features(self) -> Floats:
        """The features of the training samples, as they were seen and mirrored. Shape: (2, samples, features)."""
        return np.stack([self._features(edges, self.points) for edges in (self.edges, mirrored(self.edges))])

    def _distances(self, edges: Floats, points: Floats, times: Floats, clips: Ints) -> Floats:
        """Return each query's distance to its nearest training samples, leaving out those of the same clip and time."""
        queries = self._features(edges, points)
        count = len(self.times) // NEIGHBOUR_FOLDS * NEIGHBOUR_FOLDS
        samples = self._training_features[:, :count]
        halved_norms = (samples**2).sum(2)[:, None] / 2
        own_clips = np.array([self._first_clips[str(source)] for source in self.sources])[self.clips[:count]]
        found = []
        for rows in slices(len(queries), BLOCK_ROWS):
            closeness = (queries[rows] @ samples.mT - halved_norms).max(0)
            if (clips[rows] >= 0).any():
                is_soon = np.abs(times[rows, None] - self.times[:count]) < SAME_OBJECT_SECONDS
                closeness[is_soon & (clips[rows, None] == own_clips)] = -np.inf
            nearest = closeness.reshape(len(closeness), NEIGHBOUR_FOLDS, count // NEIGHBOUR_FOLDS).max(2).mean(1)
            found.append((queries[rows] ** 2).sum(1) - 2 * nearest)
        return np.sqrt(np.maximum(np.nan_to_num(np.concatenate(found), posinf=0), 0))
