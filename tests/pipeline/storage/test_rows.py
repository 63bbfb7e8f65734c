"""A table gives the same windows, samples and batches of tracks from memory as from disk, and loses no row."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from scenemotion.pipeline.storage.rows import InMemoryRows
from scenemotion.pipeline.storage.stored_rows import Scratch, StoredRows
from scenemotion.stages.core.table import make_table

shapes = st.tuples(st.integers(1, 2000), st.integers(1, 500), st.integers(0, 9))
sizes = st.integers(100, 900)


def table_of(rows, frames, seed):
    rng = np.random.default_rng(seed)
    frame = np.sort(rng.integers(frames, size=rows))
    ids = frame // 40 * 3 + rng.integers(3, size=rows)
    return make_table(frame, frame / 10, points=np.column_stack([np.arange(rows)] * 2), track_id=ids % 17)


def on_disk(scratch, table):
    rows = scratch.collect(table[start : start + 300] for start in range(0, len(table), 300))
    assert isinstance(rows, StoredRows)
    return rows


@given(shapes, sizes)
def test_windows_share_out_every_row_and_see_the_overlap(shape, size):
    table = table_of(*shape)
    with Scratch(None, 0) as scratch:
        rows = on_disk(scratch, table)
        windows = rows.windows(size, overlap=2)
        assert windows == InMemoryRows(table).windows(size, overlap=2)
        pd.testing.assert_frame_equal(pd.concat([rows.between(each.own) for each in windows], ignore_index=True), table)
        for (first, stop), seen in windows:
            assert set(table["x"][table["frame"].between(first - 19, stop + 18)]) <= set(rows.between(seen)["x"])


@given(shapes, sizes)
def test_each_track_is_whole_in_just_one_batch(shape, size):
    table = table_of(*shape)
    with Scratch(None, 0) as scratch:
        for rows in (InMemoryRows(table), on_disk(scratch, table)):
            batches = list(rows.whole_tracks(size))
            assert sorted(pd.concat(batches)["x"]) == table["x"].tolist()
            assert sum(each["track_id"].nunique() for each in batches) == table["track_id"].nunique()
            assert max(map(len, batches)) <= size + table["track_id"].value_counts().max()


@given(shapes, sizes)
def test_a_sample_is_of_whole_frames_from_end_to_end_and_repeats_none(shape, most):
    table = table_of(*shape)
    sample = pd.concat(InMemoryRows(table).sample(most))
    assert sample["x"].is_unique and {0, len(table) - 1} <= set(sample["x"])
    assert len(sample) == table["frame"].isin(sample["frame"]).sum()
    assert len(sample) <= most + 4 * (64 + table["frame"].value_counts().max())


def test_the_scratch_folder_is_made_only_for_a_long_table_and_then_removed(tmp_path):
    with Scratch(tmp_path / "out.csv", 100) as scratch:
        assert isinstance(scratch.collect([table_of(100, 9, 0)]), InMemoryRows) and not list(tmp_path.iterdir())
        assert scratch.collect([table_of(101, 9, 0)]).count == 101 and list(tmp_path.iterdir())
    assert not list(tmp_path.iterdir())
