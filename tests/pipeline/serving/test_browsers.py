"""The review from end to end, in Chromium and in Firefox."""

import re
import subprocess

import numpy as np
import pandas as pd
import pytest
import yaml
from analyst import Analyst, chromium, firefox, program
from made import straight
from recorders import encode, numbered
from reviews import EAST, GATE, QUICK, reviewing, run_on, sentences, totals
from selenium.webdriver import Keys

from scenemotion import pipeline as api

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=[chromium, firefox], ids=lambda start: start.__name__)
def analyst(request):
    with request.param() as driver:
        yield Analyst(driver)


def event(number):
    return f"#events tbody tr:nth-child({number}) button"


def test_each_kind_of_correction_reaches_the_workbook_and_survives_a_restart(analyst, folder):
    def counted():
        analyst.wait_until_counted()
        return totals(folder / "counts")

    with reviewing(folder) as address:
        analyst.open(address)
        assert counted() == {("right", "car"): 3}
        analyst.click(event(3))
        analyst.click("#object [name=split]")
        assert counted() == {("right", "car"): 2}
        analyst.click(event(2))
        analyst.click("#object [name=delete]")
        assert counted() == {("right", "car"): 1}
        analyst.click(event(1))
        analyst.find("#object [name=class]").send_keys("minibus", Keys.ENTER)
        assert counted() == {("right", "minibus"): 1}
        analyst.go_to(12)
        analyst.click_picture(182, 300)
        assert analyst.text("#object h3").startswith("Track 4, car")
        analyst.click("#object [name=join]")
        analyst.go_to(17)
        analyst.click_picture(382, 300)
        assert counted() == {("right", "minibus"): 1, ("right", "car"): 1}
        analyst.click("#tools [value=add]")
        analyst.click_picture(300, 100)
        analyst.find("#object [name=class]").send_keys("van")
        analyst.click("#object [name=left]")
        corrected = counted()
        assert corrected == {("right", "minibus"): 1, ("right", "car"): 1, ("left", "van"): 1}
    (folder / "counts" / "counts.xlsx").unlink()
    with reviewing(folder) as address:
        analyst.open(address)
        assert counted() == corrected and len(analyst.all("#corrections tbody tr")) == 5
        assert "gate, left 0 0 1 1 gate, right 1 1 0 2" in " ".join(analyst.text("#totals").split())
    assert "Corrections: 5 (1 deleted, 1 given a class, 1 split, 1 joined, 1 added)." in sentences(folder / "counts")


def test_one_key_answers_the_queue_and_can_be_undone_and_a_check_states_the_accuracy(analyst, folder):
    with reviewing(folder) as address:
        analyst.open(address)
        assert "have not been checked" in analyst.text("#accuracy")
        analyst.click("#review")
        assert analyst.text("#question") == "Does an uncounted car cross gate, going right, at the ring?"
        for key, cars in (("y", 4), (None, 3), ("n", 3)):
            analyst.press(key) if key else analyst.click("#undo")
            analyst.wait_until_counted()
            assert totals(folder / "counts") == {("right", "car"): cars}
        assert "miss" not in pd.read_csv(folder / "counts" / "review.csv")["kind"].tolist()
        for _ in range(2):
            analyst.click("#check" if analyst.find("#task").get_attribute("hidden") else "#task h3")
            analyst.wait(analyst.find("#task [name=checked]").is_enabled)
            if "0:10 to" in analyst.text("#task h3"):
                analyst.find("#task [data-direction=right]").send_keys(Keys.BACKSPACE, "1")
            analyst.click("#task [name=checked]")
            analyst.wait_until_counted()
        stated = analyst.text("#accuracy")
        assert len(analyst.all("#checks tbody tr")) == 2
    assert "a precision of 100.0% and a recall of 75.0%" in stated and "interval from 4 to 4" in stated
    assert stated in sentences(folder / "counts")


