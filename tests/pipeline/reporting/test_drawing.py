"""Drawing on the offline report, in a real browser."""

import shutil

import numpy as np
import pytest
import yaml
from reader import click, draw, open_report, save, table
from reviews import run_on, sentences, street

from scenemotion import pipeline as api
from scenemotion.stages.analytics.homography import Homography

GROUND = [
    [100, 100, 0, 0],
    [500, 100, 20, 0],
    [560, 300, 20, 10],
    [40, 300, 0, 10],
    [300, 187, 10, 5],
    [70, 200, 0, 5.65],
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run_on(tmp_path_factory.mktemp("street"), street())


def drawing(page):
    return yaml.safe_load(page.text_content("#yaml"))


def drag(page, start, end):
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map").bounding_box()
    first, last = (np.array([box["x"], box["y"]]) + np.array(each) * box["width"] / 640 for each in (start, end))
    page.mouse.move(*first)
    page.mouse.down()
    page.mouse.move(*last, steps=3)
    page.mouse.up()


def test_a_line_and_its_ends_move_and_each_move_is_undone(page, folder):
    open_report(page, folder)
    drag(page, (300, 200), (200, 200))
    assert table(page, "totals")["gate, right"] == ["4"]
    drag(page, (200, 350), (200, 200))
    assert np.ravel(drawing(page)["lines"]["gate"]) == pytest.approx([200, 20, 200, 200], abs=1.5)
    assert table(page, "totals")["gate, right"] == ["2"]
    page.keyboard.press("Control+z")
    page.click("#undo")
    assert drawing(page)["lines"] == {"gate": [[300, 20], [300, 350]]} and page.inner_text("#unsaved") == ""


@pytest.mark.parametrize("closing", ["Enter", "double click"])
def test_a_zone_is_closed_with_its_three_corners(page, folder, closing):
    open_report(page, folder)
    page.check("#tools input[value=zone]")
    click(page, 120, 40)
    click(page, 250, 40)
    click(page, 200, 130, count=1 if closing == "Enter" else 2)
    if closing == "Enter":
        page.keyboard.press("Enter")
    assert [len(corners) for corners in drawing(page)["zones"].values()] == [3]


def test_unsaved_work_outlives_a_reload_until_it_is_discarded(page, folder):
    open_report(page, folder)
    draw(page, "line", (400, 30), (400, 340))
    drawn = drawing(page)
    open_report(page, folder)
    assert drawing(page) == drawn and "restored" in page.inner_text("#hint")
    page.click("#discard")
    open_report(page, folder)
    assert list(drawing(page)["lines"]) == ["gate"]


def test_the_removal_of_the_last_shape_is_saved(page, folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run")
    open_report(page, copy)
    page.click("#shapes button:has-text('Remove')")
    api.report(copy, zones=save(page, "#save", tmp_path / "zones.yaml"))
    assert "gate" not in (copy / "counts" / "events.csv").read_text()


def test_an_ignored_region_keeps_its_name_and_its_tracks_leave_the_headline(page, folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run")
    open_report(page, copy)
    draw(page, "ignore", (20, 40), (620, 40), (620, 120), (20, 120))
    page.locator("#shapes input").last.fill("far lane")
    api.report(copy, zones=save(page, "#save", tmp_path / "zones.yaml"))
    open_report(page, copy)
    assert page.locator("#shapes input").last.input_value() == "far lane" and page.inner_text("#unsaved") == ""
    assert page.inner_text("#headlines strong") == "4"
    assert all(words in sentences(copy / "counts") for words in ("'far lane'", "of the 4 tracks"))


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    zones = {"lines": {"gate": [[300, 20], [300, 350]]}, "ground": {"pairs": GROUND}}
    return run_on(tmp_path_factory.mktemp("measured"), street(), zones)


@pytest.mark.parametrize(("point", "axis", "typed"), [(1, 0, 200), (2, 1, 100), (4, 0, 1), (3, 1, -10), (5, 1, 56.5)])
def test_a_mistyped_ground_point_is_named_as_report_names_it_and_nothing_is_dropped(page, measured, point, axis, typed):
    open_report(page, measured)
    assert f"off by {Homography.fit(np.array(GROUND)).error:.2f} m" in page.inner_text("#fit")
    assert "out of date" not in page.inner_text("#totals")
    page.locator("#shapes input[type=number]").nth(2 * point + axis).fill(str(typed))
    pairs = np.array(drawing(page)["ground"]["pairs"])
    try:
        words, is_accepted = Homography.fit(pairs).doubt, True
    except ValueError as error:
        words, is_accepted = str(error).split(";")[0], False
    assert str(point + 1) in words and words in page.inner_text("#fit").lower() and len(pairs) == len(GROUND)
    assert page.is_enabled("#save") == is_accepted and "out of date" in page.inner_text("#totals")


def test_four_ground_points_show_no_error(page, measured):
    open_report(page, measured)
    for _ in range(2):
        page.locator("#shapes .point button").last.click()
    assert "off by" not in page.inner_text("#fit") and "Four points always fit" in page.inner_text("#fit")
