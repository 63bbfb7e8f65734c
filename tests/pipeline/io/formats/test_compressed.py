import bz2
import gzip
import lzma

import pytest
from three_boxes import CLEAN, opened, read, same_boxes

from scenemotion import pipeline as api
from scenemotion.pipeline.io import limits
from scenemotion.pipeline.io.formats import compressed

PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress}
each_kind = pytest.mark.parametrize("kind", PACKERS)


@each_kind
@pytest.mark.parametrize("name", ["t.csv", "t"])
def test_a_compressed_table_reads_as_the_plain_one(tmp_path, name, kind):
    assert same_boxes(opened(tmp_path / f"{name}.{kind}", PACKERS[kind](CLEAN.encode()), fps=1).table)


@each_kind
def test_a_table_of_many_pieces_is_read_whole(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(compressed, "PIECE_BYTES", 7)
    assert same_boxes(read(tmp_path / f"t.csv.{kind}", PACKERS[kind](CLEAN.encode())))


@each_kind
def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    with pytest.raises(api.SceneMotionError, match="once unpacked; the limit is 10,000"):
        read(tmp_path / f"t.csv.{kind}", PACKERS[kind](CLEAN.encode() * 1000))


@each_kind
def test_a_file_cut_short_is_named(tmp_path, kind):
    with pytest.raises(api.SceneMotionError, match="cut short"):
        read(tmp_path / f"t.csv.{kind}", PACKERS[kind](CLEAN.encode())[:-12])
