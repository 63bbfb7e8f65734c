import numpy as np
import pandas as pd
import pytest
from junctions import LAYOUTS, junction

from scenemotion import pipeline as api


def with_reversed(tracks, ids):
    frames = tracks.groupby("track_id")["frame"]
    backwards = tracks.assign(frame=frames.transform("min") + frames.transform("max") - tracks["frame"])
    copies = backwards[tracks["track_id"].isin(ids)]
    return pd.concat([tracks, copies.assign(track_id=copies["track_id"] + 10_000)])[["frame", "track_id", "x", "y"]]


def wrong_ways(tracks, folder, fps):
    """Learn a scene from the tracks, and return the ids that go the wrong way and the number of other events."""
    scene = api.learn(tracks, folder / "scene.npz", models="gaussian", fps=fps, units="m")
    events = api.anomalies(tracks, scene, fps=fps, units="m")
    is_wrong = events["reason"] == "wrong way"
    return set(events.loc[is_wrong, "track_id"]), (~is_wrong).sum()


@pytest.mark.parametrize("keeps_left", [False, True])
def test_reversed_tracks_at_a_junction_go_the_wrong_way_and_no_others_do(tmp_path, keeps_left):
    tracks = junction(LAYOUTS["crossroads"], each=10, keeps_left=keeps_left)[0]
    ids = np.arange(10, 120, 25)
    assert wrong_ways(with_reversed(tracks, ids), tmp_path, 5) == (set(ids + 10_000), 0)


def test_no_way_is_wrong_where_both_are_common(tmp_path):
    tracks = junction(LAYOUTS["crossroads"], each=10)[0]
    assert wrong_ways(with_reversed(tracks, range(121)), tmp_path, 5) == (set(), 0)


def test_nine_of_ten_that_are_planted_at_karlsruhe_are_found(data, tmp_path):
    tracks = pd.read_csv(data / "trajectories" / "karlsruhe-junction.csv")
    ids = tracks["track_id"].unique()[6::13]
    found, others = wrong_ways(with_reversed(tracks, ids), tmp_path, 10)
    assert len(ids) == 10 and len(found) >= 9 and found <= set(ids + 10_000) and not others
