"""`make benchmark-report`: `run` on long tables, with its time and memory, and its report's size and speed."""

import json
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import chain, starmap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from bench import DATA, OUT, markdown, need, publish, run_parts
from playwright.sync_api import sync_playwright
from speed import ours

from scenemotion.stages.synthetic.walkers import DemoSettings, generate_truth

FOLDER = OUT / "report"
STATION = "trajectories/grand-central.csv"
LINE = ((0.5, 0.1), (0.55, 0.9))
"""In shares of the picture."""
PATIENCE_MILLISECONDS = 900_000
WEEK_HOURS = 168
WEEK_RATE = 5
WEEK_DENSITY = 0.87
"""It gives 20 million detections."""
DISTINCT_HOURS = 6
BOX_NOISE_PIXELS = 0.6
MISSED_SHARE = 0.05


def repeated(times: int) -> Path:
    """The station's tracks over again, one copy after another."""
    rows = pd.read_csv(DATA / STATION)
    frames, ids = rows["frame"].max() + 20, rows["track_id"].max() + 1
    copies = (rows.assign(frame=rows["frame"] + n * frames, track_id=rows["track_id"] + n * ids) for n in range(times))
    return written(copies, FOLDER / f"tracks-{times}.parquet")


def written(parts: Iterator[pd.DataFrame], path: Path) -> Path:
    """A part at a time, since a child process's peak memory counts from its parent's."""
    tables = (pa.Table.from_pandas(part, preserve_index=False) for part in parts)
    with pq.ParquetWriter(path, (first := next(tables)).schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
    return path


def generated_week() -> tuple[Path, int]:
    """Detections of generated walkers, and the number of walkers. A few hours recur, each time with new errors."""
    rng = np.random.default_rng(0)
    settings = DemoSettings(seconds=3600, rate=WEEK_RATE, density=WEEK_DENSITY, anomalies=0)
    hours = [generate_truth(settings, rng).query("not hidden") for _ in range(DISTINCT_HOURS)]
    week = [hours[hour % DISTINCT_HOURS] for hour in range(WEEK_HOURS)]

    def detections(hour: int, truth: pd.DataFrame) -> pd.DataFrame:
        seen = truth[rng.random(len(truth)) > MISSED_SHARE]
        boxes = seen[["left", "top", "width", "height"]] + rng.normal(0, BOX_NOISE_PIXELS, (len(seen), 4))
        return boxes.assign(frame=seen["frame"] + hour * 3600 * WEEK_RATE, score=rng.uniform(0.5, 1, len(seen)))

    path = written(starmap(detections, enumerate(week)), FOLDER / "week.parquet")
    return path, sum(truth["track_id"].nunique() for truth in week)


def draw_line(page: Any) -> float:
    """The seconds from its last click until the page has been drawn with every table anew."""
    page.check("#tools input[value=line]")
    page.locator("#map").scroll_into_view_if_needed()
    for x, y in LINE:
        box = page.locator("#map").bounding_box()
        start = time.perf_counter()
        page.mouse.click(box["x"] + x * box["width"], box["y"] + y * box["height"])
        page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    seconds = time.perf_counter() - start
    page.wait_for_selector("#shapes button.count")
    return seconds


def seconds_offline(page: Any, folder: Path) -> tuple[float, float]:
    """To open the report, and to answer a line."""
    start = time.perf_counter()
    page.goto((folder / "report.html").as_uri())
    page.wait_for_selector("body[aria-busy=false]")
    return time.perf_counter() - start, draw_line(page)


def seconds_in_review(page: Any, folder: Path) -> tuple[float, float, float]:
    """From the command to the open page, from a seek to its tracks, and from saving a line to its files."""
    command = [Path(sys.executable).with_name("scenemotion"), "review", folder, "--no-browser", "--quiet"]
    times = [time.perf_counter()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page.goto(server.stdout.readline().split()[-1])
            page.wait_for_selector("body[aria-busy=false]")
            times.append(time.perf_counter())
            page.click("#position", position={"x": 200, "y": 5})
            page.click("#play")  # nothing may be in view at that very moment
            page.wait_for_function("() => /^[1-9]/.test(overlay.ariaLabel)")
            times.append(time.perf_counter())
            page.click("#play")
            draw_line(page)
            saving = time.perf_counter()
            page.click("#save")
            page.wait_for_selector("body[data-files=current]")
            return *np.diff(times), time.perf_counter() - saving
        finally:
            server.terminate()


def row(name: str, table: Path, *flags: object) -> list:
    folder = FOLDER / table.stem
    shutil.rmtree(folder, ignore_errors=True)
    cost = ours("run", table, *flags, "--out", folder)
    megabytes, seconds = (folder / "report.html").stat().st_size / 1e6, []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        for measure in (seconds_offline, seconds_in_review):
            page = browser.new_page(viewport={"width": 1400, "height": 1000})
            page.set_default_timeout(PATIENCE_MILLISECONDS)
            seconds += measure(page, folder)
            page.close()
    tracks = json.loads((folder / "counts" / "summary.json").read_text())["quality"]["tracks"]
    sizes = f"{pq.read_metadata(table).num_rows:,}", f"{tracks:,}", round(cost.seconds), round(cost.megabytes)
    return [name, *sizes, megabytes, *seconds]


HEADER = ["Input", "Rows", "Tracks", "`run`, s", "Memory, MB", "Report, MB", "Opens in, s", "Answers a line in, s"]
HEADER += ["`review` opens in, s", "Seeks in, s", "Counts a save in, s"]


def station() -> None:
    names = {1: "grand-central", 2: "Twice over", 20: "Twenty times over"}
    rows = [row(name, repeated(times), "--fps", 25, "--size", "1920x1080") for times, name in names.items()]
    publish("report", markdown(HEADER, rows))


def week() -> None:
    path, walkers = generated_week()
    flags = "--fps", WEEK_RATE, "--size", "640x360", "--start", "2024-03-04T00:00"
    publish("week", markdown(HEADER, [row(f"{walkers:,} generated walkers", path, *flags)]))


if __name__ == "__main__":
    need(STATION)
    FOLDER.mkdir(parents=True, exist_ok=True)
    run_parts(station, week)
