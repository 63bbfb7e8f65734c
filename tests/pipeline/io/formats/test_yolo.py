import pytest
from PIL import Image
from three_boxes import opened, read, same_boxes

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.settings import InputSettings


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


ROW = "0 0.5 0.5 0.2 0.4\n"


def labelled(folder, images, stems):
    """Labels in `folder`, for those of the five images in `images` that are second and fourth."""
    for each in (folder / "labels", images):
        each.mkdir(parents=True, exist_ok=True)
    for stem in stems:
        Image.new("RGB", (100, 50)).save(images / f"{stem}.png")
    for stem in stems[1::2]:
        (folder / "labels" / f"{stem}.txt").write_text(ROW)
    (folder / "labels" / "classes.txt").write_text("person\n")


NAMINGS = [[f"img_{n}" for n in range(5)], [f"{n:06d}" for n in range(40, 90, 10)], list("abcde")]


@pytest.mark.parametrize("stems", NAMINGS)
@pytest.mark.parametrize("images", [".", "images"])
def test_labels_fall_on_the_images_of_the_same_stem(tmp_path, stems, images):
    labelled(tmp_path, tmp_path / images, stems)
    assert opened(tmp_path, fps=1).table[["frame", "left"]].to_numpy().tolist() == [[1, 40], [3, 40]]


@pytest.mark.parametrize("stems", NAMINGS)
def test_labels_given_as_detections_fall_on_the_inputs_images(tmp_path, stems):
    labelled(tmp_path / "run", tmp_path / "camera", stems)
    table = open_input(tmp_path / "camera", InputSettings(fps=1), tmp_path / "run" / "labels").table
    assert table["frame"].tolist() == [1, 3]


def test_numbered_labels_without_their_images_name_the_setting_for_the_first(tmp_path, caplog):
    labelled(tmp_path / "run", tmp_path / "camera", [f"img_{n:03d}" for n in range(5)])
    assert read(tmp_path / "run", size="9x9")["frame"].tolist() == [0, 2] and "input.first_image" in caplog.text
    assert read(tmp_path / "run", size="9x9", first_image=0)["frame"].tolist() == [1, 3]


def test_unnumbered_labels_ask_for_their_images(tmp_path):
    labelled(tmp_path / "run", tmp_path / "camera", list("abcde"))
    with pytest.raises(api.SceneMotionError, match=r"input\.images"):
        read(tmp_path / "run", size="9x9")
    assert read(tmp_path / "run", size="9x9", images=str(tmp_path / "camera"))["frame"].tolist() == [1, 3]


@pytest.mark.parametrize("named", [".", "labels/image0.txt"])
def test_all_frames_in_one_file_are_refused_by_name(tmp_path, named):
    (tmp_path / "labels").mkdir()
    (tmp_path / "labels" / "image0.txt").write_text(ROW * 9)
    with pytest.raises(api.SceneMotionError, match="single file of Ultralytics labels"):
        opened(tmp_path / named)
