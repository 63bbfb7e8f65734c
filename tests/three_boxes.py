"""The same three boxes, against which each format of table is read."""

import numpy as np
import pytest
from hypothesis import strategies as st

from scenemotion.pipeline.io.inputs import open_input, open_table
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.stages.core.table import BOX

EXPECTED = [[0, 10.5, 20, 30, 40], [0, -5, 25, 20, 50], [2, 12, 21, 30, 40]]
CLEAN = "frame,id,left,top,width,height\n0,7,10.5,20,30,40\n0,8,-5,25,20,50\n2,7,12,21,30,40\n"


def read(path, content=None, **settings):
    if content is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_table(path, InputSettings(**settings)).table


def same_boxes(table):
    return table[["frame", *BOX]].to_numpy() == pytest.approx(np.array(EXPECTED), abs=1e-3)


ROWS = [(frame, track, *box) for (frame, *box), track in zip(EXPECTED, (7, 8, 7))]
"""Frame, id, left, top, width and height."""

any_rows = st.lists(
    st.tuples(st.integers(0, 500), st.integers(0, 9), *[st.integers(-20, 900)] * 2, *[st.integers(2, 90)] * 2),
    min_size=1,
    max_size=12,
    unique_by=lambda row: row[:2],
)


def holds(table, rows):
    found = table.sort_values(["frame", "track_id"])[["frame", "track_id", *BOX]].to_numpy(float)
    return found == pytest.approx(np.array(sorted(rows)), abs=1e-3)


def opened(path, content=None, **settings):
    """As a recording, with every row timed."""
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_input(path, InputSettings(**settings))
