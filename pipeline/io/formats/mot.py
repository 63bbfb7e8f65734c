"""MOTChallenge text and seqinfo.ini."""

import configparser
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ....stages.core.errors import SceneMotionError
from ....stages.core.footage import Size
from ....stages.core.table import BOX, Table, has_boxes, scores_of
from .. import limits
from .delimited import fail_at, numbers
from .text import read_text

NAMES = ["frame", "track_id", *BOX, "score"]
CLASS, VISIBILITY, TRUTH_COLUMNS = 7, 8, 9
"""Where ground truth has those two, from MOT16 on, and its width."""


def name_columns(cells: Table, source: object) -> Table:
    """Name the columns of headerless text, and count its frames from 0.

    In ground truth the seventh column is 0 for an unscored row. From MOT16 on, class and visibility follow it.
    """
    if not 6 <= len(cells.columns) <= 10:
        raise SceneMotionError(
            f"{source} has no header, and {len(cells.columns)} columns where MOTChallenge text has 7 to 10. "
            "Add a header line, such as frame,track_id,x,y."
        )
    named = cells.iloc[:, : len(NAMES)].set_axis(NAMES[: len(cells.columns)], axis=1)
    frames = numbers(named["frame"], source)
    fail_at(frames < 1, named["frame"], "1 or more (MOTChallenge text counts from 1)", source)
    named = named.assign(frame=frames - 1)
    if len(cells.columns) == TRUTH_COLUMNS and ((classes := numbers(cells[CLASS].rename("class"), source)) >= 1).all():
        visibility = numbers(cells[VISIBILITY].rename("visibility"), source)
        named = named.assign(**{"class": classes.clip(upper=2**31).astype(int), "visibility": visibility})
    return named


def as_mot(table: Table, target: object) -> bytes:
    if len(table) and not has_boxes(table):
        raise SceneMotionError(f"{target}: MOTChallenge text needs boxes, and these are points; use .csv or .parquet.")
    rows = pd.DataFrame({"frame": table["frame"] + 1, "id": table["track_id"].fillna(-1)})
    rows[BOX] = table[BOX].round(3)
    # TrackEval reads column 8 as a class.
    rows = rows.assign(score=np.round(scores_of(table), 6), x=-1, y=-1, z=-1)
    return rows.to_csv(index=False, header=False, lineterminator="\n").encode()


@dataclass(frozen=True)
class SequenceInfo:
    fps: float | None = None
    size: Size | None = None
    images: str = "img1"


def sequence_info(*folders: Path) -> SequenceInfo:
    """From the first of these folders that holds a seqinfo.ini."""
    path = next((folder / "seqinfo.ini" for folder in folders if (folder / "seqinfo.ini").is_file()), None)
    if path is None:
        return SequenceInfo()
    parser = configparser.ConfigParser(interpolation=None)
    try:
        parser.read_string(re.sub(r"(?i)\[sequence]", "[Sequence]", read_text(path, limits.SETTINGS_BYTES)))
        section = parser["Sequence"]
        fps = section.getfloat("frameRate")
        width = section.getint("imWidth")
        height = section.getint("imHeight")
        if not all(0 < value < 1e9 for value in (fps, width, height) if value is not None):
            raise ValueError
    except (configparser.Error, KeyError, ValueError):
        message = f"{path} should hold [Sequence] with positive numbers for frameRate, imWidth and imHeight."
        raise SceneMotionError(message) from None
    return SequenceInfo(fps, (width, height) if width and height else None, section.get("imDir", "img1"))


def info_beside(path: Path) -> SequenceInfo:
    """From the seqinfo.ini in a table's folder, or one folder up."""
    return sequence_info(path.absolute().parent, path.absolute().parent.parent)
