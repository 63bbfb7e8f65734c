import numpy as np
import pytest

from scenemotion.stages.analytics.anomalies.mahalanobis import windowed_distances
from scenemotion.stages.core.mixture import Mixture
from scenemotion.stages.core.perspective import Perspective


class Eastward:
    """10 pixels a second, give or take 2."""

    def predict(self, states, dt):
        return Mixture.single(states.position + np.outer(dt, [10, 0]), (2 * dt)[:, None, None] ** 2 * np.eye(2))


def distances(speeds, seconds=0.0, rows=6, **options):
    """Shape (speeds, rows): a track for each speed, with a row a second."""
    times = np.tile(np.arange(rows, dtype=float), len(speeds))
    points = np.outer(times * np.repeat(speeds, rows), [1, 0])
    ids = np.repeat(np.arange(len(speeds)), rows)
    return windowed_distances(ids, times, points, Eastward(), Perspective.flat(10), seconds, **options).reshape(
        -1, rows
    )


def test_a_track_that_moves_as_predicted_has_no_distance():
    assert distances([10]) == pytest.approx(0)


def test_a_runner_leaves_the_predicted_track_further_behind_at_each_step():
    assert distances([30])[0] == pytest.approx([0, 10, 20, 30, 40, 50])


def test_without_accumulation_each_step_has_only_its_own_distance():
    assert distances([30], accumulate=False)[0] == pytest.approx([0, 10, 10, 10, 10, 10])


def test_a_likely_observation_draws_the_estimate_by_its_share_of_the_density():
    share = np.exp(-0.5) / (1 + np.exp(-0.5))
    assert distances([12])[0, :3] == pytest.approx([0, 1, 2 - share])


def test_the_window_looks_back_and_stays_within_its_track():
    assert distances([30, 30], seconds=2) == pytest.approx(np.tile([0, 10 / 3, 10, 20, 30, 40], (2, 1)))


def test_a_long_window_scores_a_long_presence_above_a_brief_one_with_the_same_error_at_each_step():
    scores = distances([30], seconds=9, rows=12, accumulate=False)[0]
    assert scores == pytest.approx([*range(10), 10, 10])


def test_no_rows_give_no_distances():
    assert distances([]).size == 0
