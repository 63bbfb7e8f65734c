"""Listings are titled tables, which both the workbook and the HTML pages show."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from ...stages.core.table import Table
from ...stages.core.timeline import Timeline

MAX_SHOWN_ROWS = 300
"""A page shows at most this many rows of a listing."""
TIME_COLUMN_HEADS = ("From", "Time")
"""Columns with these headings hold seconds of the recording, which are shown as dates or as elapsed time."""


@dataclass(frozen=True)
class Listing:
    """One table with its title, and perhaps a note and a chart."""

    section: str
    """The name of the listing's sheet, and its heading in a page. Consecutive listings of one section are grouped."""
    title: str
    table: Table
    """The rows, with the column headings that are to be shown."""
    note: str = ""
    file: str = ""
    """The name of the CSV file that has all the rows."""
    picture: bytes | None = None
    """A chart, as the bytes of a PNG."""

    def texts(self, timeline: Timeline | None = None) -> list[list[str]]:
        """Format the first `MAX_SHOWN_ROWS` rows as text for a page."""
        shown = self.table.head(MAX_SHOWN_ROWS)
        columns = [
            map(timeline.describe, column) if timeline and head in TIME_COLUMN_HEADS else map(_text, column)
            for head, column in shown.items()
        ]
        return [list(row) for row in zip(*columns)]


def with_headings(table: Table, heads: Mapping[str, str]) -> Table:
    """Select the columns that are the keys of `heads`, in that order, and rename them to its values."""
    return table[list(heads)].rename(columns=heads)


def _text(value: object) -> str:
    if pd.isna(value):
        return ""
    return value if isinstance(value, str) else f"{value:,.2f}" if isinstance(value, float) else f"{value:,}"
