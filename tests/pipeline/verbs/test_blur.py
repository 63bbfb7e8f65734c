"""A copy of the footage that is safe to share."""

import json

import av
import numpy as np
import pandas as pd
import pytest
from recorders import encode

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.layers import data_url
from scenemotion.pipeline.storage.scene_files import read_scene

STRIPES = np.where(np.arange(48) % 4 < 2, 20, 240)[:, None, None]
STANDING, SIGN = np.s_[10:58, 200:216], np.s_[130:178, 10:26]
FRAMES = 60


def walking(number):
    return np.s_[70:118, 3 * number + 20 : 3 * number + 36]


def street(number):
    """One striped figure walks, one stands throughout, and a striped sign is no one."""
    image = np.full((180, 240, 3), (60, 160, 60), np.uint8)
    image[walking(number)] = image[STANDING] = image[SIGN] = STRIPES
    return image


def stripes(path, region):
    """The least and the most of the stripes' contrast that the frames keep in a region."""
    with av.open(str(path)) as video:
        images = [frame.to_ndarray(format="gray").astype(float) for frame in video.decode(video=0)]
    parts = [image[region(number) if callable(region) else region] for number, image in enumerate(images)]
    kept = [np.abs(part[2:] - part[:-2]).mean() / 220 for part in parts]
    assert len(kept) == FRAMES
    return min(kept), max(kept)


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return encode(tmp_path_factory.mktemp("blur") / "street.mp4", FRAMES, paint=street, rate=10)


def test_what_moves_is_blurred_without_tracks_and_the_rest_stays_sharp(video, tmp_path, caplog):
    copy = api.render(video, out=tmp_path / "copy.mp4", blur=True)
    assert stripes(copy, walking)[1] < 0.1 and stripes(copy, SIGN)[0] > 0.8
    assert "someone who never moves" in caplog.text


@pytest.mark.parametrize("place", [{"left": 200, "top": 10, "width": 16, "height": 48}, {"x": 208, "y": 55}])
def test_tracks_add_one_who_stands_and_plain_draws_nothing(video, tmp_path, place):
    tracks = pd.DataFrame({"frame": range(0, FRAMES, 2), "track_id": 1, **place})
    copy = api.render(video, tracks, tmp_path / "copy.mp4", blur=True, plain=True)
    assert stripes(copy, STANDING)[1] < 0.1 and stripes(copy, walking)[1] < 0.1


def test_the_report_plays_the_blurred_copy_and_holds_no_sharp_picture(video, tmp_path):
    zones = {"ignore": [[[0, 60], [120, 60], [120, 130], [0, 130]]]}
    folder = api.run(video, tmp_path, video="blur", zones=zones)[0]
    sharp = data_url(read_scene(folder / "scene.npz")[0].background)[-200:]
    for _ in ("as asked", "and again without the flag"):
        page, notes = (folder / "report.html").read_text(), json.loads((folder / "run.json").read_text())
        assert stripes(folder / "preview.mp4", walking)[1] < 0.1
        assert "preview.mp4" in page and sharp not in page and notes["playback"]["sources"] == []
        api.run(video, tmp_path)
    api.run(video, tmp_path, video="copy")
    assert stripes(folder / "preview.mp4", walking)[0] > 0.5
    assert data_url(read_scene(folder / "scene.npz")[0].background)[-200:] in (folder / "report.html").read_text()


def test_render_needs_tracks_or_blur(video, tmp_path, cli):
    assert "nothing to render" in cli("render", video, "--out", tmp_path / "copy.mp4", status=2).stderr
