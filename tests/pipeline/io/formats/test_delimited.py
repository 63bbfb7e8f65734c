import pandas as pd
import pytest
from three_boxes import CLEAN, read, same_boxes

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.pipeline.io.tables import read_columns


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.upper(),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        "Camera 3, north door\n\n" + CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("\n2,", "\n# checked\n#1,7,1,1,1,1\n2,"),
        "sep=;\n" + CLEAN.replace(",", ";") + ";;;;;\n",
        CLEAN.replace(",7,", ",Zoë,").replace(",8,", ",b,").encode("cp1252"),
        "Y Max,X Max,Y Min,X Min,Frame No\n60,40.5,20,10.5,0\n75,15,25,-5,0\n61,42,21,12,2\n",
        "frame,cx,cy,w,h\n0,25.5,40,30,40\n0,5,50,20,50\n2,27,41,30,40\n",
        "3,7,12,21,30,40,1\n1.000000,7.000000,10.5,20,30,40,-0.5\n1,8,-5,25,20,50,139\n",
    ],
)
def test_any_way_of_saving_a_table_gives_the_same_boxes(tmp_path, content):
    assert same_boxes(read(tmp_path / "t.csv", content))


@pytest.mark.parametrize(
    "times", [("23:59:59.5", "00:00:00.5"), ("2024-03-01 08:00:00", "2024-03-01T08:00:01"), ("1:59", "2:00")]
)
def test_clock_times_become_seconds(tmp_path, times):
    assert read(tmp_path / "t.csv", "time,id,x,y\n{},1,5,5\n{},1,6,6\n".format(*times))["time"].tolist() == [0, 1]


def test_an_ambiguous_anchor_names_the_setting_that_settles_it(tmp_path):
    with pytest.raises(api.SceneMotionError, match=r"input\.anchor"):
        read(tmp_path / "t.csv", CLEAN.replace("left,top", "x,y"))
    assert same_boxes(read(tmp_path / "t.csv", anchor="corner"))


def test_frames_without_times_ask_for_the_rate(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN)
    with pytest.raises(api.SceneMotionError, match="--fps"):
        open_input(tmp_path / "t.csv", InputSettings())


def test_an_unknown_column_names_the_setting_that_settles_it(tmp_path):
    with pytest.raises(api.SceneMotionError, match=r"input\.columns\.frame"):
        read(tmp_path / "t.csv", CLEAN.replace("frame", "bild"))
    assert same_boxes(read(tmp_path / "t.csv", columns={"Frame": "Bild"}))


def test_supervisions_csv_has_missing_ids_and_class_names(tmp_path):
    rows = "10.5,20,40.5,60,0,0.9,,car,0\n-5,25,15,75,1,0.8,-1,bus,0\n12,21,42,61,0,0.7,4,car,2\n"
    table = read(
        tmp_path / "t.csv", "x_min,y_min,x_max,y_max,class_id,confidence,tracker_id,class_name,frame_index\n" + rows
    )
    assert same_boxes(table) and table["track_id"].tolist() == [pd.NA, pd.NA, 4] and table["class"][1] == "bus"


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("#DIV/0!;5;5\n1;6;6", "line 2: .* time, found '#DIV/0!'"),
        ("0;5;5\n#N/A;6;6", "line 3: .* time"),
        ("45352.5869097;5;5\n45352.5869213;6;6", "spreadsheet's days"),
        ("0;998;5\n1;1,012;6", "line 3: .* x, found '1,012'"),
        ("0;10,5;5\n1;1.012,75;6", "line 3: .* x, found '1.012,75'"),
        ("0;5;\n1;6;", "line 2: .* y, found nothing"),
        ("0;5;\n1;;", "line 2: .* y, found nothing"),
    ],
)
def test_what_a_spreadsheet_spoils_is_named_and_never_misread(tmp_path, rows, cause):
    with pytest.raises(api.SceneMotionError, match=cause):
        read(tmp_path / "t.csv", f"time;x;y\n{rows}\n")


def test_seconds_of_the_day_and_three_decimals_after_a_comma_are_plain_numbers(tmp_path):
    table = read(tmp_path / "t.csv", "time;x;y\n45352,00;1,012;5\n45352,04;2;6\n")
    assert table[["time", "x"]].to_numpy().tolist() == [[45352, 1.012], [45352.04, 2]]


def test_rows_with_blank_coordinates_are_skipped_and_counted(tmp_path, caplog):
    assert same_boxes(read(tmp_path / "t.csv", CLEAN.replace("\n2,", "\n1,7,,,,\n1,8,5,NaN,5,5\n2,")))
    assert "2 rows with blank coordinates, which are skipped; the first is line 4" in caplog.text


def test_a_table_of_nothing_but_blanks_is_refused(tmp_path):
    with pytest.raises(api.SceneMotionError, match="found nothing"):
        read(tmp_path / "t.csv", "frame,id,x,y\n0,1,,\n1,1,5,\n2,1,,6\n")


@pytest.mark.parametrize("title", ["", "Tally, north door\n\n"])
@pytest.mark.parametrize("asked", [(), ["count"]])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("clock,line,direction,class,count", "2024-03-01 08:00,top,left,car,5"),
        ("start,end,line,count", "08:00,08:15,left,5"),
        ("line,count", "north door,5"),
    ],
)
def test_a_tally_that_is_mostly_text_keeps_its_header(tmp_path, title, asked, header, row):
    (tmp_path / "t.csv").write_text(f"{title}{header}\n{row}\n{row}\n")
    table = read_columns(tmp_path / "t.csv", asked)
    assert (",".join(table.columns), table["count"].tolist()) == (header, [5, 5])
