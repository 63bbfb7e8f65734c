import re
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from three_boxes import ROWS, any_rows, holds, read

from scenemotion import pipeline as api
from scenemotion.pipeline.io import limits
from scenemotion.pipeline.io.tables import read_columns

HEADER = ["frame", "id", "left", "top", "width", "height"]


def saved(folder, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "t.xlsx")
    return folder / "t.xlsx"


def edited(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, re.sub(old, new, data))
    return path


@settings(max_examples=10)
@given(any_rows)
def test_any_boxes_are_read_back(tmp_path, rows):
    assert holds(read(saved(tmp_path, a=[HEADER, *rows])), rows)


def test_a_title_and_a_margin_are_passed_over(tmp_path):
    rows = [["North door,\ncamera 3"], ["Site", 12, 2024], [], *([None, *row] for row in (HEADER, *ROWS))]
    assert holds(read(saved(tmp_path, a=rows)), ROWS)


@pytest.mark.parametrize(
    "times",
    [
        (datetime(2024, 3, 1), datetime(2024, 3, 1, 0, 0, 1, 500_000)),
        (time(8, 0, 59), time(8, 1, 0, 500_000)),
        (timedelta(hours=23, minutes=59, seconds=59), timedelta(hours=24, seconds=0.5)),
    ],
)
def test_date_and_time_cells_become_seconds(tmp_path, times):
    path = saved(tmp_path, a=[["time", "x", "y"], *([each, 5, 6] for each in times)])
    assert read(path)["time"].tolist() == [0, 1.5]


def test_a_date_cell_beside_a_time_cell_gives_the_clock(tmp_path):
    rows = [[date(2024, 3, day), time(8, 15), 5, 6] for day in (1, 2)]
    facts = api.info(saved(tmp_path, a=[["Date", "Time", "x", "y"], *rows]))
    assert (facts["start"], facts["seconds"]) == ("2024-03-01T08:15:00", 86_400)


def test_the_only_sheet_with_a_table_is_found(tmp_path):
    assert holds(read(saved(tmp_path, notes=[["Camera", "north"]], rows=[HEADER, *ROWS])), ROWS)


def test_several_tables_name_the_setting_that_chooses(tmp_path):
    path = saved(tmp_path, Monday=[HEADER, ROWS[0]], Tuesday=[HEADER, *ROWS])
    with pytest.raises(api.SceneMotionError, match=r"Monday, Tuesday.*input\.sheet"):
        read(path)
    assert holds(read(path, sheet="tuesday"), ROWS)


@pytest.fixture
def with_formula(tmp_path):
    return saved(tmp_path, a=[["frame", "x", "y"], [0, "=2+3", 6], [1, 7, 8]])


def test_a_formula_gives_its_saved_value(with_formula):
    assert read(edited(with_formula, rb"</f><v ?(/>|></v>)", b"</f><v>5</v>"))["x"].tolist() == [5, 7]


def test_a_formula_without_a_value_is_named(with_formula, caplog):
    assert len(read(with_formula)) == 1 and "never calculated" in caplog.text


def test_a_far_row_is_refused(with_formula):
    with pytest.raises(api.SceneMotionError, match="the limit is"):
        read(edited(with_formula, b'<row r="3"', b'<row r="4000000000"'))


def test_far_cells_count_towards_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100_000)
    with pytest.raises(api.SceneMotionError, match="once unpacked"):
        read(saved(tmp_path, a=[HEADER, {"XFD": 1}]))


def test_a_tally_is_read_from_the_sheet_that_has_its_columns(tmp_path):
    tally = [["Tally"], ["Clock", "Line", "Direction", "Count"], [datetime(2024, 3, 1, 8), "top", "left", 5]]
    table = read_columns(saved(tmp_path, notes=[["By", "Ann"]], tally=tally), ["count"], ["line"])
    assert table.to_numpy().tolist() == [["2024-03-01 08:00:00", "top", "left", 5]]
