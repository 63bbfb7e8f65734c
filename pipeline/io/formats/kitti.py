"""Reading KITTI tracking labels: 17 values per row, and in a result a score as the 18th. Frames count from 0."""

import re
from pathlib import Path

from ..settings import InputSettings
from .delimited import NUMBER, headerless_cells
from .export import Export
from .text import read_text

IMAGE_COLUMNS = ["frame", "track_id", "class", "truncated", "occluded", "alpha", "left", "top", "right", "bottom"]
COLUMNS_3D = ["height_3d", "width_3d", "length_3d", "x_3d", "y_3d", "z_3d", "rotation_y"]
_GAP = r"[ \t,;]+"
ROW = re.compile(rf"^ *\d+{_GAP}-?\d+{_GAP}[^\W\d]\w*(?:{_GAP}(?>{NUMBER.pattern})){{14,15}}[ \t,;]*$", re.MULTILINE)


def recognises(opening: str) -> bool:
    return bool(ROW.match(re.sub(r"\A(\s*#.*)*\s*", "", opening)))


def read(path: Path, settings: InputSettings) -> Export:
    """Read the image boxes, without the DontCare rows, which mark unlabelled regions and not objects."""
    cells = headerless_cells(read_text(path), path, [*IMAGE_COLUMNS, *COLUMNS_3D, "score"])
    return Export(cells[cells["class"].astype("str").str.lower() != "dontcare"].drop(columns=["alpha", *COLUMNS_3D]))
