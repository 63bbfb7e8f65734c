"""What tracks with a like place and a like recent motion went on to do: the part of `auto` that only forecasts use.

A prior knows one incoming velocity. A forecast also knows how the track has been speeding up or turning, and is
judged by distance, not likelihood. So the pool's guess is blended with those of the track's nearest analogues, and
with the KDE's, which often errs by less distance than its likelihood would earn it in the pool.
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

WINDOWS = (VELOCITY_WINDOW, 0.01, 1.2, 3.0)
"""Seconds of past that give a track's velocities. The second means one step."""
SEARCHES = ((0.08, 64), (0.3, 48), (1.0, 24))
"""Analogues are sought three times: how much place counts against velocity, per second, and how many are taken."""
PERSISTENCE = 0.6
"""How much of the difference from an analogue's velocity lasts."""
EXPECTED = np.tile([0.15, 0.2, 0.1, 0.2, 0.2, 0.0, 0.0, 0.0], 2)
"""The blend before any evidence: the three searches, the pool, the KDE, and the other three velocities."""
RIDGE = 12.0
FOLDS = 4
TRAINING_ROWS_PER_FOLD = 800
MOST_ROWS = 80_000
OLDEST_VELOCITY_WEIGHT = 0.7
"""In the search, against the incoming velocity's 1."""
SEARCH_TOLERANCE = 0.3
BLOCK_ROWS = 2000
MEDIAN_ITERATIONS = 5
MEDIAN_SOFTENING_SIZES = 0.03
BLEND_ITERATIONS = 12
BLEND_SOFTENING_SIZES = 0.01
"""Of the reweighted least squares behind each least-distance fit. A softening is added before inverting a miss."""
UNDER_WAY_SPEEDS = 0.8
"""The share of the typical speed from which a track is wholly under way."""
LEAST_HISTORY_ROWS = 500
LEAST_FOLD_ROWS = 20
STRETCHES_PER_FOLD = 3
SIZES_PER_SECOND = 100
"""In matching a sample of the KDE to its row, time counts for far more than place."""


