import numpy as np
import pytest
from made import walkers

from scenemotion import pipeline as api


@pytest.mark.slow
def test_extracted_features_teach_what_the_video_does(demo, demo_run, tmp_path):
    features = [tmp_path / "tracklets.parquet", tmp_path / "cuboids.npz"]
    for path in features:
        api.extract(path.stem, demo / "video.mp4", path)
    scene = api.learn(features, tmp_path / "scene.npz")
    assert api.info(scene)["priors"] == api.info(demo_run / "scene.npz")["priors"]
    paths = api.simulate(scene, start="60,255", count=20, prior="codebook", picture=tmp_path / "paths.png")
    assert paths.loc[paths["time"] == 1, "x"].median() == pytest.approx(102, abs=10)


@pytest.mark.slow
def test_an_update_equals_learning_from_both_recordings(tmp_path):
    for seed in (0, 1):
        walkers(seed, seconds=40).to_parquet(tmp_path / f"{seed}.parquet")
    both = api.learn([tmp_path / "0.parquet", tmp_path / "1.parquet"], tmp_path / "both.npz")
    api.learn(tmp_path / "0.parquet", tmp_path / "scene.npz")
    updated = api.learn(tmp_path / "1.parquet", tmp_path / "scene.npz", update=tmp_path / "scene.npz")
    with np.load(both) as a, np.load(updated) as b:
        assert b["gaussian/from_motion/means"] == pytest.approx(a["gaussian/from_motion/means"], abs=0.01)


def test_an_update_of_one_model_keeps_the_others(demo, demo_run, tmp_path):
    updated = api.learn(demo / "truth.parquet", tmp_path / "scene.npz", update=demo_run / "scene.npz", models="kde")
    assert api.info(updated)["priors"] == api.info(demo_run / "scene.npz")["priors"]
