from fractions import Fraction

import cv2
import numpy as np
import pytest
from recorders import encode, numbered, packets, shown, turned, walker

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video


@pytest.mark.parametrize(
    ("name", "extra"),
    [
        ("odd.mkv", {"codec": "ffv1", "paint": lambda number: numbered(number, (63, 47))}),
        ("deep.mkv", {"codec": "ffv1", "pixels": "yuv420p10le"}),
        ("grey.mkv", {"codec": "ffv1", "pixels": "gray"}),
        ("sound.mp4", {"audio": True}),
        ("50% off: 街 %d.mp4", {}),
    ],
)
def test_awkward_files_give_plain_frames(tmp_path, name, extra):
    frames = list(Video.open(encode(tmp_path / name, 8, **extra)).frames(range(8)))
    assert frames[0].image.shape == extra.get("paint", numbered)(0).shape
    assert shown(frames) == list(range(8))


def test_a_tag_that_is_not_utf8_does_no_harm(tmp_path):
    path = encode(tmp_path / "a.mp4", 8, tags={"title": "caf#"})
    path.write_bytes(path.read_bytes().replace(b"caf#", b"caf\xe9"))
    assert api.info(path)["frames"] == 8


def test_a_rotation_tag_turns_the_frames_upright(tmp_path):
    video = Video.open(turned(encode(tmp_path / "turned.mp4", 50, pixel_aspect=2)))
    (frame,) = video.frames([49])
    assert (video.size, video.pixel_aspect) == ((64, 96), Fraction(1, 2))
    assert np.abs(frame.image - np.rot90(numbered(49)).astype(int)).mean() < 10


@pytest.mark.parametrize(
    ("name", "extra"),
    [("a.avi", {"codec": "mpeg4"}), ("a.mp4", {"muxing": {"movflags": "faststart"}}), ("a.mkv", {"rate": 10})],
)
def test_a_file_cut_short_is_read_as_far_as_it_goes_with_a_warning(tmp_path, caplog, name, extra):
    path = encode(tmp_path / name, **extra)
    path.write_bytes(path.read_bytes()[: packets(path)[30].pos])
    assert api.info(path)["frames"] == 30
    assert "30 of the 60 frames" in caplog.text


def test_a_damaged_packet_is_passed_over_with_a_warning(tmp_path, caplog):
    path = encode(tmp_path / "d.mp4")
    packet, data = packets(path)[33], bytearray(path.read_bytes())
    data[packet.pos : packet.pos + packet.size] = b"\xff" * packet.size
    path.write_bytes(data)
    api.extract("detections", path)
    assert "of the 60 frames" in caplog.text


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
def test_an_encoder_s_defaults_give_no_false_boxes(tmp_path, codec):
    found = api.extract("detections", encode(tmp_path / "a.mp4", 400, codec, walker, 10, options={}))
    errors = np.abs(found["x"] - (-6 + 172 * (found["frame"] % 100) / 100))
    assert len(found) > 320
    assert (errors > 10).sum() <= 4


@pytest.mark.parametrize("kind", ["tif", "png", "mkv"])
def test_sixteen_bit_thermal_footage_is_tracked(tmp_path, kind):
    def thermal(number):
        noise = np.random.default_rng(number).normal(0, 3, (120, 160))
        image = (7650 + noise + 140 * (walker(number, 40)[..., 0] < 100)).astype(np.uint16)
        image[3, 3], image[9, 9] = 0, 65535  # a dead pixel and a hot one
        return image

    for number in range(0 if kind == "mkv" else 120):
        cv2.imwrite(str(tmp_path / f"{number}.{kind}"), thermal(number))
    if kind == "mkv":
        encode(tmp_path / "a.mkv", 120, "ffv1", thermal, pixels="gray16le")
    assert api.track(tmp_path, fps=8)["track_id"].nunique() == 3
