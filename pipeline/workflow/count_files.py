"""The files of a folder of counts."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...stages.analytics.events import TEXT_COLUMNS, as_categories, concatenated
from ...stages.analytics.survey import Survey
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
WORD_COLUMNS = (*TEXT_COLUMNS, "class", "clock", "track_name", "kind", "reason", "place", "other_class", "other_name")


def counts_folder(path: Path) -> ResultFolder:
    return ResultFolder(path, _counts_of_an_earlier_release)


def _counts_of_an_earlier_release(folder: Path) -> Iterable[str]:
    """The first release wrote no summary, but a run's counts are known by the run's notes."""
    earlier = [name for name in COUNT_FILES if name != QUEUE and Path(name).stem not in STUDY_TABLES]
    return earlier if is_json_with(folder / SUMMARY, "quality") or is_run(folder.parent) else ()


def write_counts(folder: ResultFolder, survey: Survey, summary: Summary, key: str = "") -> None:
    """Every table is made before the first is written, so that a failure leaves no mix of old and new.

    The workbook goes first, since a spreadsheet program that has it open may lock it.
    """
    tables = survey.tables
    folder.write(WORKBOOK, workbook(survey, summary), key)
    for name, table in tables.items():
        parts = (as_csv(table[rows].round(CSV_DECIMALS), not rows.start) for rows in slices(len(table), PART_ROWS))
        with folder.writing(f"{name}.csv", key) as path:
            write_parts(path, parts)
    folder.write(SUMMARY, summary.as_json(), key, summary.warnings)


def read_counts(path: Path, most: int | None = None) -> Table:
    """One of those CSV files, or its first rows, with its names as they were before `as_csv` guarded them."""
    return pd.concat(_parts(path, most), ignore_index=True)


def read_events(folder: Path, during: Sequence[Interval] = ()) -> Table:
    """All the rows of `events.csv`, or those within some spans of time. Its `clock` is left out, to save memory."""
    edges = np.ravel([(start, np.nextafter(end, np.inf)) for start, end in during] or [(-np.inf, np.inf)])
    parts = (part.drop(columns="clock", errors="ignore") for part in _parts(folder / "events.csv"))
    return concatenated([as_categories(part[np.searchsorted(edges, part["time"], "right") % 2 == 1]) for part in parts])


def _parts(path: Path, most: int | None = None) -> Iterator[Table]:
    types = dict.fromkeys(WORD_COLUMNS, "str") | {"track_id": "Int64"}
    try:
        for part in pd.read_csv(
            path, dtype=types, keep_default_na=False, na_values=[""], nrows=most, chunksize=PART_ROWS
        ):
            yield part.assign(**{name: _unguarded(part[name]) for name in WORD_COLUMNS if name in part})
    except (ValueError, TypeError):
        raise SceneMotionError(f"{path} is damaged; count again.") from None


def _unguarded(words: pd.Series) -> pd.Series:
    return words.str.replace(f"^'{FORMULA}", r"\1", regex=True) if words.str.startswith("'").any() else words
