import pytest
from three_boxes import CLEAN, read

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
