"""Parsing delimited text into a table of cells. Each table is indexed by line number, for error messages."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from ....stages.core.errors import SceneMotionError
from ....stages.core.table import Table

NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
DATE_OR_TIME = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b|\d+:\d\d).*")
"""Matches a cell that begins with a date or a time of day."""
COMMENT = re.compile(r"^#(?!N/A|[A-Z/0]+[!?]).*$", re.MULTILINE)
"""Matches a comment line. A row that begins with a spreadsheet's error, such as #DIV/0!, is not a comment."""
SEPARATORS = ("\t", ";", "|", ",", " ")
OPENING_LINES = 60
"""The number of lines from which the separator and the header are guessed."""
OPENING_CHARACTERS = 4_000_000
TITLE_LINES = 10
"""The most lines of a title that may come before the header."""


def _split(line: str, separator: str) -> list[str]:
    try:
        line = " ".join(line.split()) if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _separator(lines: list[str]) -> str:
    """Guess the separator: the first that splits at least half the lines into three or more cells.

    The comma is tried late, since it may be a decimal mark.
    """
    for separator in SEPARATORS:
        if separator == " " and (
            pairs := [each for each in ",;\t" if {len(_split(line, each)) for line in lines} == {2}]
        ):
            return pairs[0]  # two columns, whose text holds spaces
        if sum(len(_split(line, separator)) >= 3 for line in lines) >= max(len(lines) / 2, 1):
            return separator
    return max(SEPARATORS, key=lambda separator: max((len(_split(line, separator)) for line in lines), default=0))


def opening_rows(text: str, separator: str | None = None) -> tuple[str, list[list[str]]]:
    """Return the separator, which is guessed unless given, and the cells of the first lines."""
    opening = text[:OPENING_CHARACTERS].split("\n", OPENING_LINES)[:OPENING_LINES]
    separator = separator or _separator(
        [line for line in opening if line.strip() and not line.startswith(("#", "sep="))]
    )
    return separator, [_split(line, separator) for line in opening]


def _first_numeric_row(rows: list[list[str]]) -> int:
    """Return the index of the first row that looks like data, by its share of numbers, or else `len(rows)`."""
    counts = [sum(bool(NUMBER.fullmatch(cell)) for cell in row) for row in rows]
    return next((i for i, row in enumerate(rows) if counts[i] >= max(2, sum(map(bool, row)) / 3)), len(rows))


def _header(rows: list[list[str]], first: int, is_known: Callable[[str], bool]) -> int | None:
    """Return the index of the row that most resembles a header, normally above the first numeric row `first`.

    Being all text is not enough, since a row of a tally may be nearly all text too.
    """
    filled = [sum(map(bool, row)) for row in rows]
    known = [sum(map(is_known, row)) for row in rows]
    is_text = [not any(NUMBER.fullmatch(cell) or DATE_OR_TIME.fullmatch(cell) for cell in row) for row in rows]
    above = [index for index in range(first) if filled[index] >= 2]
    if not any(known[index] >= 2 for index in above):  # what seemed a row of numbers may be a title
        later = (index for index in range(first, min(first + TITLE_LINES, len(rows))) if is_text[index])
        if (header := next((index for index in later if known[index] >= 3), None)) is not None:
            return header

    first_with_values = is_text.index(False) if False in is_text else 0

    def likeness(index: int) -> tuple[bool, int, int, int]:
        nearness = index if index < first_with_values else -index
        return is_text[index] or known[index] >= 3, max(known[index], 1), filled[index], nearness

    return max(above, key=likeness, default=None)


def read_cells(text: str, source: object, is_known: Callable[[str], bool], separator: str | None = None) -> Table:
    """Parse delimited text. Columns are named by the header, or numbered from 0 if there is none.

    `is_known` tells whether a cell is an expected column name, which helps to find the header.
    """
    return next(cells_in_pieces(iter([text]), source, is_known, separator))


