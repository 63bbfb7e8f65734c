"""KITTI tracking labels: 17 values a row, and a score as the 18th in a result. Frames count from 0."""

import re
from pathlib import Path

from ..settings import InputSettings
from .delimited import NUMBER, headerless_cells
from .export import Export
from .text import read_text

IN_THE_PICTURE = ["frame", "track_id", "class", "truncated", "occluded", "alpha", "left", "top", "right", "bottom"]
IN_SPACE = ["height_3d", "width_3d", "length_3d", "x_3d", "y_3d", "z_3d", "rotation_y"]
_GAP = r"[ \t,;]+"
ROW = re.compile(rf"^ *\d+{_GAP}-?\d+{_GAP}[^\W\d]\w*(?:{_GAP}(?>{NUMBER.pattern})){{14,15}}[ \t,;]*$", re.MULTILINE)


def recognises(opening: str) -> bool:
    return bool(ROW.match(re.sub(r"\A(\s*#.*)*\s*", "", opening)))


def read(path: Path, settings: InputSettings) -> Export:
    """DontCare marks a region that was not labelled, and no object."""
    cells = headerless_cells(read_text(path), path, [*IN_THE_PICTURE, *IN_SPACE, "score"])
    return Export(cells[cells["class"].astype("str").str.lower() != "dontcare"].drop(columns=["alpha", *IN_SPACE]))
