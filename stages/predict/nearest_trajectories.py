"""Refines forecasts with the nearest trajectories: past tracks with a similar position and similar recent motion.

This is the part of `auto` that only forecasts use. A prior knows one incoming velocity. A forecast also knows how the
track has been speeding up or turning, and is scored by distance, not likelihood. So the pool's prediction is blended
with those of the nearest trajectories, and with the KDE's, whose distance error is often better than its weight in the
pool suggests.
"""

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import scipy

from ..core.arrays import Bools, Floats, Ints, length, slices, spaced
from ..core.prior import VELOCITY_WINDOW, MotionPrior, best_guess
from ..core.table import Table, by_track, nearest_rows, points_of, usual_step, velocities
from ..learn.priors.kde import POSITION
from ..learn.priors.nearest import NearestPrior
from ..learn.scene import Scene
from ..learn.transitions import Observations

VELOCITY_WINDOWS = (VELOCITY_WINDOW, 0.01, 1.2, 3.0)
"""The lengths of the past, in seconds, over which a track's velocities are measured. The second means one step."""
SEARCHES = ((0.08, 64), (0.3, 48), (1.0, 24))
"""The three neighbour searches, each as the weight of position against velocity (per second) and a neighbour count."""
PERSISTENCE = 0.6
"""The share of the difference between a track's velocity and its neighbour's that is added to the neighbour's future.
"""
PRIOR_BLEND_WEIGHTS = np.tile([0.15, 0.2, 0.1, 0.2, 0.2, 0.0, 0.0, 0.0], 2)
"""The weights before any evidence: of the three searches, the pool, the KDE, and the other three velocities.

They are repeated, once for moving objects and once for slow ones.
"""
BLEND_RIDGE = 12.0
"""The strength of the ridge penalty that draws the blend towards `PRIOR_BLEND_WEIGHTS`."""
BLEND_FOLDS = 4
"""The blend is fitted by cross-validation over this many folds of the scene's tracks."""
TRAINING_ROWS_PER_FOLD = 800
"""At most this many rows of each fold are used to fit the blend."""
MAX_BANK_ROWS = 80_000
"""At most this many rows of the scene's tracks, in each direction of time, are candidates for neighbours."""
OLDEST_VELOCITY_WEIGHT = 0.7
"""The weight in the search of the velocity over the longest window, where the incoming velocity has a weight of 1."""
BANK_SEARCH_TOLERANCE = 0.3
"""The search may return neighbours that are farther than the true ones by this share, which makes it faster."""
BLOCK_ROWS = 2000
"""This many queries are processed at a time, to limit memory."""
MEDIAN_ITERATIONS = 5
"""The number of reweighting iterations for a geometric median."""
MEDIAN_SOFTENING_SIZES = 0.03
"""This many object sizes per second are added to each residual of the geometric median before it is inverted."""
BLEND_ITERATIONS = 12
"""The number of iterations of reweighted least squares for the blend."""
BLEND_SOFTENING_SIZES = 0.01
"""This many object sizes per second are added to each residual of the blend before it is inverted."""
FULLY_MOVING_SPEEDS = 0.8
"""From this share of the typical speed upwards, a track uses only the blend for moving objects."""
MIN_HISTORY_ROWS = 500
"""No blend is fitted if the scene's history has fewer rows than this."""
MIN_FOLD_ROWS = 20
"""The blend needs two folds that each have at least this many usable rows."""
STRETCHES_PER_FOLD = 3
"""Each fold is made of this many stretches of time, which alternate with those of the other folds."""
SIZES_PER_SECOND = 100
"""When a sample of the KDE is matched to its row of the history, one second counts as this many object sizes."""


