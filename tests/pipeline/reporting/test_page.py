"""The report's counts, in a real browser."""

import re

import numpy as np
import pandas as pd
import pytest
import reviews
from made import straight, walkers
from reader import all_events, click, draw, open_report, save, table

from scenemotion import pipeline as api
from scenemotion.stages.core.table import BOX, shifted

HOSTILE = "</script><img src=x onerror=alert(1)>"
SQUARE = [[100, 100, 0, 0], [500, 100, 20, 0], [500, 300, 20, 10], [100, 300, 0, 10]]

LINES = [("line", (80, 220), (83, 290)), ("line", (400, 100), (330, 350)), ("line", (420, 262), (630, 250))]
ZONES = [
    ("zone", (20, 200), (200, 230), (90, 250), (180, 300), (10, 290)),
    ("zone", (500, 100), (503, 340), (512, 220)),
]
IGNORED = [("ignore", (300, 60), (420, 80), (400, 240), (310, 200))]


def untidy(tracks):
    """Degrade the tracks as another tracker might: jittery, with reused ids, missing rows and flickering labels."""
    rng = np.random.default_rng(0)
    tracks = shifted(tracks, rng.normal(0, 2, (len(tracks), 2)))[rng.random(len(tracks)) > 0.1]
    kinds = np.array(["adult", "child", "dog"])[
        (tracks["track_id"] + (rng.random(len(tracks)) < 0.2)).to_numpy(int) % 3
    ]
    return tracks.assign(track_id=tracks["track_id"] % 50, **{"class": kinds}).drop_duplicates(["frame", "track_id"])


def run_on(folder, tracks, zones=None, **options):
    return reviews.run_on(folder, tracks, zones, **options)


@pytest.fixture(scope="module")
def of_boxes(tmp_path_factory, truth):
    options = {"start": "2024-03-01T08:13:20", "set": {"ground.pairs": SQUARE}}
    return run_on(tmp_path_factory.mktemp("boxes"), untidy(truth), **options)


@pytest.fixture(scope="module")
def of_points(tmp_path_factory, truth):
    """Run on points at a frame a second and on whole pixels, so that rows fall exactly on what is drawn."""
    tracks = untidy(truth).query("frame % 12 == 0").drop(columns=BOX).round({"x": 0, "y": 0})
    return run_on(tmp_path_factory.mktemp("points"), tracks)


@pytest.mark.slow
@pytest.mark.parametrize("shapes", [[], LINES, ZONES, LINES + ZONES + IGNORED], ids=len)
@pytest.mark.parametrize("run", ["of_boxes", "of_points"])
def test_what_is_drawn_has_the_events_that_count_then_gives(page, request, tmp_path, run, shapes):
    folder = request.getfixturevalue(run)
    open_report(page, folder)
    for shape in shapes:
        draw(page, *shape)
    shown = all_events(page, tmp_path)
    zones = save(page, "#save", tmp_path / "zones.yaml") if shapes else None
    api.count(folder / "tracks.parquet", tmp_path, scene=folder / "scene.npz", zones=zones)
    assert len(shown) > 100
    counted = pd.read_csv(tmp_path / "events.csv")
    if shapes:  # only a saved drawing has these
        shown, counted = (each.query("inferred != 1").reset_index(drop=True) for each in (shown, counted))
        saved = {name: counted[name].where(shown[name].notna()) for name in ("confidence", "headway", "wait")}
        counted = counted.assign(turn=np.nan, **saved)
    pd.testing.assert_frame_equal(shown, counted, check_dtype=False)
    assert ("your drawing" in page.inner_text("#status")) == bool(shapes)


def test_a_drawn_line_shows_at_once_what_count_gives_without_the_scene(page, of_boxes, tmp_path):
    open_report(page, of_boxes)
    draw(page, *LINES[1])
    page.fill("#shapes input", 'stem: "in"')
    found = api.count(of_boxes / "tracks.parquet", zones=save(page, "#save", tmp_path / "zones.yaml"))
    left, right = found["crossings"].groupby("direction")["count"].sum()
    assert page.inner_text("#shapes .counts").split() == [str(left), "left", str(right), "right"]
    rows = found["crossings"].pivot_table("count", "clock", "direction", "sum").astype(str)
    assert {time: cells[1:] for time, cells in table(page, "intervals").items()} == {
        clock[11:16]: counts.tolist() for clock, counts in rows.iterrows()
    }
    speeds = found["speeds"].query("direction == 'left' and `class` == 'all'").iloc[0]
    shown = [float(cell) for cell in table(page, "totals")['stem: "in", left'][-2:]]
    assert shown == pytest.approx([speeds["mean_speed"], speeds["p85_speed"]], abs=0.051)


