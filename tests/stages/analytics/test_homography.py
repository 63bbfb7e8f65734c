import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenemotion import pipeline as api
from scenemotion.pipeline.settings.options import resolve_options
from scenemotion.stages.analytics.homography import Homography


def test_point_pairs_give_metres_and_speeds_through_perspective(tmp_path, caplog):
    def to_pixels(ground):
        return np.column_stack([300 + 400 * ground[:, 0] / (ground[:, 1] + 10), 20 + 2000 / (ground[:, 1] + 10)])

    corners, walk = np.array([[-3.0, 0], [3, 0], [3, 8], [-3, 8], [0, 4]]), np.linspace((-2, 1), (1, 5), 41)
    x, y = to_pixels(walk).T
    pd.DataFrame({"time": np.arange(41) / 10, "id": 1, "x": x, "y": y}).to_csv(tmp_path / "t.csv", index=False)
    with caplog.at_level("INFO", "scenemotion"):
        found = api.repair(tmp_path / "t.csv", set={"ground.pairs": np.hstack([to_pixels(corners), corners]).tolist()})
    assert found[["ground_x", "ground_y"]].to_numpy() == pytest.approx(walk, abs=1e-3)
    assert found["speed"].to_numpy() == pytest.approx(1.25, abs=1e-3) and "off by 0.00 m" in caplog.text


def test_point_pairs_on_one_line_are_refused():
    with pytest.raises(api.SceneMotionError, match="one line"):
        resolve_options({"set": {"ground.pairs": [[n, n, n, n] for n in range(4)]}})


def clicked_pairs(count, rng):
    """Return point pairs on a street that is seen in perspective, clicked to about a pixel."""
    metres = np.vstack([[[-5, 0], [5, 0], [5, 20], [-5, 20]], rng.uniform((-4, 2), (4, 18), (count - 4, 2))])
    pixels = np.column_stack([640 + 1500 * metres[:, 0] / (metres[:, 1] + 15), 9000 / (metres[:, 1] + 15)])
    return np.hstack([pixels + rng.normal(0, 1, pixels.shape), metres])


def test_four_points_have_no_error_to_state():
    assert Homography.fit(clicked_pairs(4, np.random.default_rng(0))).error is None


@given(st.integers(5, 9), st.integers(0, 1000))
def test_points_that_are_only_a_little_off_raise_no_doubt(count, seed):
    assert not Homography.fit(clicked_pairs(count, np.random.default_rng(seed))).doubt


@given(st.integers(7, 9), st.integers(0, 1000), st.integers(2, 3), st.sampled_from([-100, -10, 10, 100]))
def test_a_mistyped_point_is_named(count, seed, axis, slip):
    pairs = clicked_pairs(count, np.random.default_rng(seed))
    pairs[seed % count, axis] += slip
    try:
        words = Homography.fit(pairs).doubt
    except ValueError as error:
        words = str(error)
    assert str(seed % count + 1) in words.partition(" is probably mistyped")[0].split()
