import pytest
from three_boxes import CLEAN, read

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.pipeline.io.writers import write_table
from scenemotion.pipeline.storage.artifacts import Header


@pytest.mark.parametrize("named", [".", "det/det.txt"], ids=["the sequence's folder", "its detections"])
def test_seqinfo_gives_the_size_and_the_rate(tmp_path, named):
    (tmp_path / "seqinfo.ini").write_text(
        "[SEQUENCE]\nframeRate=4\nimWidth=100\nimHeight=80\nimDir=img1\nseqLength=3\n"
    )
    read(tmp_path / "det" / "det.txt", "1,-1,1,1,5,5,1,-1,-1,-1\n3,-1,1,1,5,5,1,-1,-1,-1\n")
    recording = open_input(tmp_path / named, InputSettings())
    assert (recording.size, recording.table["time"].tolist()) == ((100, 80), [0, 0.5])


def test_mot_results_count_from_one_and_end_in_minus_ones(tmp_path):
    write_table(tmp_path / "t.txt", read(tmp_path / "t.csv", CLEAN), Header(kind="tracks"))
    assert (tmp_path / "t.txt").read_text().splitlines()[0] == "1,7,10.5,20.0,30.0,40.0,1.0,-1,-1,-1"


@pytest.mark.parametrize("row", ["1,7,10,20,30,40,1,2,0.5", "1,7,10,20,30,40,1,-1,-1,-1"])
def test_a_separator_after_every_row_of_mot_text_changes_nothing(tmp_path, row):
    assert read(tmp_path / "a.txt", row + ",\n").equals(read(tmp_path / "b.txt", row + "\n"))


@pytest.mark.parametrize("row", ["1,car,10,20,30,40", "0.04,1,10,20,30,40", "1,10.5,20,30,40,0.9"])
def test_headerless_text_that_cannot_be_mot_asks_for_a_header(tmp_path, row):
    with pytest.raises(api.SceneMotionError, match=r"is not MOTChallenge text.*add a header"):
        read(tmp_path / "t.txt", row)


@pytest.mark.parametrize(
    ("layout", "doubt"),
    [
        ("{frame},{id},{x},{y},{right},{bottom}", "right and bottom edges"),
        ("{id},{frame},{x},{y},20,40", "looks like the id"),
        ("{id} {x} {y} {right} {bottom} {frame} 0 0 1", "looks like the id"),
        ("{frame},{x},{y},20,40,0.9", "look like scores"),
        ("{frame},{id},{x},{y},20,40", ""),
    ],
)
def test_columns_in_another_order_get_a_warning(tmp_path, caplog, layout, doubt):
    places = [(frame, i, 3 * frame + 150 * i, 90 * i) for frame in range(1, 30) for i in (1, 2, 3)]
    rows = (layout.format(frame=frame, id=i, x=x, y=y, right=x + 20, bottom=y + 40) for frame, i, x, y in places)
    read(tmp_path / "t.txt", "\n".join(rows))
    assert doubt in caplog.text and bool(doubt) == bool(caplog.text)
