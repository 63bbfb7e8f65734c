import numpy as np
import pandas as pd
import pytest
from made import STEM, straight
from PIL import Image

from scenemotion import pipeline as api


@pytest.fixture(scope="module")
def stored(truth, tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    truth[~truth["hidden"]].to_parquet(folder / "truth.parquet")
    return api.learn(folder / "truth.parquet", folder / "scene.npz", models="kde", size="640x360")


def value_at(table, x, y):
    return table["value"][np.hypot(table["x"] - x, table["y"] - y).idxmin()]


@pytest.mark.parametrize("kind", ["starts", "arrivals"])
def test_a_marginal_lies_on_the_paths(stored, kind):
    table = api.map(kind, stored)
    assert table["value"].sum() == pytest.approx(1)
    assert value_at(table, *STEM) > 100 * value_at(table, 100, 20)


def test_reach_is_where_a_walker_gets_within_the_span(stored):
    table = api.map("reach", stored, start=STEM, within=(1.5, 2.5))
    assert np.average(table[["x", "y"]], 0, table["value"]) == pytest.approx([60 + 2 * 42, 255], abs=12)


def test_connectivity_leads_along_the_path_and_not_across_the_lawn(stored):
    table = api.map("connectivity", stored, start=STEM)
    assert value_at(table, 140, 255) > 0.5 and value_at(table, 60, 60) < 0.01


def test_the_command_writes_the_table_that_the_function_returns(stored, tmp_path, cli):
    cli("map", "reach", "--scene", stored, "--from", "60,255", "--out", tmp_path / "map.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "map.parquet"), api.map("reach", stored, start=STEM))


def test_the_picture_shows_the_map(stored, tmp_path):
    for kind in ("starts", "arrivals"):
        api.map(kind, stored, tmp_path / f"{kind}.png")
    starts, arrivals = (
        np.array(Image.open(tmp_path / f"{kind}.png").convert("L"), int) for kind in ("starts", "arrivals")
    )
    assert starts.std() > 10 and not np.array_equal(starts, arrivals)


def test_a_map_from_a_point_needs_the_point(stored):
    with pytest.raises(api.SceneMotionError, match="--from"):
        api.map("reach", stored)


def test_entries_and_exits_are_where_tracks_begin_and_end(tmp_path, caplog):
    walks = straight(*((20 * number, 100, (20, 100), (56, 0)) for number in range(12)))
    scene = api.learn(walks, tmp_path / "scene.npz", models="gaussian", size="600x300")
    for kind, x in (("entries", 20), ("exits", 575)):
        table = api.map(kind, scene)
        assert table.loc[table["value"].idxmax(), ["x", "y"]].tolist() == pytest.approx([x, 100], abs=13)
        assert table["value"].sum() == pytest.approx(1) and value_at(table, 300, 100) == 0
    assert "only 12 tracks over 32 s, so its maps are rough" in caplog.text
