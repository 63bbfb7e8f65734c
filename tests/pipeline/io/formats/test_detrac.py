import pytest
from hypothesis import given
from three_boxes import ROWS, any_rows, holds, read

from scenemotion import pipeline as api


def detrac(rows, first=1):
    frames = "".join(
        f'<frame density="1" num="{frame + first}"><target_list><target id="{i}">'
        f'<box left="{x}" top="{y}" width="{w}" height="{h}"/><attribute speed="6.8" vehicle_type="van"/>'
        '<occlusion><region_overlap left="1" top="1" width="2" height="2"/></occlusion></target></target_list></frame>'
        for frame, i, x, y, w, h in rows
    )
    ignored = '<ignored_region><box left="1" top="1" width="5" height="5"/></ignored_region>'
    return f'<?xml version="1.0"?>\n<sequence name="a">{ignored}{frames}</sequence>'


@given(any_rows)
def test_any_boxes_are_read_back(tmp_path, rows):
    assert holds(read(tmp_path / "t.xml", detrac(rows)), rows)


def test_the_vehicle_type_is_the_class(tmp_path):
    assert set(read(tmp_path / "t.xml", detrac(ROWS))["class"]) == {"van"}


def test_a_frame_numbered_zero_is_refused(tmp_path):
    with pytest.raises(api.SceneMotionError, match=r"target 1: .*counts from 1"):
        read(tmp_path / "t.xml", detrac(ROWS, first=0))
