import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from three_boxes import read

from scenemotion.pipeline.io.writers import write_table
from scenemotion.pipeline.storage.artifacts import Header
from scenemotion.stages.core.table import BOX, make_table


@given(
    st.lists(
        st.tuples(st.integers(0, 10**9), *[st.floats(-1e4, 1e4)] * 2, *[st.floats(0.5, 1e3)] * 2),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from([".csv", ".txt", ".parquet", ".xml"]),
)
def test_what_is_written_is_read_back(tmp_path, rows, suffix):
    rows = np.array(sorted(rows))
    write_table(
        tmp_path / f"t{suffix}",
        make_table(rows[:, 0], rows[:, 0], boxes=rows[:, 1:], track_id=range(len(rows))),
        Header(kind="tracks"),
    )
    assert read(tmp_path / f"t{suffix}")[["frame", *BOX]].to_numpy() == pytest.approx(rows, abs=0.011, rel=0)
