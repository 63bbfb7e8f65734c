"""A recorder's folder as one recording."""

import shutil
from fractions import Fraction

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
    assert (facts["start"], facts["frames"], facts["gaps"]) == ("2024-03-01T08:59:50+00:00", 40, 0)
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


def cut(folder, files, **extra):
    """Files of these frames of one recording at 2 fps, by name."""
    for name, frames in files.items():
        encode(
            folder / name, len(frames), paint=lambda number, frames=frames: numbered(frames[number]), rate=2, **extra
        )
    return folder


@pytest.mark.parametrize(
    "files",
    [
        {"20240301_080000.mp4": range(20), "20240301_080006.mp4": range(12, 32)},
        {"20240301_080000.mp4": range(20), "20240301_080003.mp4": range(7, 26), "20240301_080006.mp4": range(12, 32)},
        {"20240301_080000.mp4": range(20), "20240301_080009.mp4": range(17, 32)},
        {"20240301_080000.mp4": range(32), "20240301_080004.mp4": range(8, 20)},
        {"20240301_0800.mp4": range(20), "20240301_0801.mp4": range(16, 32)},
        {"part 1.mp4": range(20), "part 2.mp4": range(16, 32)},
    ],
    ids=["named", "event clips", "within a name's rounding", "contained", "to the minute", "undated"],
)
def test_footage_that_two_files_share_is_read_once(tmp_path, caplog, files):
    footage = opened(cut(tmp_path, files)).footage
    assert footage.times == pytest.approx(np.arange(32) / 2)
    assert shown(footage.frames(range(32))) == list(range(32))
    assert shown(footage.sample(range(20, 32), 12, footage.size))[-1] in (30, 31)
    assert "read once" in caplog.text


def test_a_long_overlap_is_found_by_a_few_pieces_of_it(tmp_path):
    footage = opened(cut(tmp_path, {"20240301_080000.mp4": range(200), "20240301_080041.mp4": range(80, 260)})).footage
    assert shown(footage.frames(range(len(footage.times)))) == list(range(260))


def test_other_footage_is_not_dropped_for_an_overlap_of_the_names(tmp_path, caplog):
    footage = opened(filled(tmp_path, "20240301_080000.mp4", "20240301_080006.mp4")).footage
    assert shown(footage.frames(range(40))) == list(range(40)) and "up to 4 s late" in caplog.text


def test_a_copy_is_skipped_with_a_warning(tmp_path, caplog):
    filled(tmp_path, "cam_20240301_080000.mp4", "cam_20240301_090000.mp4")
    shutil.copy(tmp_path / "cam_20240301_080000.mp4", tmp_path / "cam_20240301_080000 (1).mp4")
    assert api.info(tmp_path)["frames"] == 40 and "080000 (1).mp4 is a copy" in caplog.text


def test_a_gopro_s_chapters_follow_on_from_each_recording_s_creation_time(tmp_path):
    for serial, hour in ((123, "07"), (124, "17")):
        names = (f"GH0{chapter}0{serial}.MP4" for chapter in (1, 2))
        filled(tmp_path / "2024-03-01", *names, tags={"creation_time": f"2024-03-01T{hour}:30:00Z"})
    facts = api.info(tmp_path / "2024-03-01")
    assert [value for name, value in facts.items() if name.startswith("file")] == [
        f"2024-03-01T{time}, from its metadata" for time in ("07:30:00", "07:30:10", "17:30:00", "17:30:10")
    ]


def test_a_gopro_s_chapters_are_in_order_without_metadata_too(tmp_path):
    footage = opened(filled(tmp_path, "GH010041.MP4", "GH020041.MP4", "GH010042.MP4")).footage
    assert shown(footage.frames(range(60))) == list(range(60))


@pytest.mark.parametrize("name", ["{0}/{0}-video.mp4", "event_{0}.mp4"])
def test_an_id_in_a_dated_folder_is_no_time(tmp_path, name):
    facts = api.info(filled(tmp_path, *(f"2024-03-01/{name.format(each)}" for each in (101501, 101502, 101503))))
    assert (facts["start"], facts["frames"]) == (None, 60)


def test_metadata_overrules_six_digits_but_only_puts_a_whole_date_in_doubt(tmp_path, caplog):
    filled(
        tmp_path, "2024-03-01/DSC_010123.mp4", "cam_20240301_010123.mp4", tags={"creation_time": "2024-03-01T07:37:00Z"}
    )
    assert api.info(tmp_path / "2024-03-01")["start"] == "2024-03-01T07:37:00+00:00" and not caplog.text
    assert api.info(tmp_path / "cam_20240301_010123.mp4")["start"] == "2024-03-01T01:01:23"
    assert "and its metadata 2024-03-01 07:37:00" in caplog.text


def test_files_from_before_the_clock_was_set_are_named(tmp_path, caplog):
    facts = api.info(filled(tmp_path, "19700101_000012.mp4", "20240301_080000.mp4", "20240301_080010.mp4"))
    assert (facts["frames"], facts["gaps"]) == (40, 0) and "19700101_000012.mp4" in caplog.text


def half_hours(folder, *names):
    for index, name in enumerate(names):
        encode(folder / name, 6, paint=lambda number, index=index: numbered(6 * index + number), rate=Fraction(1, 300))
    return folder


AUTUMN = ["00.30.00", "01.00.00", "01.30.00", "01.00.01", "01.30.01", "02.00.01"]


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize(
    "names",
    [
        [f"RecM02_{'DST' * (n < 3)}20241103_{time.replace('.', '')}_000000_6D2.mp4" for n, time in enumerate(AUTUMN)],
        [f"Gate - 2024-11-03 - {time}-0{4 + (n > 2)}00.mp4" for n, time in enumerate(AUTUMN)],
        [f"cam_2024-11-03_{time}.mp4" for time in AUTUMN],
    ],
    ids=["Reolink", "offsets", "local time alone"],
)
def test_the_repeated_hour_is_read_twice(tmp_path, caplog, names, zone):
    recording = opened(half_hours(tmp_path, *names), timezone=zone)
    assert shown(recording.footage.frames(recording.frames)) == list(range(36)) and not recording.timeline.gaps
    assert recording.timeline.describe(recording.footage.times[-1]) == f"2024-11-03 0{2 if zone else 3}:25:00"
    assert ("--timezone" in caplog.text) == (zone is None)


def test_creation_times_tell_in_which_pass_of_the_hour_a_clip_lies(tmp_path):
    for name, utc in {"015000": "25T23:50:00", "024000": "26T00:40:00", "023005": "26T01:30:05"}.items():
        filled(tmp_path, f"cam_20251026_{name}.mp4", tags={"creation_time": f"2025-10-{utc}Z"})
    assert opened(tmp_path).footage.times[::20].tolist() == [0, 3000, 6005]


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


def test_files_that_follow_on_across_the_skipped_hour_have_no_gap(tmp_path, caplog):
    assert api.info(filled(tmp_path, "20250330_015950.mp4", "20250330_030000.mp4"))["gaps"] == 0
    assert "--timezone" in caplog.text


def test_a_long_overlap_of_files_that_are_named_to_the_minute_is_read_once(tmp_path):
    assert (
        api.info(cut(tmp_path, {"20240301_0900.mp4": range(180), "20240301_0901.mp4": range(100, 200)}))["frames"]
        == 200
    )
