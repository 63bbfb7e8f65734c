import pytest
from three_boxes import read

from scenemotion import pipeline as api

ONE = "scorer,a,a,a,a,a,a\nbodyparts,nose,nose,nose,tail,tail,tail\ncoords,x,y,likelihood,x,y,likelihood\n"
SEVERAL = (
    "scorer,a,a,a,a,a,a,a,a,a\nindividuals,ann,ann,ann,bob,bob,bob,single,single,single\n"
    "bodyparts,nose,nose,nose,nose,nose,nose,dish,dish,dish\ncoords" + ",x,y,likelihood" * 3 + "\n"
)


def test_an_animal_is_the_mean_of_its_likely_parts(tmp_path):
    table = read(tmp_path / "t.csv", ONE + "0,10,20,0.9,30,40,0.9\n1,12,20,0.9,500,500,0.1\n")
    assert table[["frame", "track_id", "x", "y"]].to_numpy().tolist() == [[0, 1, 20, 30], [1, 1, 12, 20]]


def test_each_individual_is_a_track_where_it_is_seen(tmp_path):
    table = read(tmp_path / "t.csv", SEVERAL + "0,,,,,,,,,\n1,10,20,1,,,,5,5,1\n2,11,20,1,70,80,1,5,5,1\n")
    assert table[["frame", "track_name", "x"]].to_numpy().tolist() == [[1, "ann", 10], [2, "ann", 11], [2, "bob", 70]]


def test_training_labels_are_refused_by_name(tmp_path):
    with pytest.raises(api.SceneMotionError, match="DeepLabCut"):
        read(tmp_path / "t.csv", "scorer,a,a\nbodyparts,nose,nose\ncoords,x,y\nlabeled-data/v/img1.png,5,6\n")


def test_a_header_of_hundreds_of_kilobytes_is_read(tmp_path):
    columns = [(f"animal{n // 117}", f"part{n // 3 % 39}", ("x", "y", "likelihood")[n % 3]) for n in range(1170)]
    heads = zip(("individuals", "bodyparts", "coords"), zip(*columns))
    rows = [["scorer", *["a_network_with_a_long_name" * 8] * 1170], *([name, *cells] for name, cells in heads)]
    rows += [[str(frame), *["10", "20", "0.9"] * 390] for frame in range(2)]
    assert read(tmp_path / "t.csv", "\n".join(map(",".join, rows)))["track_id"].nunique() == 10
