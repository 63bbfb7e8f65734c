"""What another tool's file holds, before it is standardised."""

from typing import NamedTuple

import pandas as pd

from ....stages.core.clock import Clock
from ....stages.core.errors import SceneMotionError
from ....stages.core.footage import Size
from ....stages.core.table import Table
from ..settings import InputSettings
from .delimited import fail_at, numbers, to_numbers


class Export(NamedTuple):
    """Cells with named columns and frames from 0, and what the file states about its footage."""

    cells: Table
    size: Size | None = None
    clock: Clock | None = None
    units: str | None = None
    has_own_rate: bool = False
    """Whether its frames are counted at a rate that need not be the video's, so that only its times place it."""


def numbered_rows(rows: list, columns: list[str] | None, noun: str) -> Table:
    """Indexed from 1, so that a message can name "box 12" in a file whose lines mean nothing."""
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name=noun), columns)


def from_zero(frames: pd.Series, tool: str, source: object) -> pd.Series:
    """Frame numbers of a format that counts from 1."""
    values = numbers(frames, source)
    fail_at(values < 1, frames, f"1 or more ({tool} counts from 1)", source)
    return values - 1


def without_absent(cells: Table, absent: pd.Series) -> Table:
    """The row before an absence gets `leaves`, so that nothing is filled across it."""
    order = to_numbers(cells["frame"]).sort_values(kind="stable").index
    leaves = absent[order].groupby(cells["track_id"][order].astype("str").fillna("")).shift(-1, fill_value=False)
    return cells.assign(leaves=leaves)[~absent]


def stated_size(width: object, height: object) -> Size | None:
    """None unless both are plausible counts of pixels."""
    sides = pd.to_numeric(pd.Series([str(width), str(height)]), "coerce")
    return (int(sides[0]), int(sides[1])) if sides.between(1, 10**6).all() else None


def need_size(settings: InputSettings, source: object) -> Size:
    if settings.size is None:
        raise SceneMotionError(f"{source} holds boxes as shares of the picture; give its size with --size WxH.")
    return settings.size
