"""Reading and writing MOTChallenge text, and reading seqinfo.ini."""

import configparser
import logging
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ....stages.core.errors import SceneMotionError
from ....stages.core.footage import Size
from ....stages.core.table import BOX, Table, has_boxes, scores_of
from .. import limits
from .delimited import numbers, to_numbers
from .export import from_zero
from .text import read_text

log = logging.getLogger(__name__)

NAMES = ["frame", "track_id", *BOX, "score"]
CLASS_COLUMN = 7
"""The index of the class in ground truth, from MOT16 on."""
VISIBILITY_COLUMN = 8
"""The index of the visibility in ground truth, from MOT16 on."""
TRUTH_COLUMNS = 9
"""The number of columns in ground truth, from MOT16 on."""
ADD_A_HEADER = "add a header line that names its columns, such as frame,track_id,x,y"
SAMPLED_ROWS = 5000
MIN_EVIDENCE_ROWS = 20
"""Fewer rows than this are no evidence about the order of the columns."""
SMOOTHER_ORDER_RATIO = 0.25
"""Another column order is more likely if boxes vary by less than this share as much when they are read in it."""


def name_columns(cells: Table, source: object) -> Table:
    """Name the columns of headerless text, and count its frames from 0.

    In ground truth the seventh column is 0 for an unscored row. From MOT16 on, class and visibility follow it.
    """
    if not 6 <= len(cells.columns) <= 10:
        raise SceneMotionError(
            f"{source} has no header, and {len(cells.columns)} columns where MOTChallenge text has 6 to 10; "
            f"{ADD_A_HEADER}."
        )
    named = cells.iloc[:, : len(NAMES)].set_axis(NAMES[: len(cells.columns)], axis=1)
    sample = named.head(SAMPLED_ROWS).apply(to_numbers)
    if objection := _reason_not_mot(sample):
        raise SceneMotionError(f"{source} has no header, and is not MOTChallenge text: {objection}; {ADD_A_HEADER}.")
    named = named.assign(frame=from_zero(named["frame"], "without a header this is MOTChallenge text, which", source))
    if doubt := _reason_to_suspect_order(sample[np.isfinite(sample[NAMES[:6]]).all(axis=1)]):
        message = "%s is read as MOTChallenge text (frame, id, left, top, width, height), but %s. If so, %s."
        log.warning(message, source, doubt, ADD_A_HEADER)
    if (
        len(cells.columns) == TRUTH_COLUMNS
        and ((classes := numbers(cells[CLASS_COLUMN].rename("class"), source)) >= 1).all()
    ):
        visibility = numbers(cells[VISIBILITY_COLUMN].rename("visibility"), source)
        named = named.assign(**{"class": classes.clip(upper=2**31).astype(int), "visibility": visibility})
    return named


def _reason_not_mot(sample: Table) -> str | None:
    """Return the reason why the rows cannot be MOTChallenge text, or None. A single bad value is reported later."""
    if (is_text := sample[NAMES[:6]].isna().all()).any():
        return f"column {is_text.argmax() + 1} holds no numbers"
    if (sample["frame"] % 1 > 0).mean() > 0.5:
        return "its first column holds no frame numbers"
    if (sample["track_id"] % 1 > 0).mean() > 0.5:
        return "its second column holds no ids"
    return None


def _reason_to_suspect_order(sample: Table) -> str | None:
    """Return the reason to suspect that the columns are in another order, or None."""
    if len(sample) < MIN_EVIDENCE_ROWS:
        return None
    corners, sizes = sample[["left", "top"]].to_numpy(), sample[["width", "height"]].to_numpy()
    if (sizes > corners).all() and (sizes - corners).std(axis=0).sum() < 2 * SMOOTHER_ORDER_RATIO * sizes.std(
        axis=0
    ).sum():
        return "its widths and heights look like right and bottom edges"
    if sample["height"].max() <= 1 < sample["width"].median():
        return "its heights look like scores"
    if (sample["track_id"] >= 0).all():
        as_read, swapped = _usual_move(sample, "track_id", "frame"), _usual_move(sample, "frame", "track_id")
        if swapped < SMOOTHER_ORDER_RATIO * as_read or (
            np.isnan(as_read) and swapped < SMOOTHER_ORDER_RATIO * sample["width"].median()
        ):
            return "its first column looks like the id"
    return None


def _usual_move(sample: Table, identity: str, order: str) -> float:
    """Return a box's median step, taking the column `identity` as the track id and `order` as the frame number."""
    moves = sample.sort_values(order).groupby(identity)[["left", "top"]].diff().dropna()
    return float(np.hypot(moves["left"], moves["top"]).median()) if len(moves) >= MIN_EVIDENCE_ROWS / 2 else np.nan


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
    """What a MOTChallenge seqinfo.ini states: the frame rate, the picture size, and the images' subfolder."""

    fps: float | None = None
    size: Size | None = None
    images: str = "img1"


def sequence_info(*folders: Path) -> SequenceInfo:
    """Read the seqinfo.ini of the first of these folders that has one. Return the defaults if none has."""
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
    """Read the seqinfo.ini in a table's folder or one folder up. A DataFrame has no folder, and gets the defaults."""
    return sequence_info(*path.absolute().parents[:2]) if path.exists() else sequence_info()
