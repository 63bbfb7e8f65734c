"""A titled table, as both the workbook and the pages show it."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from ...stages.core.table import Table
from ...stages.core.timeline import Timeline

MOST_SHOWN_ROWS = 300
MOMENT_HEADS = ("From", "Time")
"""Under these heads stand seconds of the recording, which are shown as dates or as the time elapsed."""


@dataclass(frozen=True)
class Listing:
    section: str
    """The name of its sheet, and its heading in a page. Neighbours that have the same one go together."""
    title: str
    table: Table
    """Its columns are named as they are to be shown."""
    note: str = ""
    file: str = ""
    """The CSV file that has all its rows."""
    picture: bytes | None = None
    """A PNG."""

    def texts(self, timeline: Timeline | None = None) -> list[list[str]]:
        """The first rows, as a page shows them."""
        shown = self.table.head(MOST_SHOWN_ROWS)
        columns = [
            map(timeline.describe, column) if timeline and head in MOMENT_HEADS else map(_text, column)
            for head, column in shown.items()
        ]
        return [list(row) for row in zip(*columns)]


def headed(table: Table, heads: Mapping[str, str]) -> Table:
    """These columns, in this order, under these heads."""
    return table[list(heads)].rename(columns=heads)


def _text(value: object) -> str:
    if pd.isna(value):
        return ""
    return value if isinstance(value, str) else f"{value:,.2f}" if isinstance(value, float) else f"{value:,}"
