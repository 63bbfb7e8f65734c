"""Writes rows of styled cells as an xlsx file. Text is never read as a formula, and equal cells give equal bytes."""

import math
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import Enum, auto
from io import BytesIO
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.drawing.image import Image
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

MIN_COLUMN_WIDTH = 9
"""The smallest width of a column, in characters."""
MAX_COLUMN_WIDTH = 40
"""The greatest width of a column, in characters."""
DATE_WIDTH = 19
"""The width of a column of dates, in characters."""
ROW_PIXELS = 20
"""The height of a row, which decides how many rows a picture covers."""
PICTURE_SCALE = 0.7
"""Pictures are shown at this share of their size in pixels."""
FIXED_DATE = datetime(1980, 1, 1)
"""The date that is written as the workbook's creation and modification time, so that its bytes are reproducible."""


class Style(Enum):
    PLAIN = auto()
    TITLE = auto()
    NOTE = auto()
    GROUPS = auto()
    """A row of headings in which adjacent equal cells are merged."""
    HEAD = auto()
    TOTAL = auto()


BOLD = Font(name="Calibri", size=11, bold=True)
FONTS = {Style.TITLE: Font(name="Calibri", size=13, bold=True), Style.GROUPS: BOLD, Style.HEAD: BOLD, Style.TOTAL: BOLD}
FILLS = {
    style: PatternFill("solid", fgColor=colour)
    for style, colour in ((Style.GROUPS, "C9DAEA"), (Style.HEAD, "DEE8F2"), (Style.TOTAL, "EFEFEF"))
}


class Row(NamedTuple):
    values: list[Any]
    style: Style
    share_at: int | None
    """The index of the column that is shown as a percentage, if there is one."""


@dataclass
class Sheet:
    title: str
    rows: list[Row] = field(default_factory=list)
    pictures: dict[int, bytes] = field(default_factory=dict)
    """The pictures as PNG bytes, keyed by the number of the row at which each begins."""

    def add_picture(self, png: bytes) -> None:
        """Add a picture below the existing rows, with empty rows behind it."""
        self.pictures[len(self.rows) + 1] = png
        self.rows += [Row([], Style.PLAIN, None)] * (1 + math.ceil(_picture(png).height / ROW_PIXELS))

    def add(self, values: Iterable[Any], style: Style = Style.PLAIN, share_at: int | None = None) -> None:
        """Add a row. The column with the index `share_at` is shown as a percentage."""
        self.rows.append(Row(list(values), style, share_at))


def as_xlsx(sheets: Iterable[Sheet]) -> bytes:
    book = Workbook()
    book.remove(book.active)
    book.properties.creator = "scenemotion"
    book.properties.created = book.properties.modified = FIXED_DATE
    for sheet in sheets:
        _fill(page := book.create_sheet(sheet.title), sheet.rows)
        for row, png in sheet.pictures.items():
            page.add_image(_picture(png), f"A{row}")
    dated, undated = BytesIO(), BytesIO()
    ExcelWriter(book, zipfile.ZipFile(dated, "w")).save()
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(undated, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return undated.getvalue()


def _picture(png: bytes) -> Any:
    picture = Image(BytesIO(png))
    picture.width, picture.height = (round(PICTURE_SCALE * side) for side in (picture.width, picture.height))
    return picture


def _fill(page: Any, rows: list[Row]) -> None:
    widths: dict[int, int] = {}
    for number, (values, style, share_at) in enumerate(rows, 1):
        for column, value in enumerate(values, 1):
            cell = page.cell(number, column)
            _write(cell, value, style)
            if column - 1 == share_at:
                cell.number_format = "0%"
            if style not in (Style.TITLE, Style.NOTE):
                width = len(value) + 2 if isinstance(value, str) else DATE_WIDTH * isinstance(value, datetime)
                widths[column] = max(widths.get(column, MIN_COLUMN_WIDTH), width)
        for _, equal in groupby(enumerate(values, 1), lambda each: each[1]) if style is Style.GROUPS else ():
            if len(columns := [column for column, _ in equal]) > 1:
                page.merge_cells(start_row=number, end_row=number, start_column=columns[0], end_column=columns[-1])
    for column, width in widths.items():
        page.column_dimensions[get_column_letter(column)].width = min(width, MAX_COLUMN_WIDTH)
    page.page_setup.orientation = "landscape"
    page.sheet_properties.pageSetUpPr.fitToPage = True
    page.page_setup.fitToHeight = 0


def _write(cell: Any, value: Any, style: Style) -> None:
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
        cell.data_type = "s"  # openpyxl takes "=1+1" for a formula, and "#N/A" for an error
        cell.quotePrefix = True
    else:
        cell.value = None if pd.isna(value) else value
    if isinstance(value, datetime | timedelta):
        cell.number_format = "yyyy-mm-dd hh:mm:ss" if isinstance(value, datetime) else "[h]:mm:ss"
    elif isinstance(value, float) and value % 1:
        cell.number_format = "0.00"
    if style in FONTS:
        cell.font = FONTS[style]
    if style in FILLS:
        cell.fill = FILLS[style]
    if style in (Style.GROUPS, Style.HEAD):
        cell.alignment = Alignment(horizontal="center")
