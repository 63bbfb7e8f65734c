import re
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


def track_of(*shapes):
    return f'<annotations><track id="0" label="ant">{"".join(shapes)}</track></annotations>'


def test_a_track_of_points_gives_their_centres(tmp_path):
    shapes = [(0, 0, "10.5,20"), (1, 0, "10,20;14,30"), (2, 1, "9,9")]
    text = track_of(*('<points frame="{}" outside="{}" points="{}"/>'.format(*each) for each in shapes))
    assert read(tmp_path / "t.xml", text)[["frame", "x", "y"]].to_numpy().tolist() == [[0, 10.5, 20], [1, 12, 25]]


def test_tracks_of_other_shapes_are_refused_by_name(tmp_path):
    with pytest.raises(api.SceneMotionError, match="polygon"):
        read(tmp_path / "t.xml", track_of('<polygon frame="0" points="1,1;5,1;5,5"/>'))


def test_a_track_is_closed_on_the_frame_step(tmp_path):
    tracks = straight((0, 11, (50, 200), (40, 0)), (0, 31, (50, 100), (40, 0)))
    write_table(tmp_path / "t.xml", tracks[tracks["frame"] % 5 == 0], Header(kind="tracks"))
    assert re.findall(r'frame="(\d+)" outside="1"', (tmp_path / "t.xml").read_text()) == ["15"]


def test_a_box_is_turned_about_its_centre(tmp_path):
    box = '<box frame="0" outside="0" xtl="100" ytl="90" xbr="300" ybr="110" rotation="90.00"/>'
    table = read(tmp_path / "t.xml", f'<annotations><track id="0" label="bus">{box}</track></annotations>')
    assert table[["width", "height", "x", "y"]].to_numpy().tolist() == [[20, 200, 200, 200]]
