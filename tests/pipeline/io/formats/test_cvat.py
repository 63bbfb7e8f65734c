import zipfile

import pytest
from made import straight
from three_boxes import read, same_boxes

from scenemotion import pipeline as api
from scenemotion.pipeline.io.writers import write_table
from scenemotion.pipeline.storage.artifacts import Header


def test_cvats_classes_are_labels_and_no_distractors(tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("gt/gt.txt", "1,7,10.5,20,30,40,1,2,1.0\n1,8,-5,25,20,50,1,1,1.0\n3,7,12,21,30,40,1,2,1.0\n")
        archive.writestr("gt/labels.txt", "person\ncar\n")
    table = read(tmp_path / "export.zip")
    assert same_boxes(table) and table["class"].tolist() == ["car", "person", "car"]
    assert api.evaluate("tracks", tmp_path / "export.zip", tmp_path / "export.zip")["TP"] == 3


@pytest.fixture
def with_absence(tmp_path):
    track = straight((0, 30, (50, 200), (40, 0)), **{"class": ["<b>&"]})
    write_table(tmp_path / "t.xml", track[~track["frame"].between(10, 14)], Header(kind="tracks"))
    return tmp_path / "t.xml"


def test_cvat_xml_marks_an_absence_as_outside(with_absence):
    assert 'frame="10" outside="1"' in with_absence.read_text()


def test_cvat_xml_gives_nothing_of_its_owner(with_absence):
    text = with_absence.read_text().replace("<track", "<meta><owner><email>a@b.example</email></owner></meta><track")
    assert "a@b" not in read(with_absence, text).to_csv()


def test_cvat_absences_are_never_interpolated(with_absence):
    repaired = api.repair(with_absence, fps=10)
    assert (len(repaired), repaired["track_id"].nunique(), repaired["class"][0]) == (25, 1, "<b>&")
