"""The tables that users bring, each against the same three boxes."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import straight

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input, open_table
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.pipeline.io.writers import write_table
from scenemotion.pipeline.settings.options import settle
from scenemotion.pipeline.settings.zones import read_drawing
from scenemotion.pipeline.storage.artifacts import Header
from scenemotion.stages.core.table import BOX, make_table

EXPECTED = [[0, 10.5, 20, 30, 40], [0, -5, 25, 20, 50], [2, 12, 21, 30, 40]]
CLEAN = "frame,id,left,top,width,height\n0,7,10.5,20,30,40\n0,8,-5,25,20,50\n2,7,12,21,30,40\n"


def read(path, content=None, **settings):
    if content is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_table(path, InputSettings(**settings)).table


def same_boxes(table):
    return table[["frame", *BOX]].to_numpy() == pytest.approx(np.array(EXPECTED), abs=1e-3)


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


def test_what_cannot_be_told_names_the_flag_that_settles_it(tmp_path):
    path, content = tmp_path / "t.csv", CLEAN.replace("left,top", "x,y")
    with pytest.raises(api.SceneMotionError, match=r"input\.anchor"):
        read(path, content)
    assert same_boxes(read(path, anchor="corner"))
    with pytest.raises(api.SceneMotionError, match="--fps"):
        open_input(path, InputSettings(anchor="corner"))
    with pytest.raises(api.SceneMotionError, match=r"input\.columns\.frame"):
        read(path, CLEAN.replace("frame", "bild"))
    assert same_boxes(read(path, columns={"Frame": "Bild"}))


def test_supervisions_csv_has_missing_ids_and_class_names(tmp_path):
    rows = "10.5,20,40.5,60,0,0.9,,car,0\n-5,25,15,75,1,0.8,-1,bus,0\n12,21,42,61,0,0.7,4,car,2\n"
    table = read(
        tmp_path / "t.csv", "x_min,y_min,x_max,y_max,class_id,confidence,tracker_id,class_name,frame_index\n" + rows
    )
    assert same_boxes(table) and table["track_id"].tolist() == [pd.NA, pd.NA, 4] and table["class"][1] == "bus"


def test_seqinfo_is_found_one_folder_up_and_a_sequence_folder_means_its_detections(tmp_path):
    (tmp_path / "seqinfo.ini").write_text(
        "[SEQUENCE]\nframeRate=4\nimWidth=100\nimHeight=80\nimDir=img1\nseqLength=3\n"
    )
    read(tmp_path / "det" / "det.txt", "1,-1,1,1,5,5,1,-1,-1,-1\n3,-1,1,1,5,5,1,-1,-1,-1\n")
    for path in (tmp_path, tmp_path / "det" / "det.txt"):
        recording = open_input(path, InputSettings())
        assert (recording.size, recording.table["time"].tolist()) == ((100, 80), [0, 0.5])


def test_cvats_classes_are_labels_and_no_distractors(tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("gt/gt.txt", "1,7,10.5,20,30,40,1,2,1.0\n1,8,-5,25,20,50,1,1,1.0\n3,7,12,21,30,40,1,2,1.0\n")
        archive.writestr("gt/labels.txt", "person\ncar\n")
    table = read(tmp_path / "export.zip")
    assert same_boxes(table) and table["class"].tolist() == ["car", "person", "car"]
    assert api.evaluate("tracks", tmp_path / "export.zip", tmp_path / "export.zip")["TP"] == 3


def test_cvat_xml_round_trips_and_an_absence_is_never_filled(tmp_path):
    track = straight((0, 30, (50, 200), (40, 0)), **{"class": ["<b>&"]})
    write_table(tmp_path / "t.xml", track[~track["frame"].between(10, 14)], Header(kind="tracks"))
    text = (
        (tmp_path / "t.xml")
        .read_text()
        .replace("<track", "<meta><owner><email>a@b.example</email></owner></meta><track")
    )
    assert 'frame="10" outside="1"' in text and "a@b" not in read(tmp_path / "t.xml", text).to_csv()
    repaired = api.repair(tmp_path / "t.xml", fps=10)
    assert (len(repaired), repaired["track_id"].nunique(), repaired["class"][0]) == (25, 1, "<b>&")


@pytest.mark.parametrize(
    ("extra", "column", "values"), [("0.9 0.8 0.7", "score", [0.9, 0.8, 0.7]), ("7 8 7", "track_id", [7, 8, 7])]
)
def test_ultralytics_labels_with_either_sixth_column_and_a_rerun(tmp_path, extra, column, values):
    a, b, c = (
        f"0 {box} {last}\n" for box, last in zip([".255 .4 .3 .4", ".05 .5 .2 .5", ".27 .41 .3 .4"], extra.split())
    )
    (tmp_path / "labels").mkdir()
    (tmp_path / "labels" / "cam_2_1.txt").write_text(a + b + a + b)
    (tmp_path / "labels" / "cam_2_3.txt").write_text(c)
    table = read(tmp_path, size="100x100")
    assert same_boxes(table) and table[column].tolist() == values
    assert read(tmp_path / "labels", size="100x100", stride=5)["frame"].tolist() == [4, 4, 14]
    with pytest.raises(api.SceneMotionError, match="--size"):
        read(tmp_path)


def test_coco_frames_come_from_the_image_list_or_a_stated_rule(tmp_path):
    entries = [{"image_id": 50 + frame, "category_id": 3, "bbox": box, "score": 0.5} for frame, *box in EXPECTED]
    with pytest.raises(api.SceneMotionError, match=r"input\.first_image"):
        read(tmp_path / "results.json", json.dumps(entries))
    assert same_boxes(read(tmp_path / "results.json", first_image=50))
    images = [{"id": 52, "file_name": "10.jpg"}, {"id": 50, "file_name": "8.jpg"}, {"id": 9, "file_name": "9.jpg"}]
    (tmp_path / "val.json").write_text(json.dumps({"images": images, "categories": [{"id": 3, "name": "car"}]}))
    assert same_boxes(table := read(tmp_path / "results.json")) and table["class"][0] == "car"


@given(
    st.lists(
        st.tuples(st.integers(0, 10**9), *[st.floats(-1e4, 1e4)] * 2, *[st.floats(0.5, 1e3)] * 2),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from([".csv", ".txt", ".parquet", ".xml"]),
)
def test_what_is_written_is_read_back(tmp_path, rows, suffix):
    rows = np.array(sorted(rows))
    write_table(
        tmp_path / f"t{suffix}",
        make_table(rows[:, 0], rows[:, 0], boxes=rows[:, 1:], track_id=range(len(rows))),
        Header(kind="tracks"),
    )
    assert read(tmp_path / f"t{suffix}")[["frame", *BOX]].to_numpy() == pytest.approx(rows, abs=0.011, rel=0)


def test_mot_results_count_from_one_and_end_in_minus_ones(tmp_path):
    write_table(tmp_path / "t.txt", read(tmp_path / "t.csv", CLEAN), Header(kind="tracks"))
    assert (tmp_path / "t.txt").read_text().splitlines()[0] == "1,7,10.5,20.0,30.0,40.0,1.0,-1,-1,-1"


def test_different_frame_ranges_are_reported_in_one_line(tmp_path, caplog):
    read(tmp_path / "a.csv", CLEAN), read(tmp_path / "b.csv", CLEAN.replace("\n2,", "\n90,"))
    api.evaluate("tracks", tmp_path / "a.csv", tmp_path / "b.csv")
    assert caplog.messages == ["The result covers frames 0 to 2 and the truth 0 to 90 (from 0)."]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_in_another_encoding_or_case_is_the_same_config(tmp_path, encoding):
    (tmp_path / "c.yaml").write_bytes("KDE:\r\n  Horizon: 3\r\n".encode(encoding))
    assert settle({"config": tmp_path / "c.yaml"}).kde.horizon == 3


def test_a_choice_may_be_in_any_case_and_a_path_keeps_its_own():
    given = {"input.anchor": "CENTRE", "track.method": "SSP", "learn.models": ["KDE"], "detector.name": "Net.onnx"}
    config = settle({"set": given})
    assert (config.input.anchor, config.track.method, list(config.learn.models)) == ("centre", "ssp", ["kde"])
    assert config.detector.name == "Net.onnx"


def test_zones_may_have_keys_in_any_case_but_no_tabs(tmp_path):
    (path := tmp_path / "z.yaml").write_text("Lines:\n  - Name: Door\n    Points: [[0, 1], [2, 3]]\n")
    assert read_drawing(path).lines["Door"].tolist() == [[0, 1], [2, 3]]
    path.write_text("lines:\n\tdoor: [[0, 1], [2, 3]]\n")
    with pytest.raises(api.SceneMotionError, match=r"line 2 .* not tabs"):
        read_drawing(path)


@pytest.mark.parametrize("row", ["1,7,10,20,30,40,1,2,0.5", "1,7,10,20,30,40,1,-1,-1,-1"])
def test_a_separator_after_every_row_of_mot_text_changes_nothing(tmp_path, row):
    assert read(tmp_path / "a.txt", row + ",\n").equals(read(tmp_path / "b.txt", row + "\n"))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("#DIV/0!;5;5\n1;6;6", "line 2: .* time, found '#DIV/0!'"),
        ("0;5;5\n#N/A;6;6", "line 3: .* time"),
        ("45352.5869097;5;5\n45352.5869213;6;6", "spreadsheet's days"),
        ("0;998;5\n1;1,012;6", "line 3: .* x, found '1,012'"),
        ("0;10,5;5\n1;1.012,75;6", "line 3: .* x, found '1.012,75'"),
        ("0;5;\n1;6;", "line 2: .* y, found nothing"),
    ],
)
def test_what_a_spreadsheet_spoils_is_named_and_never_misread(tmp_path, rows, cause):
    with pytest.raises(api.SceneMotionError, match=cause):
        read(tmp_path / "t.csv", f"time;x;y\n{rows}\n")


def test_seconds_of_the_day_and_three_decimals_after_a_comma_are_plain_numbers(tmp_path):
    table = read(tmp_path / "t.csv", "time;x;y\n45352,00;1,012;5\n45352,04;2;6\n")
    assert table[["time", "x"]].to_numpy().tolist() == [[45352, 1.012], [45352.04, 2]]
