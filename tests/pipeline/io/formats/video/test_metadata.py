import os
from datetime import UTC, datetime

import numpy as np
import pytest
from recorders import encode

from scenemotion import pipeline as api

CREATED = {"creation_time": "2024-03-01T08:00:00Z"}


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_the_creation_time_is_the_start(tmp_path, name):
    facts = api.info(encode(tmp_path / name, tags=CREATED))
    assert (facts["start"], facts["start_from"]) == ("2024-03-01T08:00:00+00:00", "metadata")


def test_timestamps_that_count_from_1970_are_the_start(tmp_path):
    stamps = 1709280000_000 + 40 * np.arange(10)
    assert api.info(encode(tmp_path / "a.mkv", 10, stamps=stamps))["start"] == "2024-03-01T08:00:00+00:00"


def test_a_name_beats_metadata(tmp_path):
    facts = api.info(encode(tmp_path / "cam_20240229_170000.mp4", tags=CREATED))
    assert (facts["start"], facts["start_from"]) == ("2024-02-29T17:00:00", "name")


def test_a_given_start_beats_the_name(tmp_path):
    facts = api.info(encode(tmp_path / "cam_20240229_170000.mp4"), start="2020-01-02 03:04:05+01:00")
    assert (facts["start"], facts["start_from"]) == ("2020-01-02T03:04:05+01:00", "--start")


def test_a_file_that_was_finished_sooner_than_it_lasts_is_doubted(tmp_path):
    path = encode(tmp_path / "a.mp4", rate=1, tags=CREATED)
    os.utime(path, (0, datetime(2024, 3, 1, 8, 0, 5, tzinfo=UTC).timestamp()))
    facts = api.info(path)
    assert facts["start"] is None
    assert "finished before" in facts["start_doubt"]


def test_a_file_from_an_editor_is_doubted(tmp_path):
    path = encode(tmp_path / "a.mp4", tags=CREATED)
    path.write_bytes(path.read_bytes().replace(b"VideoHandler", b"Mainconcept "))
    facts = api.info(path)
    assert facts["start"] is None
    assert "encoded again" in facts["start_doubt"]


@pytest.mark.parametrize("created", ["1980-01-01T00:00:09Z", "2000-01-01T00:04:00Z"])
def test_a_clock_that_was_never_set_is_doubted(tmp_path, created):
    assert api.info(encode(tmp_path / "a.mp4", tags={"creation_time": created}))["start"] is None
