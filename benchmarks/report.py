"""`make benchmark-report`: the report's size, and its speed in Chromium."""

import shutil
import time
from pathlib import Path
from typing import Any

import pandas as pd
from bench import DATA, OUT, markdown, need, publish
from playwright.sync_api import sync_playwright

from scenemotion import pipeline as api

FOLDER = OUT / "report"
STATION = "trajectories/grand-central.csv"
LINE = ((0.5, 0.1), (0.55, 0.9))
"""In shares of the picture."""
PATIENCE_MILLISECONDS = 300_000


def repeated(times: int) -> Path:
    """The station's tracks over again, one copy after another."""
    rows = pd.read_csv(DATA / STATION)
    frames, ids = rows["frame"].max() + 20, rows["track_id"].max() + 1
    copies = (rows.assign(frame=rows["frame"] + n * frames, track_id=rows["track_id"] + n * ids) for n in range(times))
    pd.concat(copies).to_parquet(FOLDER / f"tracks-{times}.parquet", index=False)
    return FOLDER / f"tracks-{times}.parquet"


def seconds_to_open_and_to_count(page: Any, report: Path) -> tuple[float, float]:
    """The second is from the line's last click until the page has been drawn with every table anew."""
    start = time.perf_counter()
    page.goto(report.as_uri())
    page.wait_for_selector("body[aria-busy=false]")
    opening = time.perf_counter() - start
    page.check("#tools input[value=line]")
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map").bounding_box()
    for x, y in LINE:
        start = time.perf_counter()
        page.mouse.click(box["x"] + x * box["width"], box["y"] + y * box["height"])
        page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    counting = time.perf_counter() - start
    page.wait_for_selector("#shapes button.count")
    return opening, counting


def main() -> None:
    need(STATION)
    FOLDER.mkdir(parents=True, exist_ok=True)
    rows = []
    for name, times in (("grand-central", 1), ("Ten times over", 10)):
        (folder,) = api.run(repeated(times), FOLDER / f"run-{times}", fps=25, size="1920x1080", quiet=True)
        facts = api.info(folder / "tracks.parquet")
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
            )
            page = browser.new_context(offline=True, viewport={"width": 1400, "height": 1000}).new_page()
            page.set_default_timeout(PATIENCE_MILLISECONDS)
            seconds = seconds_to_open_and_to_count(page, folder / "report.html")
        rows.append(
            [
                name,
                f"{facts['tracks']:,}",
                f"{facts['rows']:,}",
                (folder / "report.html").stat().st_size / 1e6,
                *seconds,
            ]
        )
    publish("report", markdown(["Input", "Tracks", "Rows", "MB", "Opens in, s", "Answers a drawn line in, s"], rows))


if __name__ == "__main__":
    main()
