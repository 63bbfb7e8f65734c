"""Reading and writing the files in a folder of counts."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...stages.analytics.count_result import CountResult
from ...stages.analytics.events import TEXT_COLUMNS, as_categories, concatenated
from ...stages.analytics.tables import STUDY_TABLES
from ...stages.core.arrays import slices
from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ...stages.core.timeline import Interval
from ..io.formats.table import FORMULA, as_csv
from ..reporting.workbook import workbook
from ..storage.atomic import write_parts
from ..storage.folder import ResultFolder, is_json_with
from ..storage.names import COUNT_FILES, QUEUE, SUMMARY, WORKBOOK
from ..storage.notes import is_run
from ..storage.rows import PART_ROWS
from ..storage.summary import Summary

CSV_DECIMALS = 3
STRING_COLUMNS = (*TEXT_COLUMNS, "class", "clock", "track_name", "kind", "reason", "place", "other_class", "other_name")
"""The columns that are read as text, even where their values look like numbers."""


def counts_folder(path: Path) -> ResultFolder:
    return ResultFolder(path, _counts_of_an_earlier_release)


def _counts_of_an_earlier_release(folder: Path) -> Iterable[str]:
    """Return the names of the files that an earlier release wrote in this folder, if it wrote any.

    The first release wrote no summary, so its counts are recognised by the run's notes in the parent folder.
    """
    earlier = [name for name in COUNT_FILES if name != QUEUE and Path(name).stem not in STUDY_TABLES]
    return earlier if is_json_with(folder / SUMMARY, "quality") or is_run(folder.parent) else ()


def write_counts(folder: ResultFolder, counts: CountResult, summary: Summary, key: str = "") -> None:
    """Write the workbook, a CSV file for each table, and the summary.

    Every table is computed before the first is written, so that a failure leaves no mix of old and new files. The
    workbook is written first, since a spreadsheet program that has it open may lock it.
    """
    tables = counts.tables
    folder.write(WORKBOOK, workbook(counts, summary), key)
    for name, table in tables.items():
        parts = (as_csv(table[rows].round(CSV_DECIMALS), not rows.start) for rows in slices(len(table), PART_ROWS))
        with folder.writing(f"{name}.csv", key) as path:
            write_parts(path, parts)
    folder.write(SUMMARY, summary.as_json(), key, summary.warnings)


def read_counts(path: Path, max_rows: int | None = None) -> Table:
    """Read a CSV file of counts, or only its first `max_rows` rows, undoing the formula escaping of `as_csv`."""
    return pd.concat(_read_in_parts(path, max_rows), ignore_index=True)


def read_events(folder: Path, during: Sequence[Interval] = ()) -> Table:
    """Read `events.csv`, or only its rows within the spans `during`. The `clock` column is dropped to save memory."""
    edges = np.ravel([(start, np.nextafter(end, np.inf)) for start, end in during] or [(-np.inf, np.inf)])
    parts = (part.drop(columns="clock", errors="ignore") for part in _read_in_parts(folder / "events.csv"))
    return concatenated([as_categories(part[np.searchsorted(edges, part["time"], "right") % 2 == 1]) for part in parts])


def _read_in_parts(path: Path, max_rows: int | None = None) -> Iterator[Table]:
    types = dict.fromkeys(STRING_COLUMNS, "str") | {"track_id": "Int64"}
    try:
        for part in pd.read_csv(
            path, dtype=types, keep_default_na=False, na_values=[""], nrows=max_rows, chunksize=PART_ROWS
        ):
            yield part.assign(**{name: _unescaped(part[name]) for name in STRING_COLUMNS if name in part})
    except (ValueError, TypeError):
        raise SceneMotionError(f"{path} is damaged; count again.") from None


def _unescaped(texts: pd.Series) -> pd.Series:
    """Remove the apostrophe that `as_csv` puts before text that a spreadsheet would take for a formula."""
    return texts.str.replace(f"^'{FORMULA}", r"\1", regex=True) if texts.str.startswith("'").any() else texts