def test_two_tabs_keep_each_others_drawing_and_corrections(analyst, folder):
    driver = analyst.driver
    with reviewing(folder) as address:
        analyst.open(address)
        first = driver.current_window_handle
        driver.switch_to.new_window("tab")
        analyst.open(address)
        second = driver.current_window_handle
        analyst.draw_line((200, 30), (200, 340))
        for tab, ends in ((first, [(400, 30), (400, 340)]), (second, [])):
            driver.switch_to.window(tab)
            analyst.draw_line(*ends)
            analyst.wait(lambda tab=tab: len(analyst.all("#shapes li")) == (2 if tab == first else 3))
            analyst.click("#save")
            analyst.wait_until_counted()
            analyst.click(event(1))
            analyst.click("#object [name=delete]")
            analyst.wait_until_counted()
        driver.close()
        driver.switch_to.window(first)
    lines = yaml.safe_load((folder / "zones.yaml").read_text())["lines"]
    assert sorted(ends[0][0] for ends in lines.values()) == pytest.approx([200, 300, 400], abs=2)
    assert totals(folder / "counts") == {("right", "car"): 1}


def test_footage_that_no_browser_plays_is_shown_at_the_frame_of_each_event(analyst, tmp_path):
    video = encode(tmp_path / "street.avi", 150, "mjpeg", numbered, rate=10)
    tracks = straight(*((first, 16, (21, 62), EAST) for first in (3, 68, 131))).drop(columns="time")
    tracks.to_csv(tmp_path / "tracks.csv", index=False)
    options = {"detections": tmp_path / "tracks.csv", "zones": {"lines": {"gate": [[48, 40], [48, 64]]}}}
    (folder,) = api.run(video, tmp_path / "run", config=QUICK, video="link", **options)
    shown_number = """
        const video = document.getElementById("video");
        if (video.hidden || video.seeking || video.readyState < 2) return null;
        const pen = document.createElement("canvas").getContext("2d");
        pen.drawImage(video, 0, 0, 96, 64);
        const isSet = (bit) => pen.getImageData(8 * bit + 4, 4, 1, 1).data[1] > 125;
        return [...Array(12).keys()].reduce((sum, bit) => sum + isSet(bit) * 2 ** bit, 0);
    """
    with reviewing(folder) as address:
        analyst.open(address)
        for number, frame in ((3, 138), (1, 10), (2, 75)):
            analyst.click(event(number))
            analyst.wait(lambda frame=frame: analyst.driver.execute_script(shown_number) == frame)
        assert analyst.text("#source") == ""


@pytest.fixture(scope="module")
def twelve_hours(tmp_path_factory):
    """With eight lines, and a report that holds only a sample of the tracks."""
    starts = np.sort(np.random.default_rng(0).integers(0, 43_190, 1500))
    walks = ((start, 10, (10, 100), (60, 0)) for start in [0, *starts, 43_190])
    lines = {f"arm{number}": [[55 * number, 20], [55 * number, 350]] for number in range(1, 8)} | GATE["lines"]
    options = {"start": "2024-03-01T07:00:00", "set": {"count.interval": 120, "report.rows": 3000}}
    return run_on(tmp_path_factory.mktemp("day"), straight(*walks, fps=1), {"lines": lines}, **options)


def test_a_report_of_twelve_hours_prints_whole(analyst, twelve_hours, tmp_path):
    analyst.open((twelve_hours / "report.html").as_uri())
    assert "more: narrow the times" in analyst.text("#intervals")
    command = [program("pdftotext"), "-layout", analyst.print(tmp_path / "report.pdf"), "-"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    printed = {}
    for clock, counts in re.findall(r"^\W*(\d\d:\d\d) +(?:\d+% +)?([\d ]+)$", text, re.MULTILINE):
        printed.setdefault(clock, []).extend(map(int, counts.split()))
    crossings = pd.read_csv(twelve_hours / "counts" / "crossings.csv")
    rows = crossings.pivot_table("count", "clock", ["line", "direction"], "sum")
    assert rows.shape == (360, 16) and printed == {clock[11:16]: row.tolist() for clock, row in rows.iterrows()}
    assert all(words in text for words in ("have not been checked", "Crossings, both directions", "1,502"))
    assert not any(words in text for words in ("Play", "Undo", "draws a line", "Choose", "Model details"))


def test_any_time_of_a_long_recording_plays_though_the_page_holds_a_sample(analyst, twelve_hours):
    events = pd.read_csv(twelve_hours / "counts" / "events.csv").query("line == 'gate'")
    with reviewing(twelve_hours) as address:
        analyst.open(address)
        analyst.click("#totals tbody tr:last-child button")
        analyst.wait(lambda: analyst.text("#listed") == "gate, right: 1,502")
        for number in (10, 50, 90):
            analyst.click(event(number))
            wanted = f"Track {events['track_id'].iloc[number - 1]}"
            analyst.wait(lambda wanted=wanted: analyst.text("#object").split("\n")[0] == wanted)
