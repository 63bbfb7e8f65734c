"""However a recording is cut into files and named, it gives the frames and the counts of the whole."""

import shutil
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from tempfile import mkdtemp
from zoneinfo import ZoneInfo

import cv2
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from recorders import encode

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.settings import InputSettings

RATE, FRAMES, WALKS = 10, 400, 8
CHANGES = {
    "Europe/Berlin": [datetime(2025, 10, 26, 1, tzinfo=UTC), datetime(2025, 3, 30, 1, tzinfo=UTC)],
    "America/New_York": [datetime(2024, 11, 3, 6, tzinfo=UTC), datetime(2024, 3, 10, 7, tzinfo=UTC)],
    "Australia/Sydney": [datetime(2025, 4, 5, 16, tzinfo=UTC)],
}
SCHEMES = {
    "local": lambda at: f"cam_{at:%Y%m%d_%H%M%S}.mp4",
    "in dated folders": lambda at: f"{at:%Y-%m-%d/%H-%M-%S}.mp4",
    "six digits": lambda at: f"{at:%Y%m%d/%H%M%S}.mp4",
    "Xiaomi": lambda at: f"{at:%Y%m%d%H/%MM%SS}.mp4",
    "Reolink": lambda at: f"RecM02_{'DST' * bool(at.dst())}{at:%Y%m%d_%H%M%S}_000000_6D28808_1A468F9.mp4",
    "UniFi": lambda at: f"Gate (1a2b) - {at:%Y-%m-%d - %H.%M.%S%z}.mp4",
    "Frigate": lambda at: f"{at.astimezone(UTC):%Y-%m-%d/%H/gate/%M.%S}.mp4",
    "since 1970": lambda at: f"cam_{round(1000 * at.timestamp())}.mp4",
    "metadata": lambda at: f"clip {round(at.timestamp()) % 997}x.mp4",
}


def street(number):
    """A walker at a time, each on another path."""
    image = np.full((120, 160, 3), 150, np.uint8)
    walk, step = divmod(number, FRAMES // WALKS)
    cv2.rectangle(image, (4 * step - 20, 30 + 7 * walk), (4 * step - 10, 58 + 7 * walk), (30, 30, 90), -1)
    return image


@st.composite
def cuttings(draw):
    """A zone, the first frame's time, a naming scheme, each file's frames, and the files that are there twice."""
    zone = draw(st.sampled_from(list(CHANGES)))
    start = draw(st.sampled_from(CHANGES[zone])) - timedelta(seconds=draw(st.integers(1, 45)))
    cuts = [0, *(each + draw(st.integers(-15, 15)) for each in (100, 200, 300)), FRAMES]
    files = [
        range(first, min(stop + draw(st.sampled_from([0, 0, 4, 17, 45])), FRAMES)) for first, stop in pairwise(cuts)
    ]
    return zone, start, draw(st.sampled_from(list(SCHEMES))), files, draw(st.sets(st.integers(0, 3), max_size=2))


def written(parent, zone, start, scheme, files, twice):
    folder = parent / mkdtemp(dir=parent)
    for index, frames in enumerate(files):
        at = (start + timedelta(seconds=frames.start / RATE)).astimezone(ZoneInfo(zone))
        tags = {"creation_time": f"{at.astimezone(UTC):%Y-%m-%dT%H:%M:%S}Z"} if scheme == "metadata" else {}
        path = folder / SCHEMES[scheme](at)
        encode(path, len(frames), paint=lambda number, frames=frames: street(frames[number]), rate=RATE, tags=tags)
        if index in twice:
            shutil.copy(path, path.with_stem(f"{path.stem} (1)"))
    return folder


@settings(max_examples=30, phases=[Phase.generate])
@given(cutting=cuttings())
def test_the_files_give_each_frame_of_the_whole_once_at_its_own_time(tmp_path, cutting):
    zone, start, *_ = cutting
    recording = open_input(written(tmp_path, *cutting), InputSettings(timezone=zone))
    assert recording.timeline.clock.origin == start and not recording.timeline.gaps
    # Where nobody is in view, an overlap of under two seconds cannot be seen, and does not matter.
    expected = [street(number) for number in range(FRAMES)]
    found = [frame.image for frame in recording.footage.frames(recording.frames)]
    places = [
        [np.argwhere(each[..., 0] < 90)[:, :2].mean(0) for each in images if (each[..., 0] < 90).sum() > 50]
        for images in (found, expected)
    ]
    assert np.array(places[0]) == pytest.approx(np.array(places[1]), abs=1)


@pytest.mark.slow
@settings(max_examples=12, phases=[Phase.generate])
@given(cutting=cuttings())
def test_the_files_give_the_counts_of_the_whole(tmp_path, cutting):
    zone, start, *_ = cutting
    folder = written(tmp_path, *cutting)
    tracks = api.track(folder, timezone=zone)
    events = api.count(tracks, zones={"lines": {"gate": [[80, 0], [80, 120]]}})["events"].query("event == 'crossing'")
    clocks = pd.to_datetime(events["clock"], format="ISO8601", utc=True)
    assert (clocks - start).dt.total_seconds().tolist() == pytest.approx(2.4 + 5 * np.arange(WALKS), abs=1)
    assert events["clock"].str[-6:].tolist() == [each.astimezone(ZoneInfo(zone)).isoformat()[-6:] for each in clocks]
