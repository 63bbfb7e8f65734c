"""Whatever the codec, the groups of pictures and the container, any frame is the one that a straight read gives."""

from datetime import datetime

import numpy as np
import pytest
from recorders import SIZE, dahua, encode, number_of, packets, remux, shown, straight_read

from scenemotion.pipeline.io.formats.video import reader
from scenemotion.pipeline.io.formats.video.reader import Video

COUNT = 130
STRUCTURES = {
    "no B-frames": "bframes=0:keyint=12",
    "closed pyramids": "bframes=3:b-adapt=0:b-pyramid={pyramid}:open-gop=0:keyint=12",
    "open pyramids": "bframes=3:b-adapt=0:b-pyramid={pyramid}:open-gop=1:keyint=12",
    "long open pyramids": "bframes=15:b-adapt=0:rc-lookahead=20:b-pyramid={pyramid}:open-gop=1:keyint=48",
    "one keyframe": "bframes=3:b-adapt=0:b-pyramid={pyramid}:keyint=999",
}
CONTAINERS = {
    "libx264": ["mp4", "mkv", "ts", "vob", "avi", "asf", "flv", "h264"],
    "libx265": ["mp4", "mkv", "ts", "vob", "hevc"],
}
MATRIX = [
    (codec, suffix, structure) for codec in CONTAINERS for suffix in CONTAINERS[codec] for structure in STRUCTURES
]


def made(folder, codec, suffix, structure, count=COUNT):
    settings = STRUCTURES[structure].format(pyramid="normal" if codec == "libx264" else 1)
    options = {f"{codec[3:]}-params": f"{settings}:scenecut=0"}
    return encode(folder / f"made.{suffix}", count, codec, options=options)


def assert_reads_straight(video):
    straight = straight_read(video.path)
    count = len(straight)
    assert len(video.times) == count
    middle = [range(start, start + 4) for start in range(9, count - 4, 13)]
    for wanted in (range(count), *middle, [3, count // 2, count - 1]):
        found = list(video.frames(wanted))
        assert [frame.number for frame in found] == list(wanted)
        assert all(np.array_equal(frame.image, straight[frame.number]) for frame in found)
    for span, most in ((range(count), 24), (range(count), 6), (range(17, count - 9), 5)):
        sample = video.sample(span, most, SIZE)
        assert most // 2 <= len(sample) <= most
        assert all(frame.number in span and np.array_equal(frame.image, straight[frame.number]) for frame in sample)


@pytest.mark.slow
@pytest.mark.parametrize(("codec", "suffix", "structure"), MATRIX)
def test_frames_and_samples_are_those_of_a_straight_read(tmp_path, caplog, codec, suffix, structure):
    video = Video.open(made(tmp_path, codec, suffix, structure))
    assert_reads_straight(video)
    assert shown(video.frames(range(COUNT))) == list(range(COUNT))
    # Where frames share a packet of a program stream, FFmpeg may write the next frame's timestamp.
    assert video.times == pytest.approx(np.arange(COUNT) / 25, abs=0.041 if suffix == "vob" else 1e-6)
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "codec", "extra"),
    [
        ("a.avi", "mpeg4", {"options": {"g": "10", "bf": "2"}}),
        ("a.mpg", "mpeg2video", {"options": {"g": "10", "bf": "2"}}),
        ("a.m2v", "mpeg2video", {"options": {"g": "10", "bf": "2"}}),
        ("a.wmv", "wmv2", {}),
        ("a.avi", "mjpeg", {}),
        ("a.webm", "libvpx-vp9", {"options": {"g": "10", "deadline": "realtime"}}),
        ("fragments.mp4", "libx264", {"muxing": {"movflags": "frag_keyframe+empty_moov"}}),
        ("unindexed.mkv", "libx264", {"muxing": {"live": "1"}}),
        ("refresh.mp4", "libx264", {"options": {"x264-params": "intra-refresh=1:keyint=12:bframes=0"}}),
        ("refresh.h264", "libx264", {"options": {"x264-params": "intra-refresh=1:keyint=12"}}),
        ("layers.mp4", "libx265", {"options": {"x265-params": "temporal-layers=3:keyint=99"}}),
    ],
)
def test_other_codecs_and_muxings_read_the_same(tmp_path, name, codec, extra):
    assert_reads_straight(Video.open(encode(tmp_path / name, COUNT, codec, **extra)))


