"""What single files of some cameras and editors hold."""

import struct

import av
import numpy as np
import pytest
from fields import field_coded
from recorders import encode

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.browsers import plays_in_browsers
from scenemotion.pipeline.io.formats.video.reader import Video


def test_two_fields_are_one_frame(tmp_path):
    video = Video.open(field_coded(tmp_path / "fields.MTS", 30))
    assert video.times == pytest.approx(np.arange(30) / 25)
    for numbers in (range(30), [13, 29]):
        levels = [frame.image.mean() for frame in video.frames(numbers)]
        assert levels == pytest.approx([2 * number * 255 / 219 for number in numbers], abs=1.6)


@pytest.mark.parametrize(
    ("matrix", "shown"),
    [
        ((-1, 0, 0, 1), np.fliplr),
        ((1, 0, 0, -1), np.flipud),
        ((0, 1, 1, 0), np.transpose),
        ((-1, 0, 0, -1), np.flip),
        ((0, -1, -1, 0), lambda image: np.flip(image).T),
    ],
)
def test_the_display_matrix_may_mirror(tmp_path, matrix, shown):
    stored = np.zeros((48, 64), np.uint8)
    stored[:8, :16] = 255
    path = encode(tmp_path / "v.mp4", 3, paint=lambda _: np.dstack([stored] * 3))
    data = bytearray(path.read_bytes())
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, *(2**16 * np.insert(matrix, 2, 0)))
    path.write_bytes(data)
    assert np.array_equal(next(Video.open(path).frames([0])).image[..., 1] > 128, shown(stored) > 128)


def test_a_file_that_an_edit_list_trims_is_copied_for_browsers(tmp_path):
    whole = encode(tmp_path / "whole.mp4", 40, rate=10, options={"g": "20", "bf": "0"})
    with av.open(str(whole)) as source, av.open(str(tmp_path / "cut.mp4"), "w") as cut:
        stream = cut.add_stream_from_template(source.streams.video[0])
        for packet in (each for each in source.demux() if each.size):
            packet.pts = packet.dts = packet.pts - 7 * packet.duration
            packet.stream = stream
            cut.mux(packet)
    assert plays_in_browsers(Video.open(whole)) and not plays_in_browsers(Video.open(tmp_path / "cut.mp4"))
    folder = api.run(tmp_path / "cut.mp4", tmp_path / "out", set={"learn.models": ["gaussian"]})[0]
    assert api.info(folder / "preview.mp4")["frames"] == api.info(tmp_path / "cut.mp4")["frames"] == 33


def test_a_raw_stream_takes_its_rate_from_otcameras_name(tmp_path):
    assert api.info(encode(tmp_path / "cam_FR20_2024-03-01_08-15-00.h264"))["fps"] == 20
