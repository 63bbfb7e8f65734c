"""Tiny and degenerate tables give well-formed tracks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made import bootstrap_tracks, config, well_formed

from scenemotion.stages.core.table import POINT, by_frame, make_table
from scenemotion.stages.track.inputs import TrackerInput
from scenemotion.stages.track.scene.model import SceneContext
from scenemotion.stages.track.scene.repair import fit_to_tracks, repair

few = settings(max_examples=25, deadline=None, derandomize=True)
row = st.tuples(st.integers(0, 12), st.integers(0, 2), st.sampled_from([0, 5, 300]), st.sampled_from([0.1, 0.9]))
rows = st.lists(row, min_size=1, max_size=40, unique_by=lambda each: each[:2])


def table(listed, boxes):
    frames, ids, places, scores = np.array(listed).T
    points = np.column_stack([places, 0 * places])
    where = {"boxes": np.hstack([points, np.full_like(points, 20)])} if boxes else {"points": points}
    return by_frame(make_table(frames, frames / 2, **where, track_id=ids.astype(int), score=scores))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@few
@given(rows, st.booleans())
def test_tracking_adds_no_detection(listed, boxes):
    tracks = well_formed(bootstrap_tracks(TrackerInput(table(listed, boxes)), config().linker, 60_000))
    assert (~tracks["filled"]).sum() <= len(listed)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@few
@given(rows, st.booleans())
def test_repair_keeps_every_row_where_it_was(listed, boxes):
    tracks = table(listed, boxes)
    fitted = fit_to_tracks([tracks], SceneContext(), config().linker, 60_000)
    repaired = well_formed(repair(tracks, fitted, SceneContext(), config().linker))
    before, after = (each.loc[~each["filled"], ["frame", *POINT]].to_numpy().tolist() for each in (tracks, repaired))
    assert sorted(after) == sorted(before)
