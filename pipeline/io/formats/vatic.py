"""Reading VATIC text, as in the Stanford Drone Dataset: id, corners, frame from 0, three flags, label, attributes."""

import re
from pathlib import Path

from ..settings import InputSettings
from .delimited import headerless_cells, numbers
from .export import Export, without_absent
from .text import read_text

NAMES = ["track_id", "left", "top", "right", "bottom", "frame", "lost", "occluded", "generated", "class"]
_GAP = r"[ \t,;]+"
ROW = re.compile(
    rf'^( *\d+(?:{_GAP}-?\d+(?:\.\d+)?){{4}}{_GAP}\d+(?:{_GAP}[01]){{3}}{_GAP}(?:"[^"\n]*"|[^\W\d][^\s,;]*)).*$',
    re.MULTILINE,
)
"""Matches a row. Its group captures the row without the attributes, whose number varies."""


def recognises(opening: str) -> bool:
    """Recognise VATIC's rows. If they come under a header, it must name VATIC's own columns."""
    if not (row := ROW.search(opening)):
        return False
    above = opening[: row.start()].lower()
    has_header = re.search(r"frame|time|\bt\b", above)
    return not has_header or bool(re.search(r"frame\W+lost\W+occluded", above))


def read(path: Path, settings: InputSettings) -> Export:
    """Read the boxes that are not `lost` from view. `generated` boxes are ground truth too, and so are not `filled`."""
    cells = headerless_cells(ROW.sub(r"\1", read_text(path)), path, NAMES)
    flags = {name: numbers(cells[name], path) == 1 for name in ("lost", "occluded", "generated")}
    lost = flags.pop("lost")
    return Export(without_absent(cells.drop(columns="lost").assign(**flags), lost))