def cells_in_pieces(
    texts: Iterator[str], source: object, is_known: Callable[[str], bool], separator: str | None = None
) -> Iterator[Table]:
    """Parse as `read_cells` does, for text that arrives in pieces of whole lines. The first piece sets the layout."""
    opening = next(texts, "")
    separator, rows = opening_rows(opening, separator)
    first = _first_numeric_row(rows)
    header = _header(rows, first, is_known)
    if header is None and first == len(rows):
        if found := opening.strip()[:40]:
            raise SceneMotionError(f"{source} is not a table: expected rows of numbers, found {found!r}.")
        yield pd.DataFrame()
        return
    line = first if header is None else header + 1
    widths = Counter(len(row) for row in rows[line:] if any(row))
    width = widths.most_common(1)[0][0] if header is None else len(rows[header])
    names: list[str | int] = list(range(width)) if header is None else list(rows[header])
    for text in chain(opening.split("\n", line)[line:] or [""], texts):
        cells = _parse(text, separator, line, max([width, *widths]) + 1, source)
        if len(spilled := cells.index[cells.iloc[:, width:].notna().any(axis=1)]):
            raise SceneMotionError(f"{source}, line {spilled[0]}: expected {width} values, found more.")
        cells = cells.iloc[:, :width].set_axis(names, axis=1).dropna(how="all")
        if header is None and len(cells) and cells[width - 1].isna().all():  # a separator ends every line
            yield cells.iloc[:, :-1]
        else:
            yield cells.loc[:, [name != "" for name in names]]
        line += text.count("\n")


def headerless_cells(text: str, source: object, names: list[str]) -> Table:
    """Parse a format with the fixed columns `names`, of which the last may be missing."""
    cells = read_cells(text, source, lambda name: False)
    if not len(names) - 1 <= len(cells.columns) <= len(names):
        raise SceneMotionError(f"{source} has {len(cells.columns)} values in a row; expected {', '.join(names)}.")
    return cells.set_axis(names[: len(cells.columns)], axis=1).reindex(columns=names)


def _parse(text: str, separator: str, start: int, width: int, source: object) -> Table:
    """Parse `text`, which comes after `start` lines of its file, into `width` numbered columns."""
    if not text.strip():
        return pd.DataFrame(columns=range(width), dtype=float)
    # The first row tells the parser the width, so that it never takes a column for the index.
    lead = (" ".join(["NaN"] * width) if separator == " " else separator * (width - 1)) + "\n"
    data = COMMENT.sub("", text) if "#" in text else text
    try:
        cells = _read((lead + data).encode(errors="replace"), r"\s+" if separator == " " else separator)
    except pd.errors.ParserError as error:
        place = re.search(r"(?:line|row) (\d+)", str(error))
        line = f", line {int(place[1]) + start - ('line' in place[0])}" if place else ""
        problem = "a quote is never closed" if "inside string" in str(error) else "the row has too many values"
        raise SceneMotionError(f"{source}{line}: {problem}.") from None
    for name in cells.columns[[not pd.api.types.is_numeric_dtype(kind) for kind in cells.dtypes]]:
        cells[name] = cells[name].astype("str").str.strip().replace("", np.nan)
    return cells.set_axis(np.arange(len(cells)) + start).iloc[1:]


def _read(data: bytes, separator: str) -> Table:
    """Parse in chunks, which takes far less memory. Parse again whole if the chunks disagree on a column's type."""
    read = partial(pd.read_csv, sep=separator, header=None, skip_blank_lines=False, skipinitialspace=True)
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        cells = read(io.BytesIO(data))
    return read(io.BytesIO(data), low_memory=False) if (cells.dtypes == "object").any() else cells


def fail_at(bad: pd.Series, column: pd.Series, expected: str, source: object) -> None:
    """Raise an error that names the first row marked in `bad`, if any is marked."""
    if bad.any():
        row = int(np.argmax(bad.to_numpy()))
        found = "nothing" if pd.isna(column.iloc[row]) else repr(str(column.iloc[row])[:40])
        place = f"{column.index.name or 'line'} {column.index[row]}"
        raise SceneMotionError(f"{source}, {place}: expected {expected} for {column.name}, found {found}.")


def to_numbers(column: pd.Series) -> pd.Series:
    """Convert a column to floats, with NaN for anything else.

    A comma is read as a decimal mark, unless the column suggests that it separates thousands.
    """
    if not pd.api.types.is_numeric_dtype(column):
        text = column.astype("str").str.replace("−", "-")
        commas = text.str.contains(",", regex=False)
        points = text[~commas].str.contains(".", regex=False).any()
        grouped = text[commas].str.fullmatch(r"-?[1-9],\d{3}").all() and text.str.fullmatch(r"-?\d{3}").any()
        column = pd.to_numeric(text if points or grouped else text.str.replace(",", "."), "coerce")
    return column.astype(float)


def numbers(column: pd.Series, source: object, required: bool = True) -> pd.Series:
    """Convert a column to finite floats, or raise an error. Blank cells are allowed only if not `required`."""
    values = to_numbers(column)
    fail_at(~np.isfinite(values) & (column.notna() | required), column, "a number", source)
    return values
