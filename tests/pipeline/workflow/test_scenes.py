import shutil

import numpy as np
import pytest
from made import straight

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.pipeline.io.formats.video.writer import write_video


@pytest.mark.parametrize("step", [1, -1], ids=["the same view", "upside down"])
def test_at_another_resolution_only_another_view_is_warned_of(demo, demo_run, tmp_path, caplog, step):
    frames = Video.open(demo / "video.mp4").frames(range(12), (320, 180))
    turned = [frame._replace(image=frame.image[::step, ::step].copy()) for frame in frames]
    write_video(tmp_path / "small.mp4", turned, (320, 180), np.arange(12) / 12)
    api.track(tmp_path / "small.mp4", scene=demo_run / "scene.npz")
    assert ("another view" in caplog.text) == (step == -1)


def test_a_scene_in_metres_is_refused_for_footage(demo, tmp_path):
    straight((0, 50, (20, 100), (40, 0)))[["time", "track_id", "x", "y"]].to_csv(tmp_path / "m.csv", index=False)
    scene = api.learn(tmp_path / "m.csv", tmp_path / "scene.npz", units="m", models="gaussian")
    with pytest.raises(api.SceneMotionError, match=r"is in m and .* in px"):
        api.track(demo / "video.mp4", scene=scene)


def test_a_report_rescales_a_scene_of_another_resolution_in_its_folder(demo_run, tmp_path):
    shutil.copy(demo_run / "scene.npz", tmp_path)
    straight((0, 50, (20, 100), (40, 0))).to_csv(tmp_path / "walk.csv", index=False)
    for out in (tmp_path, tmp_path / "apart"):
        api.run(tmp_path / "walk.csv", out, scene=tmp_path / "scene.npz", size="320x180")
    beside, apart = ((out / "report.html").read_text() for out in (tmp_path, tmp_path / "apart"))
    assert beside == apart
