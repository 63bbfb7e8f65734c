import numpy as np
import pandas as pd
import pytest

from scenemotion import pipeline as api
from scenemotion.pipeline.settings.options import settle


def test_point_pairs_give_metres_and_speeds_through_perspective(tmp_path, caplog):
    def to_pixels(ground):
        return np.column_stack([300 + 400 * ground[:, 0] / (ground[:, 1] + 10), 20 + 2000 / (ground[:, 1] + 10)])

    corners, walk = np.array([[-3.0, 0], [3, 0], [3, 8], [-3, 8], [0, 4]]), np.linspace((-2, 1), (1, 5), 41)
    x, y = to_pixels(walk).T
    pd.DataFrame({"time": np.arange(41) / 10, "id": 1, "x": x, "y": y}).to_csv(tmp_path / "t.csv", index=False)
    with caplog.at_level("INFO"):
        found = api.repair(tmp_path / "t.csv", set={"ground.pairs": np.hstack([to_pixels(corners), corners]).tolist()})
    assert found[["ground_x", "ground_y"]].to_numpy() == pytest.approx(walk, abs=1e-3)
    assert found["speed"].to_numpy() == pytest.approx(1.25, abs=1e-3) and "off by 0.00 m" in caplog.text


def test_point_pairs_on_one_line_are_refused():
    with pytest.raises(api.SceneMotionError, match="one line"):
        settle({"set": {"ground.pairs": [[n, n, n, n] for n in range(4)]}})
