"""Reading Excel workbooks. A sheet is converted to text, so that it is parsed exactly as a CSV file would be."""

import csv
import io
import logging
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from ....stages.core.errors import SceneMotionError
from ....stages.core.table import Table
from ...storage.archive import open_zip, read_member
from .. import limits
from .delimited import OPENING_LINES, read_cells

log = logging.getLogger(__name__)

SUFFIXES = (".xlsx", ".xlsm")
SHEET_ROWS = 2**20
CELL_BYTES = 8
"""The memory that even an empty cell takes once it is read."""
UNCALCULATED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<]*(</f>)?(<v ?/>|<v></v>)?</c>')
"""Matches a cell whose formula has no saved value."""


def read_sheet(
    path: Path, is_known: Callable[[str], bool], fits: Callable[[list[str]], bool], chosen: str | None = None
) -> Table:
    """Read the sheet named `chosen`; or else the only visible one with content, or the only one whose header `fits`."""
    _check_archive(path)
    with _opened(path) as book:
        sheet = _sheet_named(book.worksheets, chosen, path) if chosen else _only_sheet(book.worksheets, fits, path)
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(_rows(sheet, path))
    return read_cells(text.getvalue(), path, is_known, "\t").rename_axis("row")


def _check_archive(path: Path) -> None:
    with open_zip(path) as archive:
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        if any(UNCALCULATED.search(read_member(archive, name)) for name in sheets):
            message = "%s has formulas that were never calculated, and read as blank; save it from a spreadsheet."
            log.warning(message, path)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Open a workbook for reading, with formulas replaced by the values that were saved with them."""
    import openpyxl  # slow to import, and seldom needed

    try:
        with (
            warnings.catch_warnings(action="ignore", category=UserWarning),  # about styles and extensions
            path.open("rb") as file,
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book,
        ):
            yield book
    except SceneMotionError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise SceneMotionError(f"{path} is not a workbook that can be read ({str(error)[:80].strip()}).") from None


def _sheet_named(sheets: list[Any], name: str, path: Path) -> Any:
    for sheet in sheets:
        if sheet.title.strip().casefold() == name.strip().casefold():
            return sheet
    raise SceneMotionError(f"{path} has no sheet {name!r}; choose from {', '.join(each.title for each in sheets)}.")


def _only_sheet(sheets: list[Any], fits: Callable[[list[str]], bool], path: Path) -> Any:
    openings = {sheet: list(islice(_rows(sheet, path), OPENING_LINES)) for sheet in sheets}
    filled = [sheet for sheet, rows in openings.items() if any(rows) and sheet.sheet_state == "visible"]
    candidates = [sheet for sheet in filled if any(map(fits, openings[sheet]))] or filled or sheets[:1]
    if len(candidates) > 1:
        raise SceneMotionError(
            f"{path} has several sheets ({', '.join(sheet.title for sheet in candidates)}); save the table as a "
            "workbook of its own or, for detections or tracks, choose with --set input.sheet=NAME."
        )
    return candidates[0]


def _rows(sheet: Any, path: Path) -> Iterator[list[str]]:
    """Yield a sheet's rows as text, within size limits: a few bytes can name a distant cell or repeat a long text."""
    sheet.reset_dimensions()  # some programs state them wrongly
    size = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        limits.check(number, SHEET_ROWS, "rows or more in a sheet", path)
        row = ["" if value is None else _cell_text(value) for value in values]
        size += CELL_BYTES * len(row) + sum(map(len, row))
        limits.check(size, limits.UNPACKED_BYTES, "bytes or more once unpacked", path)
        while row and not row[-1]:
            row.pop()
        yield row


def _cell_text(value: object) -> str:
    """Format a cell: dates and times as ISO 8601, durations as H:MM:SS, and text on one line."""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return " ".join(str(value).split())
