import numpy as np
import pandas as pd
import pytest
from made import straight, walkers

from scenemotion.stages.core.table import by_track
from scenemotion.stages.evaluate.forecast import score_forecast
from scenemotion.stages.predict.forecast import ForecastSettings, forecast


def run(seen, scene, **settings):
    return forecast(seen, scene, ForecastSettings(**settings), np.random.default_rng(0))


@pytest.fixture(scope="module")
def futures():
    return by_track(walkers(5, seconds=100, parts=["fork", "crossing"]))


@pytest.fixture(scope="module")
def pasts(futures):
    return futures[futures.groupby("track_id").cumcount() < 40]


def test_forecasts_follow_the_bends(scene, pasts, futures):
    plain, best = (score_forecast(futures, run(pasts, scene, prior=name))["ADE"] for name in ("none", "auto"))
    assert best < 0.6 * plain


@pytest.mark.slow
def test_forecast_samples_cover_the_truth(scene, pasts, futures):
    several = score_forecast(futures, run(pasts, scene, samples=12))
    assert several["minADE"] < several["ADE"] and several["log_likelihood"] > -12


@pytest.mark.slow
def test_forecasts_treat_each_track_alone(scene, pasts):
    together, alone = run(pasts, scene), run(pasts[pasts["track_id"] == 7], scene)
    pd.testing.assert_frame_equal(together[together["track_id"] == 7].reset_index(drop=True), alone)


def test_a_forecast_has_a_row_per_step_even_from_one_point_and_past_the_edge(scene):
    seen = straight((0, 20, (560, 100), (40, 0)), (7, 1, (5, 5), (0, 0)))
    rows = run(seen, scene, prior="none", horizon=2, step=0.3)
    assert rows["time"].tolist() == pytest.approx([*(1.9 + 0.3 * np.arange(1, 8)), *(0.7 + 0.3 * np.arange(1, 8))])
    assert rows["x"][6] == pytest.approx(560 + 40 * 4)
    truth = straight((0, 60, (560, 103), (40, 0)))
    assert score_forecast(truth, rows)["FDE"] == pytest.approx(3)
