from hypothesis import given
from three_boxes import ROWS, any_rows, holds, read


def kitti(rows, kind="Car", score=""):
    return "".join(
        f"{frame} {i} {kind} 0 1 -1.57 {x} {y} {x + w} {y + h} 1.5 1.6 3.9 -3.2 1.7 1.2e+01 -1.6{score}\n"
        for frame, i, x, y, w, h in rows
    )


@given(any_rows)
def test_any_boxes_are_read_back(tmp_path, rows):
    assert holds(read(tmp_path / "t.txt", kitti(rows)), rows)


def test_an_eighteenth_value_is_the_score(tmp_path):
    assert read(tmp_path / "t.txt", kitti(ROWS, score=" 0.75"))["score"].tolist() == [0.75] * 3


def test_dontcare_regions_are_no_objects(tmp_path):
    assert holds(read(tmp_path / "t.txt", kitti([(0, -1, 1, 2, 3, 4)], "DontCare") + kitti(ROWS)), ROWS)
