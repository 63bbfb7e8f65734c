import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from three_boxes import opened, read

from scenemotion import pipeline as api


def stamped(folder, frames, seconds, **settings):
    """The seconds since 08:00 that are recovered from these, cut to whole ones."""
    stamps = pd.Timestamp("2024-03-01 08:00") + pd.to_timedelta(np.floor(seconds), "s")
    text = pd.DataFrame({"frame": frames, "timestamp": stamps, "x": 5, "y": 6}).to_csv(index=False)
    recording = opened(folder / "t.csv", text, **settings)
    return recording.timeline.clock.wall_seconds(recording.table["time"].to_numpy()) - 8 * 3600


@given(st.floats(2, 60), st.floats(0, 0.99), st.booleans())
def test_a_steady_rate_is_recovered_to_within_a_frame_or_so(tmp_path, fps, phase, is_given):
    frames = np.r_[: int(12 * fps), int(20 * fps) : int(30 * fps)]
    times = stamped(tmp_path, frames, phase + frames / fps, fps=fps if is_given else None)
    assert times == pytest.approx(phase + frames / fps, abs=1.5 / fps)


def test_recovered_frames_are_evenly_spaced(tmp_path):
    frames = np.arange(14, 200)
    assert np.diff(stamped(tmp_path, frames, frames / 10)) == pytest.approx(0.1, abs=1e-5)


def test_a_pause_in_the_recording_is_kept(tmp_path):
    frames = np.arange(100)
    seconds = (frames + 3 + 6004 * (frames >= 50)) / 10
    assert stamped(tmp_path, frames, seconds) == pytest.approx(seconds)


@given(st.lists(st.floats(0.01, 3), min_size=5, max_size=60))
def test_at_any_rate_times_rise_and_stay_near_their_timestamps(tmp_path, steps):
    seconds = np.cumsum([0, *steps, 1])
    times = stamped(tmp_path, np.arange(len(seconds)), seconds)
    assert (np.diff(times) > 0).all() and times == pytest.approx(seconds, abs=1.06)


def test_timestamps_beat_a_rate_that_contradicts_them(tmp_path, caplog):
    frames = np.arange(100)
    assert stamped(tmp_path, frames, frames / 10, fps=25) == pytest.approx(frames / 10, abs=1e-4)
    assert "runs at 10 fps" in caplog.text


def test_a_single_timestamp_asks_for_the_rate(tmp_path):
    with pytest.raises(api.SceneMotionError, match="--fps"):
        stamped(tmp_path, [0, 1], [0, 0.1])


def test_whole_seconds_without_frames_are_named(tmp_path):
    with pytest.raises(api.SceneMotionError, match="cut to whole seconds"):
        read(tmp_path / "t.csv", "time,id,x,y\n1,1,5,5\n1,1,6,5\n2,2,7,5\n2,2,8,5\n")
