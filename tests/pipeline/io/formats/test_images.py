import cv2
import numpy as np
import pytest
from recorders import numbered, shown

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.images import ImageFolder


def filled(folder, names):
    for number, name in enumerate(names):
        (folder / name).write_bytes(cv2.imencode(".png", numbered(number))[1].tobytes())
    return folder


def test_images_are_read_in_natural_order_without_strays(tmp_path):
    (filled(tmp_path, ["1.png", "2.png", "3.png", "10.PNG"]) / "Thumbs.db").write_bytes(b"x")
    assert shown(ImageFolder(tmp_path, 5).frames(range(4))) == [0, 1, 2, 3]


def test_a_gap_in_the_numbering_is_named(tmp_path, caplog):
    ImageFolder(filled(tmp_path, ["1.png", "2.png", "3.png", "10.png"]), 5)
    assert "after 3.png" in caplog.text


def test_numbered_images_need_a_rate(tmp_path):
    with pytest.raises(api.SceneMotionError, match="--fps"):
        api.info(filled(tmp_path, ["1.png", "2.png"]))


def test_snapshots_are_timed_by_their_names(tmp_path):
    images = ImageFolder(filled(tmp_path, [f"cam_20240301_08{time}.png" for time in ("0058", "0059", "0101")]), None)
    assert (images.times.tolist(), images.clock.origin.isoformat()) == ([0, 1, 3], "2024-03-01T08:00:58")


def test_sixteen_bit_noise_alone_is_not_stretched_into_objects(tmp_path):
    for number, image in enumerate(np.random.default_rng(0).normal(7650, 3, (30, 120, 160))):
        cv2.imwrite(str(tmp_path / f"{number}.tif"), image.astype(np.uint16))
    assert len(api.extract("detections", tmp_path, fps=8)) == 0


@pytest.mark.parametrize("count", [1, 20])
def test_footage_where_nothing_moves_gives_a_valid_empty_result(tmp_path, cli, count):
    for number in range(count):
        cv2.imwrite(str(tmp_path / f"{number}.png"), numbered(0))
    assert "Nothing was detected" in cli("run", tmp_path, "--fps", 5, "--out", tmp_path / "out").stderr
    assert api.info(tmp_path / "out" / "tracks.parquet")["rows"] == 0
