import pandas as pd
import pytest
from recorders import encode, walker

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    """From half a minute before midnight, a walker every ten seconds."""
    return encode(tmp_path_factory.mktemp("span") / "cam_20240301_235930.mp4", 500, paint=walker, rate=10)


def assert_within_the_span(table):
    assert 200 <= table["frame"].min() < 215
    assert 385 < table["frame"].max() < 400
    assert table["time"].to_numpy() == pytest.approx(table["frame"].to_numpy() / 10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "span", ["20-40", "0:20-0:40", (20, 40), "T23:59:50-T00:00:10", "2024-03-01T23:59:50/2024-03-02T00:00:10"]
)
def test_detections_keep_the_frames_and_times_of_the_whole_recording(video, span):
    assert_within_the_span(api.extract("detections", video, span=span))


@pytest.mark.parametrize("method", ["scene", "particle"])
def test_track_takes_a_span(video, method):
    tracks = api.track(video, span="20-40", method=method)
    assert tracks["track_id"].nunique() == 2
    assert_within_the_span(tracks)


@pytest.mark.slow
def test_run_is_made_anew_for_another_span(video, tmp_path, cli):
    for span in ("0-10", "20-40"):
        cli("run", video, "--span", span, "--out", tmp_path)
    assert_within_the_span(pd.read_parquet(tmp_path / "tracks.parquet"))


def test_masks_are_named_by_the_frames_of_the_whole_recording(video, tmp_path):
    folder = api.extract("foreground", video, tmp_path / "masks", span="20-21")
    assert sorted(file.name for file in folder.iterdir()) == [f"mask000{number}.png" for number in range(200, 210)]


def test_render_takes_a_span(video, tmp_path, cli):
    (tmp_path / "t.csv").write_text("frame,track_id,left,top,width,height\n205,1,100,10,40,20\n")
    cli("render", video, "--tracks", tmp_path / "t.csv", "--span", "20-22", "--out", tmp_path / "a.mp4")
    frames = Video.open(tmp_path / "a.mp4").frames(range(20))
    assert [frame.number for frame in frames if frame.image[8:32, 98:142].std() > 10] == [5]


def test_seconds_count_from_the_first_row_of_a_table_that_counts_from_1970(tmp_path):
    rows = "".join(f"{1709280000 + step / 2},{10 * step},50\n" for step in range(100))
    (tmp_path / "t.csv").write_text(f"time,x,y\n{rows}")
    assert api.track(tmp_path / "t.csv", span="10-20")["frame"].tolist() == list(range(20, 40))


@pytest.mark.parametrize(
    ("span", "message"),
    [
        ("8:15:00-8:30:00", "T08:15-T08:30"),
        ("40-20", "an end after the start"),
        ("noon", "START-END"),
        ("T25:00-T26:00", "hour"),
    ],
)
def test_a_span_that_holds_nothing_is_refused(video, span, message):
    with pytest.raises(api.SceneMotionError, match=message):
        api.track(video, span=span)


def test_a_span_by_the_clock_needs_a_clock(tmp_path):
    with pytest.raises(api.SceneMotionError, match="--start"):
        api.track(encode(tmp_path / "a.mp4"), span="T08:00-T09:00")
