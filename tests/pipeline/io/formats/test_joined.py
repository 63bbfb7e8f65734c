"""A recorder's folder as one recording."""

import numpy as np
import pytest
from recorders import encode, numbered, shown

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.settings import InputSettings


def filled(folder, *names, **extra):
    """Ten seconds at 2 fps in each file, with the frames numbered throughout."""
    for index, name in enumerate(names):
        encode(folder / name, 20, paint=lambda number, index=index: numbered(20 * index + number), rate=2, **extra)
    return folder


def opened(folder, **settings):
    return open_input(folder, InputSettings(**settings))


def test_files_that_give_no_time_follow_on_in_natural_order(tmp_path):
    recording = opened(filled(tmp_path, "part 2.mp4", "part 10.mp4"))
    assert recording.footage.times == pytest.approx(np.arange(40) / 2)
    assert shown(recording.footage.frames(range(18, 22))) == [18, 19, 20, 21]
    assert recording.timeline.clock is None


def test_files_lie_at_the_times_in_their_names(tmp_path, caplog):
    recording = opened(filled(tmp_path, "b_20240301_235950.mp4", "b_20240302_000001.mp4", "a_20240302_003000.mp4"))
    assert recording.footage.times[::20] == pytest.approx([0, 10, 1810])
    assert shown(recording.footage.frames(range(60))) == list(range(60))
    assert recording.timeline.gaps == ((20, 1810),)
    assert "from 2024-03-02 00:00:10 to 2024-03-02 00:30:00" in caplog.text


def test_a_tree_is_one_recording(tmp_path, caplog):
    facts = api.info(filled(tmp_path, "2024-03-01/08/drive/59.50.mp4", "2024-03-01/09/drive/00.00.mp4"))
    assert (facts["start"], facts["frames"], facts["gaps"]) == ("2024-03-01T08:59:50", 40, 0)
    assert not caplog.text


def test_a_tree_that_gives_no_times_is_joined_with_a_warning(tmp_path, caplog):
    assert api.info(filled(tmp_path, "monday/a.mp4", "tuesday/a.mp4"))["seconds"] == 19.5
    assert "taken as consecutive" in caplog.text


@pytest.mark.parametrize("content", [b"", b"\0\0\0\x18ftypisom"])
def test_an_unfinished_file_is_skipped_and_leaves_a_gap(tmp_path, caplog, content):
    (filled(tmp_path, "00.00.mp4", "00.20.mp4") / "00.10.mp4").write_bytes(content)
    assert opened(tmp_path).timeline.gaps == ((10, 20),)
    assert "00.10.mp4 is not a video" in caplog.text


@pytest.mark.parametrize("names", [("000100.mp4", "000200.mp4"), ("01.00.mp4", "02.30.mp4")])
def test_serial_numbers_make_no_gap(tmp_path, names):
    assert opened(filled(tmp_path, *names)).timeline.gaps == ()


def test_times_without_a_date_keep_their_gaps(tmp_path):
    timeline = opened(filled(tmp_path, "08-00-00.mp4", "08-30-00.mp4")).timeline
    assert (timeline.clock, timeline.gaps) == (None, ((10, 1800),))


@pytest.mark.parametrize("suffix", ["h264", "264", "asf", "M2TS"])
def test_every_kind_of_video_in_a_folder_is_read(tmp_path, suffix):
    filled(tmp_path, "1.mp4", f"2.{suffix}")
    assert api.info(tmp_path)["frames"] == 40


def test_a_large_file_of_unknown_kind_is_named(tmp_path, caplog):
    (filled(tmp_path, "1.mp4") / "2.ubv").write_bytes(bytes(100_000))
    api.info(tmp_path)
    assert "2.ubv" in caplog.text


def test_a_rendered_video_in_a_subfolder_is_not_footage(tmp_path):
    assert api.info(filled(tmp_path, "1.mp4", "results/overlay.mp4"))["frames"] == 20


def test_a_stray_among_dated_files_is_left_out_with_a_warning(tmp_path, caplog):
    assert api.info(filled(tmp_path, "20240301_080000.mp4", "20240301_080010.mp4", "export.mp4"))["frames"] == 40
    assert "export.mp4" in caplog.text


def test_footage_that_two_files_share_is_read_once(tmp_path, caplog):
    footage = opened(filled(tmp_path, "20240301_080000.mp4", "20240301_080006.mp4")).footage
    assert footage.times == pytest.approx(np.arange(32) / 2)
    assert shown(footage.frames([19, 20])) == [19, 28]
    assert shown(footage.sample(range(20, 32), 12, footage.size)) == list(range(28, 40))
    assert "read once" in caplog.text


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        (("2024-03-01/08/drive/00.00.mp4", "2024-03-01/08/yard/00.03.mp4"), "yard"),
        (("ch1_20240301080000.mp4", "ch2_20240301080000.mp4"), "ch2_*"),
    ],
)
def test_several_cameras_are_refused_until_one_is_chosen(tmp_path, names, pattern):
    with pytest.raises(api.SceneMotionError, match=r"different cameras.*input\.files"):
        opened(filled(tmp_path, *names))
    assert shown(opened(tmp_path, files=pattern).footage.frames([0])) == [20]


def test_names_that_give_the_time_of_export_are_doubted(tmp_path, caplog):
    recording = opened(filled(tmp_path, "x_20240301_080000.mp4", "x_20240301_080001.mp4"))
    assert (len(recording.frames), recording.timeline.clock) == (40, None)
    assert "overlap" in caplog.text


@pytest.mark.parametrize(
    ("second", "start", "gaps"), [("08:30:00", "2024-03-01T08:00:00+00:00", 1), ("08:00:01", None, 0)]
)
def test_creation_times_place_the_files_only_if_they_fit(tmp_path, second, start, gaps):
    filled(tmp_path, "a.mp4", tags={"creation_time": "2024-03-01T08:00:00Z"})
    filled(tmp_path, "b.mp4", tags={"creation_time": f"2024-03-01T{second}Z"})
    facts = api.info(tmp_path)
    assert (facts["start"], facts["gaps"], facts["frames"]) == (start, gaps, 40)
