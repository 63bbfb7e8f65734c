from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recorders import encode, packets, remux, shown

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.pipeline.io.formats.video.timestamps import rising_times

B_FRAMES = pytest.mark.parametrize("options", [{"g": "20", "bf": "0"}, {"g": "20", "bf": "3"}], ids=["P", "B"])
TENTHS = np.arange(100) / 10


def concatenated(folder, starts, options):
    """Two transport streams of five seconds end to end, as when a recorder's clock is set while it runs."""
    parts = [
        encode(folder / "part.ts", 50, rate=10, options=options, stamps=1000 * start + 100 * np.arange(50)).read_bytes()
        for start in starts
    ]
    (folder / "whole.ts").write_bytes(b"".join(parts))
    return folder / "whole.ts"


def test_times_come_from_timestamps(tmp_path):
    path = encode(tmp_path / "v.mkv", 5, stamps=[100, 140, 300, 333, 900])
    assert Video.open(path).times == pytest.approx([0, 0.04, 0.2, 0.233, 0.8])


def test_a_given_rate_beats_timestamps(tmp_path):
    path = encode(tmp_path / "v.mkv", 5, stamps=[100, 140, 300, 333, 900])
    assert Video.open(path, 2).times == pytest.approx([0, 0.5, 1, 1.5, 2])


def test_a_fractional_rate_is_kept(tmp_path):
    assert api.info(encode(tmp_path / "n.mp4", rate=Fraction(30000, 1001)))["fps"] == 29.97


@B_FRAMES
@pytest.mark.parametrize("starts", [(100, 1), (10, 13), (50_000, 40_000)])
def test_after_a_jump_back_the_frames_follow_on_with_a_warning(tmp_path, caplog, starts, options):
    video = Video.open(concatenated(tmp_path, starts, options))
    assert video.times == pytest.approx(TENTHS)
    assert shown(video.frames(range(45, 75))) == [*range(45, 50), *range(25)]
    assert "jumps back at 0:05" in caplog.text


@B_FRAMES
def test_a_jump_forward_is_a_gap(tmp_path, caplog, options):
    facts = api.info(concatenated(tmp_path, (1, 36_001), options))
    assert (facts["seconds"], facts["fps"], facts["gaps"], facts["gap_seconds"]) == (36_004.9, 10, 1, 35_995)
    assert "no footage in a gap, 9:59:55 in all: from 0:05 to 10:00:00" in caplog.text


@B_FRAMES
def test_the_wrap_of_a_transport_stream_is_no_jump(tmp_path, caplog, options):
    path = encode(tmp_path / "v.ts", 100, rate=10, options=options, stamps=2**33 // 90 - 4000 + 1000 * TENTHS.round(1))
    assert Video.open(path).times == pytest.approx(TENTHS, abs=2e-3)
    assert not caplog.text


@B_FRAMES
def test_a_repeated_timestamp_costs_no_other(tmp_path, options):
    def repeat(row, packet):
        packet.pts -= 100 * (packet.pts == 1100)
        packet.dts = None
        return True

    true = TENTHS + 60 * (TENTHS >= 5)
    source = encode(tmp_path / "a.mkv", 100, rate=10, options=options, stamps=np.rint(1000 * true))
    video = Video.open(remux(source, tmp_path / "b.mkv", repeat))
    assert len({packet.pts for packet in packets(video.path)}) == 99
    assert video.times == pytest.approx(true)
    assert shown(video.frames(range(100))) == list(range(100))


@B_FRAMES
def test_one_damaged_timestamp_makes_no_gap(tmp_path, options):
    def damage(row, packet):
        packet.pts += 90_000 * 500 * (row == 33)
        return True

    video = Video.open(remux(encode(tmp_path / "a.ts", 100, rate=10, options=options), tmp_path / "b.ts", damage))
    assert video.times == pytest.approx(TENTHS, abs=0.11)
    assert shown(video.frames(range(100))) == list(range(100))


def test_frames_dropped_from_an_avi_keep_their_time_and_break_no_promise(tmp_path, caplog):
    def drop(row, packet):
        return not 20 <= row < 60

    source = encode(tmp_path / "a.avi", 100, "mjpeg", rate=10)
    assert Video.open(remux(source, tmp_path / "b.avi", drop)).times == pytest.approx(np.delete(TENTHS, range(20, 60)))
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "codec", "extra"),
    [
        ("a.mjpeg", "mjpeg", {}),
        ("a.h265", "libx265", {"options": {"x265-params": "vui-timing-info=0"}}),
        ("a.h264", "libx264", {"rate": 1000}),
    ],
)
def test_a_stream_that_states_no_rate_asks_for_one(tmp_path, name, codec, extra):
    path = encode(tmp_path / name, 20, codec, **{"rate": 10, **extra})
    with pytest.raises(api.SceneMotionError, match="--fps"):
        api.info(path)
    assert api.info(path, fps=10)["seconds"] == 1.9


@pytest.mark.parametrize(("name", "codec"), [("a.h264", "libx264"), ("a.h265", "libx265")])
def test_a_raw_stream_keeps_the_rate_that_it_states(tmp_path, name, codec):
    assert api.info(encode(tmp_path / name, 20, codec, rate=8))["fps"] == 8


@given(st.lists(st.one_of(st.floats(0, 1e5).map(lambda stamp: round(stamp, 3)), st.just(np.nan)), max_size=40))
def test_any_stamps_become_rising_times(stamps):
    times = rising_times(np.array([*stamps, 7.0]), 0.04).times
    assert times[0] == 0
    assert (np.diff(times) > 0).all()


@given(st.lists(st.integers(1, 10**7), min_size=1, max_size=40))
def test_rising_stamps_are_kept(steps):
    stamps = np.cumsum([0, *steps]) / 1000
    assert rising_times(stamps + 1234.5, 0.04).times == pytest.approx(stamps, abs=1e-6)
