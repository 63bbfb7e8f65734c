import pytest
from three_boxes import read, same_boxes

from scenemotion import pipeline as api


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