@dataclass(frozen=True)
class Histories:
    """Rows of tracks, each with its position, its recent velocities and, for training, its future."""

    points: Floats
    velocities: Floats
    """The velocity over each of the `VELOCITY_WINDOWS`. Shape: (n, windows, 2)."""
    futures: Floats
    """The mean velocity up to each horizon. Shape: (n, horizons, 2)."""
    folds: Ints

    @classmethod
    def of(cls, tracks: Table, rows: Ints) -> Self:
        motion = np.nan_to_num(np.stack([velocities(tracks, window)[rows] for window in VELOCITY_WINDOWS], 1))
        return cls(points_of(tracks)[rows], motion, np.zeros((len(rows), 0, 2)), np.zeros(len(rows), np.int64))

    @classmethod
    def with_futures(cls, tracks: Table, horizons: Floats) -> Self:
        """Sample the rows of `tracks` that have enough of a past, and a future that reaches the last horizon."""
        rows = spaced(len(tracks), MAX_BANK_ROWS)
        times = tracks["time"].to_numpy()
        points = points_of(tracks)
        ends = np.column_stack([nearest_rows(tracks, rows, horizon) for horizon in horizons])
        whole = np.abs(times[ends[:, -1]] - times[rows] - horizons[-1]) < usual_step(tracks)
        whole &= (times[rows] - times[nearest_rows(tracks, rows, -VELOCITY_WINDOWS[-1])] > VELOCITY_WINDOWS[-1] / 2) & (
            ends[:, -1] > rows
        )
        rows, ends = rows[whole], np.maximum(ends[whole], rows[whole, None] + 1)
        futures = (points[ends] - points[rows, None]) / (times[ends] - times[rows, None])[..., None]
        return replace(cls.of(tracks, rows), futures=futures, folds=tracks["fold"].to_numpy()[rows])

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Histories":
        return Histories(self.points[rows], self.velocities[rows], self.futures[rows], self.folds[rows])

    def features(self, place_weight: float) -> Floats:
        return np.hstack(
            [self.points * place_weight, self.velocities[:, 0], OLDEST_VELOCITY_WEIGHT * self.velocities[:, -1]]
        )


def _median_future(queries: Histories, bank: Histories, place_weight: float, count: int, softness: float) -> Floats:
    """Return the geometric median of the futures of each query's `count` nearest trajectories in `bank`."""
    tree = scipy.spatial.KDTree(bank.features(place_weight), balanced_tree=False)
    found = []
    for block in slices(len(queries), BLOCK_ROWS):
        some = queries[block]
        ranks = range(1, min(count, len(bank)) + 1)
        _, near = tree.query(some.features(place_weight), ranks, eps=BANK_SEARCH_TOLERANCE)
        futures = (
            bank.futures[near] + PERSISTENCE * (some.velocities[:, None, 0] - bank.velocities[near, 0])[:, :, None]
        )
        middle = futures.mean(1)
        for _ in range(MEDIAN_ITERATIONS):
            inverse_distances = 1 / (length(futures - middle[:, None]) + softness)[..., None]
            middle = (futures * inverse_distances).sum(1) / inverse_distances.sum(1)
        found.append(middle)
    return np.concatenate(found)


def _point_predictions(prior: MotionPrior, queries: Histories, scene: Scene, horizons: Floats) -> Floats:
    """Return the prior's point prediction for each query at each horizon. Shape: (queries, horizons, 2)."""
    repeated = (np.repeat(each, len(horizons), 0) for each in (queries.points, queries.velocities[:, 0]))
    found = best_guess(prior, scene.perspective.states(*repeated), np.tile(horizons, len(queries)))
    return found.reshape(-1, len(horizons), 2)


def _predictors(queries: Histories, pooled: Floats, bank: Histories, scene: Scene, horizons: Floats) -> Floats:
    """Return each predictor's mean velocity less the incoming velocity. Shape: (queries, horizons, 2, predictors)."""
    incoming = queries.velocities[:, 0]
    by_kde = _point_predictions(scene.kde, queries, scene, horizons) if scene.kde else pooled
    priors = [(each - queries.points[:, None]) / horizons[:, None] for each in (pooled, by_kde)]
    searches = [
        _median_future(queries, bank, *search, MEDIAN_SOFTENING_SIZES * scene.perspective.typical)
        for search in SEARCHES
    ]
    trends = [
        np.broadcast_to(queries.velocities[:, [index]], priors[0].shape) for index in range(1, len(VELOCITY_WINDOWS))
    ]
    predictors = np.stack([*searches, *priors, *trends], -1) - incoming[:, None, :, None]
    # Objects that stand or move slowly need a different blend from those that move at speed.
    typical_speed = scene.constant.speed * scene.perspective.size(queries.points)
    moving_share = np.clip(length(incoming) / typical_speed / FULLY_MOVING_SPEEDS, 0, 1)[:, None, None, None]
    return np.concatenate([predictors * moving_share, predictors * (1 - moving_share)], -1)


