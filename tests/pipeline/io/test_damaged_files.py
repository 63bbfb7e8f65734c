import gzip
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made import straight

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.pipeline.io.formats.video.writer import write_video
from scenemotion.pipeline.io.writers import write_table
from scenemotion.pipeline.settings.options import resolve_options
from scenemotion.pipeline.settings.zones import read_drawing
from scenemotion.pipeline.storage.artifacts import Header

BOX = {"x": 5, "y": 6, "w": 7, "h": 8, "width": 7, "height": 8}
EXPORTS = {
    "vatic.txt": '1 4 39 18 73 14 0 0 1 "Biker"\n1 5 39 19 73 15 1 0 1 "Biker" "a"\n',
    "kitti.txt": "0 1 Car 0 0 -1.5 4 39 18 73 1.7 0.6 0.8 1 1.6 9 -1.5\n" * 2,
    "spots.csv": "TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_T,FRAME\n,(quality),(m),(m),(sec),\n1,2,3,4,5,6\n",
    "poses.csv": "scorer,a,a,a\nindividuals,b,b,b\nbodyparts,c,c,c\ncoords,x,y,likelihood\n0,5,6,1\n1,5,6,1\n",
    "seconds.csv": "frame,time,x,y\n" + "".join(f"{n},{n // 3},5,6\n" for n in range(9)),
    "detrac.xml": '<sequence><frame num="1"><target_list><target id="1"><box left="1" top="2" width="3" height="4"/>'
    "</target></target_list></frame></sequence>",
    "points.xml": '<annotations><track id="0"><points frame="0" outside="0" points="1,2;3,4"/></track></annotations>',
    "t.jsonl": '{"frame": 1, "objects": [{"id": 1, "xyxy": [1, 2, 3, 4]}]}\n' * 2,
    "t.ottrk": json.dumps(
        {
            "metadata": {"video": {"width": 9, "height": 9, "recorded_start_date": 1.7e9}},
            "data": {"detections": [BOX | {"frame": n, "occurrence": 1.7e9 + n} for n in (1, 2)]},
        }
    ),
    "studio.json": json.dumps([{"box": [{"framesCount": 9, "sequence": [BOX | {"frame": n} for n in (1, 4)]}]}]),
}


@pytest.fixture(scope="module")
def samples(tmp_path_factory, demo):
    folder, tracks = tmp_path_factory.mktemp("samples"), straight((0, 12, (50, 80), (40, 0)), (2, 9, (90, 60), (0, 9)))
    for suffix in ("csv", "txt", "parquet", "xml"):
        write_table(folder / f"t.{suffix}", tracks, Header(kind="tracks"))
    with zipfile.ZipFile(folder / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(folder / "t.txt", "gt/gt.txt")
    (folder / "t.json").write_text(
        json.dumps({"images": [{"id": 1}], "annotations": [{"image_id": 1, "bbox": [1, 2, 3, 4]}] * 3})
    )
    for name, text in EXPORTS.items():
        (folder / name).write_text(text)
    (folder / "t.csv.gz").write_bytes(gzip.compress((folder / "t.csv").read_bytes(), mtime=0))
    tracks.to_excel(folder / "t.xlsx", index=False)
    (folder / "v_1.txt").write_text("0 0.5 0.5 0.1 0.2 0.9 1\n1 0.2 0.5 0.1 0.2 0.8 2\n")
    (folder / "config.yaml").write_text(
        "seed: 1\nkde: {horizon: 3}\nground:\n  pairs: [[0,0,0,0],[1,0,1,0],[1,1,1,1],[0,1,0,1]]\n"
    )
    (folder / "zones.yaml").write_text("lines:\n  a: [[1, 2], [3, 4]]\nzones:\n  b: [[0, 0], [5, 0], [5, 5]]\n")
    api.learn(folder / "t.csv", folder / "scene.npz", models="kde")
    write_video(
        folder / "v.mp4", Video.open(demo / "video.mp4").frames(range(6), (64, 36)), (64, 36), np.arange(6) / 12
    )
    return folder


def read_video(path):
    video = Video.open(path)
    return list(video.frames(range(len(video.times))))


READERS = {
    **dict.fromkeys(["t.csv", "t.txt", "t.parquet", "t.xml", "t.zip", "t.json", "scene.npz"], api.info),
    **dict.fromkeys([*EXPORTS, "t.csv.gz", "t.xlsx"], lambda path: api.info(path, size="9x9")),
    "v_1.txt": lambda path: api.info(path.parent, fps=1, size="9x9"),
    "config.yaml": lambda path: resolve_options({"config": path}),
    "zones.yaml": read_drawing,
    "v.mp4": read_video,
}


JUNK = st.one_of(
    st.binary(max_size=6),
    st.sampled_from([b"", b",", b"\n", b'"', b"-", b"1e999", b"nan", b"9" * 30, b"[", b"{", b"<"]),
)


@pytest.mark.slow
@pytest.mark.parametrize("name", READERS)
@settings(max_examples=60)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), JUNK), min_size=1, max_size=4), cut=st.booleans())
def test_a_damaged_file_gives_a_result_or_one_clear_error(samples, tmp_path, name, edits, cut):
    data = bytearray((samples / name).read_bytes())
    for place, length, junk in edits:
        data[int(place * len(data)) : int(place * len(data)) + length] = junk
    (tmp_path / name).write_bytes(data[: int(edits[0][0] * len(data))] if cut else data)
    try:
        assert READERS[name](tmp_path / name) is not None
    except api.SceneMotionError as error:
        assert str(tmp_path) in str(error)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_loading_a_file_runs_no_code(samples, tmp_path):
    sprung = tmp_path / "sprung"
    with np.load(samples / "scene.npz") as scene:
        np.savez(tmp_path / "scene.npz", **{**scene, "memory": np.array([Trap(sprung)])})
    (tmp_path / "c.yaml").write_text(f"seed: !!python/object/apply:os.mkdir ['{sprung}']")
    (tmp_path / "t.xml").write_text(
        f'<!DOCTYPE a [<!ENTITY x SYSTEM "{samples.as_uri()}/t.csv">]><annotations>&x;</annotations>'
    )
    for load in (
        lambda: api.info(tmp_path / "scene.npz"),
        lambda: resolve_options({"config": tmp_path / "c.yaml"}),
        lambda: api.info(tmp_path / "t.xml"),
    ):
        with pytest.raises(api.SceneMotionError):
            load()
    assert not sprung.exists()


def test_reading_an_archive_writes_nothing(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("../sprung/gt/gt.txt", "1,1,1,1,5,5,1")
    assert api.info(tmp_path / "t.zip")["rows"] == 1
    assert not (tmp_path / "sprung").exists() and not (tmp_path.parent / "sprung").exists()
