from datetime import datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.names import clock_in_name


def start_of(name, name_format=None):
    clock = clock_in_name(Path("/footage", name), name_format)
    return clock and clock.origin.isoformat()


@pytest.mark.parametrize(
    "name",
    [
        "cam_20240301_081530.mp4",
        "ch01_20240301081530.mp4",
        "NVR_ch1_main_20240301081530_20240301090000.dav",
        "2024-03-01/001/dav/08/08.15.30-08.30.00[R][0@0][0].dav",
        "RecM02_DST20240301_081530_081629_6D28808_1A468F9.mp4",
        "2024/03/01/Drive_00_20240301081530.mp4",
        "2024-03/01/08/cam2/15.30.mp4",
        "2024030108/15M30S_1709280930.mp4",
        "2024Y03M01D08H/E115M30S60.mp4",
        "2024-03-01/08-15-30.mp4",
        "20240301/081530.h264",
        "2024-03-01 08-15-30.mkv",
        "2024-03-01T08:15:30.ts",
        "2024-03-01_08-15-30-front.mp4",
        "2024-03-01_08h15m30s.mp4",
        "2024_0301_081530_001.MP4",
        "Recording 2024-03-01 at 8.15.30 AM.mov",
        "01-20240301081530.mkv",
        "20240301_081530/video.mp4",
        "backup_20250505_101010/cam_20240301_081530.mp4",
    ],
)
def test_recorders_spellings_are_read(name):
    assert start_of(name) == "2024-03-01T08:15:30"


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("192.168.1.64_01_20240301081530250.mp4", "2024-03-01T08:15:30.250000"),
        ("2024-03-01_08-15-30-250000.mp4", "2024-03-01T08:15:30.250000"),
        ("2024-03-01/08/drive/15.30.mp4", "2024-03-01T08:15:30+00:00"),
        ("Gate (1a2b) - 2024-03-01 - 08.15.30-0400.mp4", "2024-03-01T08:15:30-04:00"),
        ("cam_2024-03-01_08-15-30-0400.mp4", "2024-03-01T08:15:30"),
        ("Gate.20240301_081530Z.mp4", "2024-03-01T08:15:30+00:00"),
        ("Roof_2024-03-01T08_15_30-0800.mp4", "2024-03-01T08:15:30-08:00"),
        ("2024-03-01T08_15_30+01_00.mp4", "2024-03-01T08:15:30+01:00"),
        ("Recording 2024-03-01 at 12.15.30 AM.mov", "2024-03-01T00:15:30"),
        ("Recording 2024-03-01 at 8.15.30 PM.mov", "2024-03-01T20:15:30"),
        ("record/20240301/08/15.mp4", "2024-03-01T08:15:00"),
        ("north_2024-03-01_00-15.mp4", "2024-03-01T00:15:00"),
        ("north_20240301_0815.mp4", "2024-03-01T08:15:00"),
        ("F492BF_0_rotating_1709280930250.mp4", "2024-03-01T08:15:30.250000+00:00"),
    ],
)
def test_fractions_zones_and_minutes_are_read(name, start):
    assert start_of(name) == start


@pytest.mark.parametrize(
    "name",
    [
        "MOT17-09/video.mp4",
        "GX010123.mp4",
        "2024-03-01/GH010123.MP4",
        "2024-03-01/101501/101501-video.mp4",
        "2024-03-01/street.mp4",
        "2024-03-01/1234/1234-video.mp4",
        "2024-03-01/clip_000001.mp4",
        "DJI_20240301_0001.mp4",
        "VID-20240301-WA0012.mp4",
        "01-03-2024_08-15-30.mp4",
        "cam_20240231_081530.mp4",
        "00000000123000000.mp4",
    ],
)
def test_other_numbers_are_no_time(name):
    assert start_of(name) is None


def test_a_format_settles_a_date_that_is_not_year_first():
    assert start_of("gate 01-03-2024_08.15.30.mp4", "%d-%m-%Y_%H.%M.%S") == "2024-03-01T08:15:30"


@pytest.mark.parametrize("name_format", ["%H%M", "%Y%m%d%H%Q", "%Y%m%d%H%H"])
def test_a_format_that_gives_no_time_is_refused(name_format):
    with pytest.raises(api.SceneMotionError, match="name_format"):
        api.info(".", set={"input.name_format": name_format})


@given(
    st.datetimes(datetime(2000, 1, 1), datetime(2099, 1, 1)),
    st.sampled_from(["c1_%Y%m%d_%H%M%S", "%Y-%m/%d/%H/c1/%M.%S", "%Y-%m-%d/%H-%M-%S", "%Y%m%d%H%M%S_2"]),
)
def test_any_moment_is_read_back(moment, spelling):
    assert start_of(f"{moment.strftime(spelling)}.mp4") == moment.replace(microsecond=0).isoformat()