def test_the_matrix_and_the_visits_are_those_of_the_files(page, of_boxes):
    open_report(page, of_boxes)
    flows = pd.read_csv(of_boxes / "counts" / "flows.csv").pivot_table("count", "origin", "destination", "sum", 0)
    matrix = {origin: cells[:-1] for origin, cells in table(page, "flows").items()}
    assert {origin: [re.search(r"\d+", cell)[0] for cell in cells] for origin, cells in matrix.items()} == {
        origin: counts.astype(str).tolist() for origin, counts in flows.iterrows()
    }
    inferred = pd.read_csv(of_boxes / "counts" / "flows.csv")["inferred"].sum()
    assert sum(map(int, re.findall(r"(\d+) inferred", str(matrix)))) == inferred > 0
    dwell = pd.read_csv(of_boxes / "counts" / "dwell.csv").query("`class` == 'all'").set_index("zone")
    shown = np.array([cells[-5:] for cells in table(page, "visits").values()], float)
    assert shown == pytest.approx(
        dwell[["count", "mean_dwell", "p50_dwell", "p85_dwell", "p95_dwell"]].to_numpy(), abs=0.051
    )


def test_the_peak_hour_is_that_of_the_files(page, tmp_path):
    starts = np.sort(np.random.default_rng(0).triangular(0, 5000, 7200, 150)).astype(int)
    (tmp_path / "zones.yaml").write_text("lines: {gate: [[100, 0], [100, 360]]}")
    tracks = straight(*((start, 6, (0, 100), (40, 0)) for start in starts), fps=1)
    folder = run_on(tmp_path, tracks, zones=tmp_path / "zones.yaml", start="2024-03-01T07:40:00")
    open_report(page, folder)
    peak = pd.read_csv(folder / "counts" / "peaks.csv").iloc[0]
    assert table(page, "totals")["gate, right"][1:] == [
        peak["clock"][11:16],
        str(peak["count"]),
        f"{peak['peak_hour_factor']:.2f}",
    ]
    assert page.locator("#crossings .time").all_text_contents() == ["08:00", "08:30", "09:00", "09:30"]
    page.select_option("#from", label="09:00:00")
    assert "Peak hour" not in page.inner_text("#totals")


def test_a_name_that_is_taken_stays_with_its_line(page, of_boxes):
    open_report(page, of_boxes)
    draw(page, *LINES[0])
    draw(page, *LINES[1])
    before = table(page, "totals")["line 2, left"]
    page.locator("#shapes input").first.fill("line 2")
    assert table(page, "totals")["line 2, left"] == before and "line 2', left" in table(page, "totals")


def test_filters_keep_a_class_and_a_time(page, of_boxes, tmp_path):
    open_report(page, of_boxes)
    heat = page.get_attribute("#layer-heatmap image", "href")
    page.get_by_label("adult").uncheck()
    page.select_option("#from", label="08:15:00")
    page.select_option("#to", label="08:17:00")
    expected = pd.read_csv(of_boxes / "counts" / "events.csv").query("`class` != 'adult' and 100 <= time < 220")
    assert all_events(page, tmp_path)["frame"].tolist() == expected["frame"].tolist()
    assert list(table(page, "intervals")) == ["08:15", "08:16"]
    assert page.get_attribute("#layer-heatmap image", "href") != heat


def test_the_list_of_all_events_is_events_csv(page, of_boxes, tmp_path):
    open_report(page, of_boxes)
    all_events(page, tmp_path)
    assert (tmp_path / "listed.csv").read_text() == (of_boxes / "counts" / "events.csv").read_text()


def test_a_class_keeps_its_colour_and_play_keeps_to_the_filtered_times(page, of_boxes):
    def colours():
        script = "keys => keys.map(key => [key.textContent, key.style.getPropertyValue('--swatch')])"
        return dict(page.eval_on_selector_all("#present > span", script))

    open_report(page, of_boxes)
    before = colours()
    page.get_by_label("adult").uncheck()
    assert len(before) == 3 and colours() == {name: colour for name, colour in before.items() if name != "adult"}
    page.select_option("#from", label="08:15:00")
    page.click("#play")
    assert 100 <= float(page.input_value("#position")) < 160


def test_at_phone_width_a_click_brings_its_list_and_then_its_frame_into_view(page, of_boxes):
    def is_in_view(selector):
        box = page.locator(selector).bounding_box()
        return box["y"] >= -1 and box["y"] + box["height"] <= 741

    page.set_viewport_size({"width": 360, "height": 740})
    open_report(page, of_boxes)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.locator("#visits button").first.click()
    assert is_in_view("#list")
    page.locator("#events tbody tr").first.click()
    assert is_in_view("#stage") and re.match(r"Track \d+, (adult|child|dog)", page.inner_text("#object h3"))


