"""The report's footage, in a real browser. Each generated frame shows its own number."""

import shutil
from fractions import Fraction

import cv2
import numpy as np
import pandas as pd
import pytest
from made import straight
from reader import open_report
from recorders import SIZE, encode, number_of, numbered, remux

from scenemotion import pipeline as api

WALKS = [(first, 16, (21, 62), (40, 0)) for first in (3, 38, 71)]
CROSSING_FRAMES = [10, 45, 78]


def run_on(footage, folder, **options):
    tracks = straight(*WALKS).assign(top=42.0, height=20.0).drop(columns="time")
    tracks.to_csv(folder / "tracks.csv", index=False)
    (folder / "gate.yaml").write_text("lines: {gate: [[48, 40], [48, 64]]}")
    # The numbered pictures drift sideways, as those of a camera that turns, but the tracks do not.
    settings = {"learn.models": ["gaussian"], "input.check_view": False}
    given = {"detections": folder / "tracks.csv"} if footage else {}
    return api.run(
        footage or folder / "tracks.csv", folder / "run", zones=folder / "gate.yaml", set=settings, **given, **options
    )[0]


def frame_on_screen(page):
    page.wait_for_function("() => !video.hidden && !video.seeking && video.readyState > 1")
    picture = page.locator("#stage").screenshot(style="#map, #overlay, #filters { visibility: hidden }")
    return number_of(cv2.resize(cv2.imdecode(np.frombuffer(picture, np.uint8), 1), SIZE, interpolation=cv2.INTER_AREA))


def frames_of_events(page):
    found = []
    for row in page.locator("#events tbody tr").all():
        row.click()
        found.append(frame_on_screen(page))
    return found


def late_start(folder):
    def delay(row, packet):
        packet.pts, packet.dts = (each + round(1.5 / packet.time_base) for each in (packet.pts, packet.dts))
        return True

    return remux(encode(folder / "plain.mp4", 90), folder / "v.mp4", delay)


def segments(folder):
    for part, start in enumerate(("080000", "080003", "083000")):
        encode(
            folder / "camera" / f"20240301_{start}.mp4", 30, paint=lambda n, part=part: numbered(30 * part + n), rate=10
        )
    return folder / "camera"


def images(folder):
    (folder / "images").mkdir()
    for number in range(90):
        cv2.imwrite(str(folder / "images" / f"{number}.png"), numbered(number))
    return folder / "images"


UNEVEN = np.cumsum(np.random.default_rng(0).integers(20, 200, 90))
IN_ORDER = {"g": "10", "bf": "0"}
"""With B-frames at a variable rate, Chromium seeks to a frame early; docs/report.md states that limit."""
FOOTAGE = {
    "29.97 fps": (lambda folder: encode(folder / "a b#%é.mp4", 90, rate=Fraction(30000, 1001)), {}, False),
    "variable rate": (lambda folder: encode(folder / "v.mp4", 90, stamps=UNEVEN, options=IN_ORDER), {}, False),
    "late start": (late_start, {}, False),
    "no edit list": (lambda folder: encode(folder / "v.mp4", 90, muxing={"use_editlist": "0"}), {}, True),
    "wrong rate": (lambda folder: encode(folder / "v.mp4", 90), {"fps": 7}, False),
    "segments": (segments, {}, False),
    "segments, copied": (segments, {"video": "copy"}, True),
    "avi": (lambda folder: encode(folder / "v.avi", 90, "mjpeg"), {}, True),
    "images": (images, {"fps": 10}, True),
}


@pytest.mark.slow
@pytest.mark.parametrize(("make", "options", "is_copied"), FOOTAGE.values(), ids=FOOTAGE)
def test_a_click_on_an_event_shows_its_frame(page, tmp_path, make, options, is_copied):
    folder = run_on(make(tmp_path), tmp_path, **options)
    assert pd.read_csv(folder / "counts" / "events.csv").query("line == 'gate'")["frame"].tolist() == CROSSING_FRAMES
    assert (folder / "preview.mp4").exists() == is_copied
    open_report(page, folder)
    assert frames_of_events(page) == CROSSING_FRAMES


