"""The report in a real browser."""

import os
import shutil

import pytest
from made import walkers

from scenemotion import pipeline as api

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    found = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not found and not os.environ.get("CI"):
        pytest.skip("Chromium is not on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=["--disable-background-networking"])


@pytest.fixture
def page(browser):
    """Offline, and failing on any console message, error, dialog or request for another file."""
    page, problems = browser.new_context(offline=True).new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, problems.append)
    page.on("request", lambda request: request.url.endswith("report.html") or problems.append(request.url))
    yield page
    assert not problems


def click(page, x, y):
    """At a point of the 640 px wide picture."""
    scale = page.locator("#map").bounding_box()["width"] / 640
    page.click("#map", position={"x": x * scale, "y": y * scale})


def test_layers_toggle(page, demo_run):
    page.goto((demo_run / "report.html").as_uri())
    for layer in ("flow", "occupancy"):
        assert page.locator(f"#layer-{layer}").is_hidden()
        page.check(f"input[value={layer}]")
        assert page.locator(f"#layer-{layer}").is_visible()


def test_a_click_shows_where_things_go(page, demo_run):
    page.goto((demo_run / "report.html").as_uri())
    click(page, 80, 255)
    assert (
        "passed here, and ended at" in page.inner_text("#hint") and page.locator("#layer-onward polyline").count() > 4
    )
    click(page, 100, 20)
    assert page.inner_text("#hint") == "No track passed here."


def test_drawn_lines_and_zones_are_saved_as_what_count_reads(page, demo, demo_run, tmp_path):
    page.goto((demo_run / "report.html").as_uri())
    page.check("input[value=line]")
    click(page, 80, 220), click(page, 80, 290)
    page.fill("#shapes input", 'stem: "in"')
    page.check("input[value=zone]")
    for corner in [(440, 250), (540, 250), (540, 320), (440, 320), (440, 250)]:
        click(page, *corner)
    with page.expect_download() as saving:
        page.click("#save")
    saving.value.save_as(tmp_path / "zones.yaml")
    found = api.count(demo / "truth.parquet", zones=tmp_path / "zones.yaml")
    truth = walkers(seconds=30).query("route.str.startswith('fork')").groupby("track_id")["x"]
    assert found["crossings"].groupby("line")["count"].sum().to_dict() == {
        'stem: "in"': ((truth.min() < 80) & (truth.max() > 80)).sum()
    }
    assert set(found["visits"]["zone"]) == {"zone 2"}


def test_a_table_alone_gives_a_report_in_which_users_text_stays_text(page, tmp_path):
    walkers(seconds=120, anomalies=2).assign(**{"class": HOSTILE}).to_csv(tmp_path / "<b>.csv", index=False)
    (tmp_path / "zones.yaml").write_text(f"lines: {{'{HOSTILE}': [[80, 0], [80, 360]]}}")
    (folder,) = api.run(tmp_path / "<b>.csv", tmp_path / "out", zones=tmp_path / "zones.yaml")
    page.goto((folder / "report.html").as_uri())
    assert page.inner_text("h1") == "<b>.csv" and HOSTILE in page.inner_text("#crossings")
    page.click(".events button:has-text('too fast')")
    assert "too fast" in page.inner_text("#hint") and page.locator("#layer-onward polyline").count()


def test_an_empty_result_gives_a_report(page, tmp_path):
    (tmp_path / "none.csv").write_text("time,x,y\n")
    page.goto((api.run(tmp_path / "none.csv", tmp_path / "out")[0] / "report.html").as_uri())
    assert "Nothing was detected" in page.inner_text(".warning")


def test_gaps_are_shown_as_no_footage_at_their_clock_times(page, segments_run):
    page.goto((segments_run / "report.html").as_uri())
    assert "2024-03-01 08:00:12\t2024-03-01 08:30:00\t29:48" in page.inner_text("#gaps")
    for chart in ("present", "crossings"):
        titles = page.locator(f"#{chart} .gap title").all_text_contents()
        assert titles == ["No footage from 08:00:12 to 08:30:00", "No footage from 08:30:12 to 09:10:00"]
