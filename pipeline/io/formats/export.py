"""The contents of another tool's file before they are standardised, and functions that its readers share."""

from typing import NamedTuple

import pandas as pd

from ....stages.core.clock import Clock
from ....stages.core.errors import SceneMotionError
from ....stages.core.footage import Size
from ....stages.core.table import Table
from ..settings import InputSettings
from .delimited import fail_at, numbers, to_numbers


class Export(NamedTuple):
    """A file's cells, with named columns and frames counted from 0, and what the file states about its footage."""

    cells: Table
    size: Size | None = None
    clock: Clock | None = None
    units: str | None = None
    has_own_rate: bool = False
    """Whether the file may count frames at another rate than the video, so that rows must be placed by their times."""


def table_of_entries(rows: list, columns: list[str] | None, noun: str) -> Table:
    """Build a table indexed from 1 under `noun`, so that a message can name "box 12" where line numbers are useless."""
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name=noun), columns)


def from_zero(frames: pd.Series, tool: str, source: object) -> pd.Series:
    """Convert frame numbers that count from 1 to ones that count from 0."""
    values = numbers(frames, source)
    fail_at(values < 1, frames, f"1 or more ({tool} counts from 1)", source)
    return values - 1


def without_absent(cells: Table, absent: pd.Series) -> Table:
    """Drop the rows marked `absent`. The row before each gets `leaves` set, so that the gap is not interpolated."""
    order = to_numbers(cells["frame"]).sort_values(kind="stable").index
    leaves = absent[order].groupby(cells["track_id"][order].astype("str").fillna("")).shift(-1, fill_value=False)
    return cells.assign(leaves=leaves)[~absent]


def stated_size(width: object, height: object) -> Size | None:
    """Return the picture size that a file states, or None unless both sides are plausible numbers of pixels."""
    sides = pd.to_numeric(pd.Series([str(width), str(height)]), "coerce")
    return (int(sides[0]), int(sides[1])) if sides.between(1, 10**6).all() else None


def need_size(settings: InputSettings, source: object) -> Size:
    if settings.size is None:
        raise SceneMotionError(f"{source} holds boxes as shares of the picture; give its size with --size WxH.")
    return settings.size