def _blend_weights(predictors: Floats, outcomes: Floats) -> Floats:
    """Fit the weights that minimise the distance error at one horizon, with a ridge towards `PRIOR_BLEND_WEIGHTS`."""
    weights = PRIOR_BLEND_WEIGHTS
    for _ in range(BLEND_ITERATIONS):
        row_weights = 1 / (length(outcomes - predictors @ weights) + BLEND_SOFTENING_SIZES)
        normal = np.einsum("n,nit,niu->tu", row_weights, predictors, predictors) + BLEND_RIDGE * np.eye(len(weights))
        weights = np.linalg.solve(
            normal, np.einsum("n,nit,ni->t", row_weights, predictors, outcomes) + BLEND_RIDGE * PRIOR_BLEND_WEIGHTS
        )
    return weights


def blended_guess(tracks: Table, rows: Ints, pooled: Floats, scene: Scene, horizons: Floats) -> Floats | None:
    """Return the blended forecast from each of the `rows` of `tracks`, or None if too few past tracks last long enough.

    `pooled` is the forecast of the `auto` prior. It and the result have the shape (rows, horizons, 2).
    """
    history = scene.tracks
    if len(history) < MIN_HISTORY_ROWS:
        return None
    times = history["time"].to_numpy()
    middles = history.groupby("track_id")["time"].transform("mean").to_numpy()
    history["fold"] = (
        np.searchsorted(np.quantile(times, np.linspace(0, 1, STRETCHES_PER_FOLD * BLEND_FOLDS + 1)[1:-1]), middles)
        % BLEND_FOLDS
    )
    # Reversed in time, a track is a neighbour for the objects that go the other way.
    forward = Histories.with_futures(history, horizons)
    backward = Histories.with_futures(by_track(history.assign(time=-times)), horizons)
    if (np.bincount(forward.folds, minlength=BLEND_FOLDS) >= MIN_FOLD_ROWS).sum() < 2:
        return None
    bank = Histories(*(np.concatenate(part) for part in zip(*(vars(way).values() for way in (forward, backward)))))
    size = scene.perspective.typical
    predictors = []
    outcomes = []
    if scene.kde:
        starts = np.column_stack([scene.kde.contexts[:, POSITION] / size, scene.kde.times * SIZES_PER_SECOND])
        owners = scipy.spatial.KDTree(
            np.column_stack([points_of(history) / size, times * SIZES_PER_SECOND]), balanced_tree=False
        ).query(starts)[1]
    for fold in np.unique(forward.folds):
        tests = forward[forward.folds == fold]
        tests = tests[spaced(len(tests), TRAINING_ROWS_PER_FOLD)]
        trial = (
            scene.with_prior("kde", scene.kde.only(history["fold"].to_numpy()[owners] != fold)) if scene.kde else scene
        )
        if nearest := cast(NearestPrior | None, scene.learned.get("nearest")):
            others = Observations(history[history["fold"] != fold].reset_index(drop=True), scene.perspective)
            trial = trial.with_prior("nearest", nearest.of_tracks(others))
        held_out = _point_predictions(trial.prior("auto"), tests, scene, horizons)
        predictors.append(_predictors(tests, held_out, bank[bank.folds != fold], trial, horizons) / size)
        outcomes.append((tests.futures - tests.velocities[:, :1]) / size)
    weights = np.array(
        [
            _blend_weights(*each)
            for each in zip(np.concatenate(predictors).swapaxes(0, 1), np.concatenate(outcomes).swapaxes(0, 1))
        ]
    )
    queries = Histories.of(tracks, rows)
    velocity = queries.velocities[:, :1] + np.einsum(
        "nhit,ht->nhi", _predictors(queries, pooled, bank, scene, horizons), weights
    )
    return queries.points[:, None] + velocity * horizons[:, None]
