from hypothesis import given
from three_boxes import ROWS, any_rows, holds, read

from scenemotion import pipeline as api


def vatic(rows, flags="0 0 1", label='"Biker"'):
    return "".join(f"{i} {x:.0f} {y} {x + w:.0f} {y + h} {frame} {flags} {label}\n" for frame, i, x, y, w, h in rows)


@given(any_rows)
def test_any_boxes_are_read_back(tmp_path, rows):
    assert holds(read(tmp_path / "t.txt", vatic(rows)), rows)


def test_a_generated_box_is_not_filled(tmp_path):
    table = read(tmp_path / "t.txt", vatic(ROWS))
    assert table["generated"].all() and not table["filled"].any()


def test_nothing_is_filled_where_an_object_is_lost(tmp_path):
    flags = ["0 0 0", "0 0 1", "1 0 1", "0 0 0", "0 0 0"]
    read(tmp_path / "t.txt", "".join(vatic([(n, 1, 5 + n, 5, 9, 9)], each) for n, each in enumerate(flags)))
    assert api.repair(tmp_path / "t.txt", fps=10)["frame"].tolist() == [0, 1, 3, 4]


def test_a_label_may_hold_spaces_and_be_followed_by_attributes(tmp_path):
    text = vatic(ROWS[:1], label='"Golf cart" "Parked" "Empty"') + vatic(ROWS[1:], label='"Golf cart"')
    assert read(tmp_path / "t.txt", text)["class"].tolist() == ["Golf cart"] * 3


def test_lost_boxes_are_dropped_under_vatics_own_header_too(tmp_path):
    header = "id xmin ymin xmax ymax frame lost occluded generated label\n"
    assert len(read(tmp_path / "t.txt", header + vatic(ROWS[:1], "1 0 0") + vatic(ROWS[1:]))) == 2


def test_the_same_values_under_a_header_follow_the_header(tmp_path):
    text = "frame id left top width height a b c class\n3 7 10 20 30 40 1 0 0 car\n"
    assert holds(read(tmp_path / "t.txt", text), [(3, 7, 10, 20, 30, 40)])
