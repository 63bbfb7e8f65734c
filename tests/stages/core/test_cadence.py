import numpy as np
import pytest

from scenemotion.stages.core.cadence import Cadence
from scenemotion.stages.core.table import make_table


def cadence(frames, times, **columns):
    return Cadence.of(make_table(frames, times, points=np.zeros((len(frames), 2)), **columns))


@pytest.mark.parametrize("renumbered", [False, True])
def test_the_step_follows_a_drop_in_the_frame_rate(renumbered):
    frames = np.r_[:60, 60:300:6]
    found = cadence(np.arange(100) if renumbered else frames, frames / 30)
    assert found.steps[[10, 80]] == pytest.approx([1 / 30, 1 / 5], rel=1e-3)
    assert found.ticks[-1] - found.ticks[70] == 29


def test_empty_frames_are_ticks_too():
    frames = np.r_[:30, 500:530]
    assert cadence(frames, frames / 10).ticks.tolist() == frames.tolist()


def test_tracks_sampled_out_of_step_show_their_own_stride():
    frames = np.r_[0:100:10, 3:100:10]
    found = cadence(frames, frames / 25, track_id=np.repeat([1, 2], 10))
    assert found.steps == pytest.approx(0.4)
