import pytest

from scenemotion import pipeline as api
from scenemotion.pipeline.settings.zones import read_drawing


def test_zones_may_have_keys_in_any_case(tmp_path):
    (path := tmp_path / "z.yaml").write_text("Lines:\n  - Name: Door\n    Points: [[0, 1], [2, 3]]\n")
    assert read_drawing(path).lines["Door"].tolist() == [[0, 1], [2, 3]]


def test_zones_indented_by_a_tab_are_refused_by_line(tmp_path):
    (path := tmp_path / "z.yaml").write_text("lines:\n\tdoor: [[0, 1], [2, 3]]\n")
    with pytest.raises(api.SceneMotionError, match=r"line 2 .* not tabs"):
        read_drawing(path)


def test_two_shapes_of_one_name_are_refused(tmp_path):
    (path := tmp_path / "z.yaml").write_text("lines:\n" + "  - {name: door, points: [[0, 1], [2, 3]]}\n" * 2)
    with pytest.raises(api.SceneMotionError, match="'door' appears twice"):
        read_drawing(path)


LINES = {"lines": {"a": [[0, 0], [0, 9]], "b": [[5, 0], [5, 9]]}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"arms": ["a", "c"]}, "'c' names no line or zone"),
        ({"arms": ["a"]}, "two or more"),
        ({"directions": {"a": {"up": "in"}}}, "is crossed left and right"),
        ({"directions": {"a": {"left": "in", "right": "In"}}}, "need two names"),
        ({"classes": {"light": ["car"], "heavy": ["car"]}}, "is in both"),
        ({"ground": "guess"}, "expected auto"),
        ({"ground": {"distance": [1, 1, 1, 1, 5]}}, "two different points"),
    ],
)
def test_a_key_that_does_not_fit_the_shapes_is_refused(keys, message):
    with pytest.raises(api.SceneMotionError, match=message):
        read_drawing(LINES | keys)