def test_a_click_on_a_number_lists_that_many_events(page, of_boxes):
    open_report(page, of_boxes)
    number = page.locator("#flows button").nth(1)
    number.click()
    assert int(number.inner_text()) > 1
    listed = [row.split("\t")[2] for row in page.locator("#events tbody tr").all_inner_texts()]
    assert len(listed) == int(number.inner_text()) and all(
        each.startswith(number.get_attribute("title")) for each in listed
    )


def test_drawn_ground_points_lay_a_metre_grid_and_give_speeds(page, tmp_path):
    folder = run_on(tmp_path, straight((0, 100, (100, 200), (40, 0))))
    open_report(page, folder)
    draw(page, "line", (300, 100), (300, 300))
    draw(page, "ground", *(pair[:2] for pair in SQUARE))
    for field, metres in zip(page.locator("#shapes input[type=number]").all(), np.array(SQUARE)[:, 2:].ravel()):
        field.fill(str(metres))
    uprights = page.eval_on_selector_all("#layer-grid polyline", "lines => lines.map(line => line.points[0].x)")
    assert "squares are 1 m" in page.inner_text("#fit")
    assert np.diff(uprights[:40:2]) * 0.64 == pytest.approx(20, abs=0.5)
    api.report(folder, zones=save(page, "#save", tmp_path / "zones.yaml"))
    assert pd.read_csv(folder / "counts" / "speeds.csv")["mean_speed"].tolist() == pytest.approx([2], abs=0.02)


def test_layers_toggle(page, of_boxes):
    open_report(page, of_boxes)
    for layer in ("flow", "heatmap"):
        assert page.locator(f"#layer-{layer}").is_hidden()
        page.check(f"input[value={layer}]")
        assert page.locator(f"#layer-{layer}").is_visible()


def test_a_click_shows_where_things_go(page, of_boxes):
    open_report(page, of_boxes)
    click(page, 80, 255)
    assert "passed here, and ended at" in page.inner_text("#hint")
    assert page.locator("#layer-onward polyline").count() > 4
    click(page, 100, 20)
    assert page.inner_text("#hint") == "No track passed here."


@pytest.mark.slow
def test_a_table_alone_gives_a_report_in_which_users_text_stays_text(page, tmp_path):
    walkers(seconds=120, anomalies=2).assign(**{"class": HOSTILE}).to_csv(tmp_path / "<b>.csv", index=False)
    (tmp_path / "zones.yaml").write_text(f"lines: {{'{HOSTILE}': [[80, 0], [80, 360]]}}")
    open_report(page, api.run(tmp_path / "<b>.csv", tmp_path / "out", zones=tmp_path / "zones.yaml")[0])
    assert page.inner_text("h1") == "<b>.csv" and HOSTILE in page.inner_text("#crossings")
    page.click(".anomalies button:has-text('too fast')")
    assert "too fast" in page.inner_text("#hint") and page.locator("#layer-onward polyline").count()
    page.select_option("#to", index=0)
    assert page.locator(".anomalies button:has-text('too fast')").first.is_hidden()


def test_an_empty_result_gives_a_report(page, tmp_path):
    (tmp_path / "none.csv").write_text("time,x,y\n")
    open_report(page, api.run(tmp_path / "none.csv", tmp_path / "out")[0])
    assert "Nothing was detected" in page.inner_text("#trust .warning")


def test_gaps_are_shown_as_no_footage_at_their_clock_times(page, segments_run):
    open_report(page, segments_run)
    assert "2024-03-01 08:00:12\t2024-03-01 08:30:00\t29:48" in page.inner_text("#gaps")
    assert table(page, "intervals")["08:15"] == ["not filmed", "", ""]
    assert "1% of the period was filmed" in page.inner_text("#quality")
    for chart in ("present", "crossings"):
        titles = page.locator(f"#{chart} .gap title").all_text_contents()
        assert titles == ["No footage from 08:00:12 to 08:30:00", "No footage from 08:30:12 to 09:10:00"]


def test_a_bar_can_be_clicked_through_its_hatching(page, segments_run):
    open_report(page, segments_run)
    page.locator("#crossings rect.count").first.click()
    assert page.inner_text("#listed") == "gate, from 08:00:00: 2"


