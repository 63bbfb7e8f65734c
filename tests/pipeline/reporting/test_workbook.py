from datetime import datetime

import openpyxl
from made import straight

from scenemotion import pipeline as api


def rows_of(path, title):
    return [[value for value in row if value is not None] for row in openpyxl.load_workbook(path)[title].values]


def test_a_line_has_a_row_for_each_interval_with_totals_by_the_hour(segments_run):
    rows = rows_of(segments_run / "counts" / "counts.xlsx", "Crossings")
    assert rows[:2] == [["Line gate"], ["left", "right", "All"]]
    assert rows[3][:2] == [datetime(2024, 3, 1, 8), datetime(2024, 3, 1, 8, 15)]
    assert [row[-1] for row in rows[3:11]] == [2, "not filmed", 2, "not filmed", 4, 2, 2, 6]


def test_users_text_stays_text(tmp_path):
    kinds = ["=1+1", "#N/A", "007", "bell\x07"]
    straight(*[(0, 50, (0, 100), (40, 0))] * 4, **{"class": kinds}).to_parquet(tmp_path / "=x.parquet")
    (tmp_path / "zones.yaml").write_text("lines: {'=SUM(A1)': [[100, 0], [100, 200]]}")
    api.count(tmp_path / "=x.parquet", tmp_path, zones=tmp_path / "zones.yaml")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "counts.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} <= {"s", "n", "d"}
    assert {"=x.parquet", "=SUM(A1)", "=1+1", "#N/A", "007", "bell "} <= {cell.value for cell in cells}


def test_the_same_counts_give_the_same_bytes(segments_run):
    before = (segments_run / "counts" / "counts.xlsx").read_bytes()
    api.report(segments_run)
    assert (segments_run / "counts" / "counts.xlsx").read_bytes() == before