def test_the_copy_of_a_span_is_in_step(page, tmp_path):
    open_report(page, run_on(encode(tmp_path / "v.avi", 90, "mjpeg", rate=10), tmp_path, span="3-9"))
    assert frames_of_events(page) == CROSSING_FRAMES[1:]


@pytest.fixture(scope="module")
def filmed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filmed")
    return run_on(encode(folder / "street.mp4", 90), folder)


def test_the_running_count_rises_at_the_frame_of_the_crossing(page, filmed):
    open_report(page, filmed)
    page.locator("#events tbody tr").nth(1).click()
    assert page.get_attribute("#overlay", "aria-label") == "1 track in view. gate: 0 left, 2 right"
    page.click("#back")
    assert frame_on_screen(page) == CROSSING_FRAMES[1] - 1
    assert page.get_attribute("#overlay", "aria-label").endswith("1 right")


def test_while_playing_the_overlay_keeps_the_time_of_the_frame_on_show(page, filmed):
    open_report(page, filmed)
    page.click("#play")
    page.wait_for_function("() => position.value > 0.5")
    page.click("#play")
    assert frame_on_screen(page) == round(25 * float(page.input_value("#position"))) > 12


def test_a_moved_report_takes_the_video_from_beside_it(page, filmed, tmp_path):
    for file in (filmed / "report.html", filmed.parent / "street.mp4"):
        (tmp_path / "moved").mkdir(exist_ok=True)
        shutil.copy(file, tmp_path / "moved")
    open_report(page, tmp_path / "moved")
    assert frames_of_events(page) == CROSSING_FRAMES


@pytest.mark.parametrize("name", ["street.mp4", "renamed.mp4"])
def test_a_report_alone_takes_the_video_from_the_chooser(page, filmed, tmp_path, name):
    (tmp_path / "moved").mkdir()
    shutil.copy(filmed / "report.html", tmp_path / "moved")
    open_report(page, tmp_path / "moved")
    page.wait_for_selector("#source:has-text('not found')")
    page.set_input_files("#file", shutil.copy(filmed.parent / "street.mp4", tmp_path / "moved" / name))
    assert frames_of_events(page) == CROSSING_FRAMES


def test_a_video_of_another_view_is_said_to_be_unrelated_at_the_picture(page, filmed, tmp_path):
    open_report(page, filmed)
    page.set_input_files(
        "#file", encode(tmp_path / "other.mp4", 90, paint=lambda number: numbered(number)[::-1].copy())
    )
    page.wait_for_selector("#stage #source:has-text('another view')")


def test_tracks_that_came_without_footage_play_over_a_video_put_in_their_folder(page, filmed, tmp_path):
    folder = run_on(None, tmp_path, fps=25, size=SIZE)
    shutil.copy(filmed.parent / "street.mp4", folder)
    open_report(page, api.report(folder).parent)
    assert frames_of_events(page) == CROSSING_FRAMES


@pytest.mark.slow
@pytest.mark.parametrize("footage", [lambda folder: None, segments], ids=["no video", "across a gap"])
def test_playing_runs_to_the_end_and_counts_every_crossing(page, tmp_path, footage):
    video = footage(tmp_path)
    open_report(page, run_on(video, tmp_path, **({} if video else {"fps": 10})))
    page.select_option("#speed", "8")
    page.click("#play")
    page.wait_for_selector("#play:has-text('Play')")
    assert page.get_attribute("#overlay", "aria-label").endswith("gate: 0 left, 3 right")


def test_a_copy_is_made_once(tmp_path):
    video = encode(tmp_path / "v.avi", 90, "mjpeg")
    copies = [(run_on(video, tmp_path) / "preview.mp4").stat().st_ino for _ in range(2)]
    assert copies[0] == copies[1]
