"""`evaluate counts`."""

import json
from datetime import time

import openpyxl
import pytest
from made import straight

from scenemotion import pipeline as api

RIGHT = [(10 * second, 50, (0, 100), (40, 0)) for second in (0, 10, 20, 70, 80)]
LEFT = [(10 * second, 50, (200, 150), (-40, 0)) for second in (30, 110)]
CLASSES = ["car", "car", "bus", "car", "car", "car", "bus"]


@pytest.fixture
def counts(tmp_path):
    """From 23:59, four crossings in the first minute and three in the second."""
    straight(*RIGHT, *LEFT, **{"class": CLASSES}).to_csv(tmp_path / "tracks.csv", index=False)
    (tmp_path / "zones.yaml").write_text("lines: {'-Gate': [[100, 0], [100, 200]], far: [[150, 0], [150, 120]]}")
    api.count(tmp_path / "tracks.csv", tmp_path / "counts", zones=tmp_path / "zones.yaml", start="2024-03-01T23:59:00")
    return tmp_path / "counts"


def against(counts, text, **options):
    (counts.parent / "tally.csv").write_text(text)
    return api.evaluate("counts", counts, counts.parent / "tally.csv", **options)


@pytest.mark.parametrize("result", ["counts", "counts/crossings.csv", "tracks.csv"])
def test_errors_of_opposite_sign_cancel_only_in_the_bias(counts, cli, result):
    folder = counts.parent
    straight(*RIGHT[1:], *LEFT, (400, *LEFT[0][1:])).to_csv(folder / "truth.csv", index=False)
    zones = ["--zones", folder / "zones.yaml"] * (result == "tracks.csv")
    found = json.loads(
        cli("evaluate", "counts", folder / result, "--truth", folder / "truth.csv", *zones, "--json").stdout
    )
    assert (found["counted"], found["true"]) == (12, 11)
    assert (found["count_error"], found["bias"]) == pytest.approx((300 / 11, 100 / 11))


def test_a_wrong_class_shows_in_the_error_by_class(counts):
    straight(*RIGHT, *LEFT, **{"class": [*CLASSES[:-1], "car"]}).to_csv(counts.parent / "truth.csv", index=False)
    found = api.evaluate("counts", counts, counts.parent / "truth.csv")
    assert (found["count_error"], found["count_error_by_class"]) == pytest.approx((0, 200 / 12))


@pytest.mark.parametrize(
    "text",
    [
        "start,end,line,direction,count\n60,120,-Gate,right,3",
        "clock,line,direction,class,count\n2024-03-02T00:00:00,-gate,RIGHT,car,3\n2024-03-02T00:00:00,-gate,right,bus,0",
        "From;To;Line;Direction;Count\n0:00;0:01;-Gate;right;3\n0:01;0:02;-Gate;right;\nTotal;;;;3",
        "start,origin,destination,count\n00:00,-Gate,far,3",
        "date,start,origin,turn,count\n2024-03-02,00:00,-Gate,through,3",
        "Time,Line,Direction,Car,Bus,Total\n12:00 AM - 12:01 AM,-Gate,right,3,0,3",
        "start,end,line,direction,count\n00:00:00,00:00:59,-Gate,right,3",
    ],
)
def test_a_tally_of_one_interval_is_compared_with_that_alone(counts, text):
    found = against(counts, text)
    assert (found["counted"], found["true"], found["count_error"]) == (2, 3, pytest.approx(100 / 3))


def test_a_tally_in_a_workbook(counts):
    book = openpyxl.Workbook()
    for row in (["Main Street"], ["Start", "End", "Line", "Count"], [time(23, 59), time(0, 0), "-Gate", 4]):
        book.active.append(row)
    book.save(counts.parent / "tally.xlsx")
    assert (
        api.evaluate("counts", counts, counts.parent / "tally.xlsx").items() >= {"counted": 4, "count_error": 0}.items()
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end,count\n0000,0015,3", "as 08:15"),
        ("start,count,weather\n0:00,3,rain", "column weather"),
        ("start,count\n0:00,3\n0:01,", "not as zero"),
    ],
)
def test_a_tally_that_may_be_misread_gets_a_warning(counts, caplog, text, message):
    against(counts, text)
    assert message in caplog.text


def test_the_geh_is_of_hourly_flows(counts):
    """Per hour, 240 against 300 is a GEH of 3.7, and 180 against 300 one of 7.7."""
    assert against(counts, "start,end,line,count\n0,60,-Gate,5\n52,112,-Gate,5")["GEH_below_5"] == 50


def test_rows_that_were_not_filmed_are_left_out_with_a_warning(segments_run, tmp_path, caplog):
    (tmp_path / "tally.csv").write_text("clock,count\n08:00,2\n08:15,9\n")
    assert api.evaluate("counts", segments_run, tmp_path / "tally.csv").items() >= {"true": 2, "counted": 2}.items()
    assert "not filmed are left out: 1" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,line,count\n0,door,3", "the line 'door'"),
        ("start,line,direction,count\n0,far,north,3", "the direction 'north'"),
        ("start,line,count\n12:00,far,3", "No interval"),
        ("start,line,count\nnoon,far,3", "line 2: expected seconds"),
        ("start,line,count\n0,far,-3", "a whole number"),
        ("line,count\nfar,3", "does not say when"),
        ("when,line,cars\n0,far,3", "If it is a tally"),
        ("date,start,line,count\n2024-03-05,00:00,far,3", "No interval"),
    ],
)
def test_a_tally_that_does_not_fit_is_refused_with_the_cause(counts, text, message):
    with pytest.raises(api.SceneMotionError, match=message):
        against(counts, text)


def test_zones_given_for_finished_counts_are_said_to_be_unused(counts, caplog):
    against(counts, "start,end,line,count\n23:59,00:00,far,2\n", zones=counts.parent / "zones.yaml")
    assert "--zones is not used" in caplog.text
