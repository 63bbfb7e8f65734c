"""The same three boxes, against which each format of table is read."""

import numpy as np
import pytest

from scenemotion.pipeline.io.inputs import open_table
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