@dataclass(frozen=True)
class Histories:
    points: Floats
    velocities: Floats
    """Shape (n, windows, 2)."""
    futures: Floats
    """Shape (n, horizons, 2): the mean velocity up to each horizon."""
    folds: Ints

    @classmethod
    def of(cls, tracks: Table, rows: Ints) -> Self:
        motion = np.nan_to_num(np.stack([velocities(tracks, window)[rows] for window in WINDOWS], 1))
        return cls(points_of(tracks)[rows], motion, np.zeros((len(rows), 0, 2)), np.zeros(len(rows), np.int64))

    @classmethod
    def with_futures(cls, tracks: Table, horizons: Floats) -> Self:
        """Rows with some past and the whole future."""
        rows = spaced(len(tracks), MOST_ROWS)
        times = tracks["time"].to_numpy()
        points = points_of(tracks)
        ends = np.column_stack([nearest_rows(tracks, rows, horizon) for horizon in horizons])
        whole = np.abs(times[ends[:, -1]] - times[rows] - horizons[-1]) < usual_step(tracks)
        whole &= (times[rows] - times[nearest_rows(tracks, rows, -WINDOWS[-1])] > WINDOWS[-1] / 2) & (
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


def _consensus(queries: Histories, bank: Histories, place_weight: float, count: int, softness: float) -> Floats:
    """The geometric median of the analogues' futures."""
    tree = scipy.spatial.KDTree(bank.features(place_weight), balanced_tree=False)
    found = []
    for block in slices(len(queries), BLOCK_ROWS):
        some = queries[block]
        near = tree.query(some.features(place_weight), range(1, min(count, len(bank)) + 1), eps=SEARCH_TOLERANCE)[1]
        futures = (
            bank.futures[near] + PERSISTENCE * (some.velocities[:, None, 0] - bank.velocities[near, 0])[:, :, None]
        )
        middle = futures.mean(1)
        for _ in range(MEDIAN_ITERATIONS):
            pull = 1 / (length(futures - middle[:, None]) + softness)[..., None]
            middle = (futures * pull).sum(1) / pull.sum(1)
        found.append(middle)
    return np.concatenate(found)


def _guess(prior: MotionPrior, queries: Histories, scene: Scene, horizons: Floats) -> Floats:
    """Shape: (queries, horizons, 2)."""
    repeated = (np.repeat(each, len(horizons), 0) for each in (queries.points, queries.velocities[:, 0]))
    found = best_guess(prior, scene.perspective.states(*repeated), np.tile(horizons, len(queries)))
    return found.reshape(-1, len(horizons), 2)


def _predictors(queries: Histories, pooled: Floats, bank: Histories, scene: Scene, horizons: Floats) -> Floats:
    """Each one's departure from the incoming velocity. Shape: (queries, horizons, 2, predictors)."""
    incoming = queries.velocities[:, 0]
    by_kde = _guess(scene.kde, queries, scene, horizons) if scene.kde else pooled
    priors = [(each - queries.points[:, None]) / horizons[:, None] for each in (pooled, by_kde)]
    searches = [
        _consensus(queries, bank, *search, MEDIAN_SOFTENING_SIZES * scene.perspective.typical) for search in SEARCHES
    ]
    trends = [np.broadcast_to(queries.velocities[:, [index]], priors[0].shape) for index in range(1, len(WINDOWS))]
    predictors = np.stack([*searches, *priors, *trends], -1) - incoming[:, None, :, None]
    # Those who stand or dawdle call for another blend than those under way.
    typical_speed = scene.constant.speed * scene.perspective.size(queries.points)
    going = np.clip(length(incoming) / typical_speed / UNDER_WAY_SPEEDS, 0, 1)[:, None, None, None]
    return np.concatenate([predictors * going, predictors * (1 - going)], -1)


def _blend(predictors: Floats, outcomes: Floats) -> Floats:
    """Weights of least absolute error at one horizon, drawn towards the expected ones."""
    weights = EXPECTED
    for _ in range(BLEND_ITERATIONS):
        trust = 1 / (length(outcomes - predictors @ weights) + BLEND_SOFTENING_SIZES)
        normal = np.einsum("n,nit,niu->tu", trust, predictors, predictors) + RIDGE * np.eye(len(weights))
        weights = np.linalg.solve(normal, np.einsum("n,nit,ni->t", trust, predictors, outcomes) + RIDGE * EXPECTED)
    return weights


def blended_guess(tracks: Table, rows: Ints, pooled: Floats, scene: Scene, horizons: Floats) -> Floats | None:
    """In the shape of the pool's guess, (rows, horizons, 2); or None if too few past tracks last that long."""
    history = scene.tracks
    if len(history) < LEAST_HISTORY_ROWS:
        return None
    times = history["time"].to_numpy()
    middles = history.groupby("track_id")["time"].transform("mean").to_numpy()
    history["fold"] = (
        np.searchsorted(np.quantile(times, np.linspace(0, 1, STRETCHES_PER_FOLD * FOLDS + 1)[1:-1]), middles) % FOLDS
    )
    # Walked backwards, a track is an analogue for those that go the other way.
    forward = Histories.with_futures(history, horizons)
    backward = Histories.with_futures(by_track(history.assign(time=-times)), horizons)
    if (np.bincount(forward.folds, minlength=FOLDS) >= LEAST_FOLD_ROWS).sum() < 2:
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
        held_out = _guess(trial.prior("auto"), tests, scene, horizons)
        predictors.append(_predictors(tests, held_out, bank[bank.folds != fold], trial, horizons) / size)
        outcomes.append((tests.futures - tests.velocities[:, :1]) / size)
    weights = np.array(
        [
            _blend(*each)
            for each in zip(np.concatenate(predictors).swapaxes(0, 1), np.concatenate(outcomes).swapaxes(0, 1))
        ]
    )
    queries = Histories.of(tracks, rows)
    velocity = queries.velocities[:, :1] + np.einsum(
        "nhit,ht->nhi", _predictors(queries, pooled, bank, scene, horizons), weights
    )
    return queries.points[:, None] + velocity * horizons[:, None]
