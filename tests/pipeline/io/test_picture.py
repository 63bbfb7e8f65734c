import numpy as np
import pandas as pd
import pytest
from recorders import encode, walker

from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.stages.core.table import BOX

BOXES = np.column_stack([np.linspace(-5, 155, 60), np.full(60, 70), np.full(60, 12), np.full(60, 34)])
"""A walk across a picture of 160x120, which leaves it a little at both ends."""


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return encode(tmp_path_factory.mktemp("picture") / "v.mp4", 60, paint=lambda number: walker(number, 60), rate=10)


def saved(folder, factors=1, **columns):
    pd.DataFrame(BOXES * factors, columns=BOX).assign(**columns).to_csv(folder / "t.csv", index_label="frame")
    return folder / "t.csv"


SHARES = 1 / np.array([160, 120] * 2)


def test_boxes_that_leave_the_picture_a_little_get_no_warning(video, tmp_path, caplog):
    table = open_input(video, InputSettings(), saved(tmp_path)).table
    assert table[BOX].to_numpy() == pytest.approx(BOXES) and not caplog.text


def test_shares_become_pixels_with_a_warning(video, tmp_path, caplog):
    table = open_input(video, InputSettings(), saved(tmp_path, SHARES)).table
    assert table[BOX].to_numpy() == pytest.approx(BOXES) and "shares of the 160x120" in caplog.text


def test_shares_of_no_known_size_ask_for_it(tmp_path, caplog):
    open_input(saved(tmp_path, SHARES), InputSettings(fps=10))
    assert "--size" in caplog.text


def test_metres_are_never_shares(tmp_path):
    table = open_input(saved(tmp_path, SHARES), InputSettings(fps=10, size="160x120", units="m")).table
    assert table[BOX].to_numpy() == pytest.approx(BOXES * SHARES)


@pytest.mark.parametrize(("factor", "cause"), [(4, "larger"), (1.5, "larger"), (0.5, "smaller"), (0.2, "smaller")])
@pytest.mark.parametrize("has_footage", [True, False])
def test_boxes_of_another_stream_get_a_warning(video, tmp_path, caplog, factor, cause, has_footage):
    if has_footage:
        open_input(video, InputSettings(), saved(tmp_path, factor))
    else:
        open_input(saved(tmp_path, factor), InputSettings(fps=10, size="160x120"))
    assert f"{cause} stream" in caplog.text and "--size" in caplog.text


def test_boxes_of_a_stated_size_are_rescaled_to_the_footage(video, tmp_path):
    table = open_input(video, InputSettings(size="640x360"), saved(tmp_path, [4, 3, 4, 3])).table
    assert table[BOX].to_numpy() == pytest.approx(BOXES)


def test_frames_counted_at_another_rate_get_a_warning(video, tmp_path, caplog):
    open_input(video, InputSettings(), saved(tmp_path, time=np.arange(60) / 24))
    assert "2.4 frames for each of the footage's" in caplog.text
