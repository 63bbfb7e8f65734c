import pandas as pd
import pytest
from made import detected, straight
from streets import BLUE, GROUND, car, filmed

from scenemotion import pipeline as api
from scenemotion.pipeline.settings.zones import read_drawing

UPPER = "[[0, 0], [320, 0], [320, 120], [0, 120]]"
TWO_LANES = straight((0, 60, (10, 100), (50, 0)), (0, 60, (10, 200), (50, 0)))


def zones(folder, ignore, more=""):
    (folder / "zones.yaml").write_text(f"ignore: {ignore}\n{more}")
    return folder / "zones.yaml"


@pytest.mark.parametrize("spelling", [UPPER, f"[{UPPER}]", f"{{sky: {UPPER}}}", f"[{{name: sky, points: {UPPER}}}]"])
def test_regions_may_be_listed_or_named(tmp_path, spelling):
    (polygon,) = read_drawing(zones(tmp_path, spelling)).ignored.polygons
    assert polygon.shape == (4, 2)


def test_a_region_of_two_points_is_refused(tmp_path):
    with pytest.raises(api.SceneMotionError, match="ignore"):
        read_drawing(zones(tmp_path, "[[[0, 0], [5, 5]]]"))


@pytest.mark.slow
def test_nothing_is_detected_there_and_an_earlier_run_is_remade(tmp_path):
    video = filmed(tmp_path / "v.mp4", 80, lambda n: car(car(GROUND.copy(), 4 * n, 40), 4 * n, 160, BLUE))
    for drawing, lanes in ((None, {0, 1}), (zones(tmp_path, UPPER), {1})):
        (folder,) = api.run(video, tmp_path / "run", zones=drawing)
        assert set(pd.read_parquet(folder / "detections.parquet")["y"] // 120) == lanes


def test_given_detections_there_make_no_track(tmp_path, cli):
    detected(TWO_LANES).to_csv(tmp_path / "boxes.csv", index=False)
    done = cli("track", tmp_path / "boxes.csv", "--zones", zones(tmp_path, UPPER), "--out", tmp_path / "out.csv")
    assert "Wrote 1 tracks" in done.stdout


def test_a_crossing_there_is_not_counted(tmp_path):
    TWO_LANES.to_csv(tmp_path / "tracks.csv", index=False)
    drawing = zones(tmp_path, "[[140, 0], [180, 0], [180, 120], [140, 120]]", "lines: {gate: [[160, 0], [160, 240]]}")
    assert api.count(tmp_path / "tracks.csv", zones=drawing)["crossings"]["count"].sum() == 1