@pytest.mark.parametrize("structure", ["no B-frames", "closed pyramids"])
def test_a_dahua_file_reads_the_same_though_seeking_resets_its_timestamps(tmp_path, structure):
    raw = made(tmp_path, "libx264", "h264", structure)
    video = Video.open(dahua(raw, tmp_path / "a.dav", datetime(2024, 3, 1, 12, 0, 0, 400_000)))
    assert_reads_straight(video)
    assert video.times == pytest.approx(np.arange(COUNT) / 25, abs=1e-3)
    assert video.start.clock.origin == datetime(2024, 3, 1, 12, 0, 0, 400_000)


@pytest.mark.parametrize("structure", ["no B-frames", "closed pyramids", "open pyramids"])
@pytest.mark.parametrize("suffix", ["ts", "raw"])
@pytest.mark.parametrize("codec", CONTAINERS)
def test_frame_0_is_the_first_decoded_in_a_file_that_starts_mid_group(tmp_path, codec, suffix, structure):
    suffix = CONTAINERS[codec][-1] if suffix == "raw" else suffix
    whole = made(tmp_path, codec, suffix, structure)
    (cut := tmp_path / f"cut.{suffix}").write_bytes(whole.read_bytes()[packets(whole)[5].pos :])
    video = Video.open(cut)
    assert number_of(next(video.frames([0])).image) == 12
    assert_reads_straight(video)


@pytest.mark.parametrize("structure", ["no B-frames", "open pyramids"])
@pytest.mark.parametrize("trimmed", [7, 31])
def test_a_file_trimmed_by_an_edit_list_is_whole(tmp_path, caplog, structure, trimmed):
    def earlier(row, packet):
        shift = round(trimmed / 25 / packet.time_base)
        packet.pts, packet.dts = packet.pts - shift, packet.dts - shift
        return True

    video = Video.open(remux(made(tmp_path, "libx264", "mp4", structure), tmp_path / "trimmed.mp4", earlier))
    assert shown(video.frames([0])) == [trimmed]
    assert_reads_straight(video)
    assert not caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suffix", "structure"),
    [(suffix, "open pyramids") for suffix in [*CONTAINERS["libx264"], "dav"]] + [("mp4", "one keyframe")],
)
def test_reading_chunk_by_chunk_decodes_each_packet_about_once(tmp_path, monkeypatch, suffix, structure):
    path = made(tmp_path, "libx264", "h264" if suffix == "dav" else suffix, structure, 900)
    video = Video.open(dahua(path, tmp_path / "a.dav", datetime(2024, 3, 1)) if suffix == "dav" else path)
    rows, decode = [], reader.decode
    monkeypatch.setattr(reader, "FAR_FROM_KEY_FRAMES", 50)
    monkeypatch.setattr(reader, "decode", lambda context, own: decode(context, (rows.append(p[0]) or p for p in own)))
    for start in range(0, 900, 75):
        assert shown(video.frames(range(start, start + 75))) == list(range(start, start + 75))
    assert len(rows) < 1.5 * 900


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [*CONTAINERS["libx264"], "dav"])
def test_a_seek_lands_near_its_keyframe_without_reading_from_the_start(tmp_path, suffix):
    path = made(tmp_path, "libx264", "h264" if suffix == "dav" else suffix, "closed pyramids", 900)
    index = Video.open(dahua(path, tmp_path / "a.dav", datetime(2024, 3, 1)) if suffix == "dav" else path).index
    with index._seek(840) as container:
        assert sum(bool(packet.size) for packet in container.demux(video=0)) < 200


def test_sparse_samples_are_a_second_apart_after_each_keyframe(tmp_path):
    options = {"g": "100", "bf": "0", "sc_threshold": "0"}
    video = Video.open(encode(tmp_path / "v.mp4", 300, rate=5, options=options))
    assert shown(video.sample(range(300), 12, SIZE)) == [key + step for key in (0, 100, 200) for step in (0, 5, 10, 15)]
