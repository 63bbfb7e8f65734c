import av
import numpy as np
import pandas as pd
import pytest

from scenemotion import pipeline as api


@pytest.mark.slow
def test_blur_removes_the_detail_in_each_box(demo, demo_run, tmp_path):
    extras = {"scene": demo_run / "scene.npz", "anomalies": demo_run / "anomalies.csv"}
    api.render(demo / "video.mp4", demo / "truth.parquet", tmp_path / "blurred.mp4", blur=True, **extras)
    box = pd.read_parquet(demo / "truth.parquet").query("frame == 0 and y < 360").nlargest(1, "height").iloc[0]
    detail = []
    for path in (tmp_path / "blurred.mp4", demo / "video.mp4"):
        with av.open(str(path)) as video:
            image = next(video.decode(video=0)).to_ndarray(format="gray").astype(int)
        inner = image[
            int(box["top"]) + 6 : int(box["y"]) - 6, int(box["left"]) + 4 : int(box["left"] + box["width"]) - 4
        ]
        detail.append(np.median(np.abs(np.diff(inner, axis=0))))
    assert detail[0] < detail[1] / 2


def test_render_writes_h264_with_the_tracks_drawn(demo, demo_run, tmp_path):
    out = api.render(demo / "video.mp4", demo_run / "tracks.parquet", tmp_path / "overlay.mp4")
    with av.open(str(out)) as drawn, av.open(str(demo / "video.mp4")) as plain:
        stream = drawn.streams.video[0]
        assert (stream.codec_context.name, stream.pix_fmt, stream.frames) == ("h264", "yuv420p", 360)
        a, b = (next(video.decode(video=0)).to_ndarray(format="gray").astype(int) for video in (drawn, plain))
    assert (np.abs(a - b) > 25).sum() > 300