def test_a_jobs_index_leads_to_each_report_and_names_each_failure(page, segments_run, tmp_path):
    (tmp_path / "broken.mp4").write_text("not a video")
    good = f"{{input: {segments_run / 'tracks.parquet'}, name: north gate, zones: {segments_run / 'zones.yaml'}}}"
    (tmp_path / "job.yaml").write_text(f"recordings: [broken.mp4, {good}]")
    with pytest.raises(api.SceneMotionError):
        api.run(tmp_path / "job.yaml", tmp_path / "out")
    page.goto((tmp_path / "out" / "index.html").as_uri())
    assert "gate, right: 6" in page.inner_text("#recordings") and "Failed" in page.inner_text("tr:has-text('broken')")
    page.click("text=north gate")
    assert page.inner_text("h1") == "tracks.parquet"
    page.click("#index")
    assert page.url.endswith("/out/index.html")


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    """Run on two hours of walkers of two classes, with a report that may hold a third of their rows."""
    folder = tmp_path_factory.mktemp("sampled")
    starts = np.sort(np.random.default_rng(0).triangular(0, 5000, 7200, 600)).astype(int)
    walks = ((start, 10, (0, 100), (30 + start % 9, 0)) for start in starts)
    tracks = straight(*walks, fps=1, **{"class": np.where(starts % 3, "adult", "child")})
    zones = {"lines": {"gate": [[100, 0], [100, 360]]}, "zones": {"hall": [[50, 0], [200, 0], [200, 200], [50, 200]]}}
    return run_on(
        folder, tracks, zones=zones, start="2024-03-01T07:40:00", set={"report.rows": 2000, "ground.pairs": SQUARE}
    )


def test_a_report_with_a_sample_of_the_tracks_says_so_and_holds_all_the_counts(page, sampled):
    open_report(page, sampled)
    held = int(re.search(r"a sample: (\d+) of the 600", page.inner_text("#sample"))[1])
    assert 100 < held < 230
    crossings, peaks, speeds, dwell = (
        pd.read_csv(sampled / "counts" / f"{name}.csv") for name in ("crossings", "peaks", "speeds", "dwell")
    )
    speed = speeds.query("`class` == 'all'").iloc[0]
    assert table(page, "totals")["gate, right"] == [
        *crossings.groupby("class")["count"].sum().astype(str),
        "600",
        *(f"{speed[name]:.1f}" for name in ("mean_speed", "p85_speed")),
        peaks["clock"][0][11:16],
        str(peaks["count"][0]),
        f"{peaks['peak_hour_factor'][0]:.2f}",
    ]
    by_interval = crossings.groupby("clock")["count"].sum()
    assert [cells[-1] for cells in table(page, "intervals").values()] == by_interval.astype(str).tolist()
    assert table(page, "visits")["hall"][2:4] == ["600", f"{dwell.set_index('class')['mean_dwell']['all']:.1f}"]
    assert (
        page.locator("#present rect title").count() == page.locator("#occupancy rect title").count() == len(by_interval)
    )
    assert page.inner_text("#listed") == f"Crossings: {held} in the sample"


def test_its_filters_give_the_files_counts_and_its_listed_events_are_real(page, sampled, tmp_path):
    open_report(page, sampled)
    page.get_by_label("adult").uncheck()
    page.select_option("#from", label="08:30:00")
    events = pd.read_csv(sampled / "counts" / "events.csv").query("`class` == 'child' and time >= 3000")
    assert table(page, "totals")["gate, right"][:2] == [str((events["event"] == "crossing").sum())] * 2
    listed = all_events(page, tmp_path)[["frame", "track_id", "event"]]
    assert 0 < len(listed) == len(listed.merge(events)) < len(events)


def test_a_new_drawing_on_a_sample_is_marked_as_counted_on_the_sample(page, sampled):
    open_report(page, sampled)
    assert page.locator(".if-of-sample:visible").count() == 0
    draw(page, "line", (150, 20), (150, 300))
    assert page.locator(".if-of-sample:visible").count() == 2 and "in the sample alone" in page.inner_text("#status")
    assert 100 < int(table(page, "totals")["gate, right"][2]) < 230


def test_a_near_miss_is_played_from_its_row(page, tmp_path):
    tracks = straight((0, 100, (-25, 0), (5, 0)), (10, 100, (0, -25), (0, 5)))[["frame", "time", "track_id", "x", "y"]]
    open_report(page, run_on(tmp_path, tracks, units="m"))
    assert page.locator("#studies h2").all_inner_texts() == ["Near misses"]
    page.click("#studies [data-moment]")
    assert "Tracks 2 and 1: a post-encroachment time of 1.00 s." in page.inner_text("#hint")


def test_the_page_shows_local_time_across_a_change_of_the_clocks(page, tmp_path):
    (tmp_path / "zones.yaml").write_text("lines: {gate: [[100, 0], [100, 360]]}")
    tracks = straight(*((start, 6, (0, 100), (40, 0)) for start in range(0, 7200, 600)), fps=1)
    folder = run_on(tmp_path, tracks, tmp_path / "zones.yaml", start="2025-10-26T02:00:00", timezone="Europe/Berlin")
    open_report(page, folder)
    written = pd.read_csv(folder / "counts" / "events.csv")["clock"]
    assert all_events(page, tmp_path)["clock"].tolist() == written.tolist()
    assert written.iloc[-1].endswith("T02:50:05+01:00") and "Europe/Berlin" in page.inner_text("#period")
