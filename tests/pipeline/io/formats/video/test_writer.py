import av
import numpy as np
import pytest
from recorders import encode

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video


@pytest.fixture
def tracks(tmp_path):
    (tmp_path / "tracks.csv").write_text("frame,track_id,x,y\n3,1,20,20\n")
    return tmp_path / "tracks.csv"


@pytest.mark.parametrize("hours", [0.5, 10, 100])
def test_render_keeps_a_gap(tmp_path, tracks, hours):
    times = np.arange(40) / 10 + 3600 * hours * (np.arange(40) >= 21)
    source = encode(tmp_path / "a.mkv", 40, stamps=np.rint(1000 * times))
    assert Video.open(api.render(source, tracks, tmp_path / "b.mp4")).times == pytest.approx(times, abs=0.01)


def test_render_keeps_the_pixel_aspect(tmp_path, tracks):
    rendered = api.render(encode(tmp_path / "a.mp4", 10, pixel_aspect=2), tracks, tmp_path / "b.mp4")
    with av.open(str(rendered)) as container:
        assert float(container.streams.video[0].sample_aspect_ratio) == 2
