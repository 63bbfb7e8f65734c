"""An hour of a quiet camera, a day of a recorder's files, and millions of boxes."""

import shutil
import sys
from pathlib import Path

import pandas as pd
from bench import markdown, need, publish, run_parts, without_network
from cctv import quiet_footage, segment_name, still_and_busy
from speed import BOX_FLAGS, DECODE, FOLDER, SCENEMOTION, VIDEO, looped_boxes, measure, ours

SEGMENT_SECONDS = 900
SEGMENTS_AN_HOUR = 4
DAY_RATE = 5


def quiet_hour() -> None:
    hour = quiet_footage(*still_and_busy(VIDEO, FOLDER / "quiet"), 3600, FOLDER / "quiet" / "hour.mp4")
    decoding = measure(sys.executable, "-c", DECODE, hour).seconds
    run = ours("run", hour, "--out", FOLDER / "run")
    publish(
        "quiet hour",
        f"`run` takes {run.seconds:.0f} s and {run.megabytes:.0f} MB, which is {run.seconds / decoding:.2f} times as "
        f"long as PyAV takes to decode it to BGR.",
    )


def memory() -> None:
    rows = []
    for times in (200, 800):
        boxes, tracks = looped_boxes(times), FOLDER / "long.parquet"
        tracked = ours("track", boxes, *BOX_FLAGS, "--out", tracks)
        repaired = ours("repair", tracks, "--out", FOLDER / "repaired.parquet")
        with boxes.open("rb") as file:
            count = sum(1 for _ in file)
        rows.append([f"{count:,}", tracked.megabytes, repaired.megabytes])
        boxes.unlink()
    publish("memory", markdown(["Boxes", "`track`, MB", "`repair`, MB"], rows, 0))


def megabytes_in(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def day() -> None:
    folder = FOLDER / "day"
    camera, results = folder / "camera", folder / "results"
    shutil.rmtree(folder, ignore_errors=True)
    ours("demo", "--out", folder, "--set", "demo.seconds=40", "--set", f"demo.rate={DAY_RATE}")
    clips = still_and_busy(folder / "video.mp4", folder)

    def record(hours: range) -> None:
        for number in range(hours.start * SEGMENTS_AN_HOUR, hours.stop * SEGMENTS_AN_HOUR):
            quiet_footage(*clips, SEGMENT_SECONDS, camera / segment_name(number, SEGMENT_SECONDS), number)

    def chunks() -> int:
        return sum(1 for _ in results.glob(".chunks/*/*/chunks.*/*.npz"))

    def row(name: str, until: int | None = None) -> list:
        cost = measure(
            SCENEMOTION, "run", camera, "--out", results, "--quiet", kill_when=until and (lambda: chunks() >= until)
        )
        return [name, cost.seconds, cost.megabytes, megabytes_in(results)]

    record(range(23))
    rows = [row("23 hours, killed at a third", 1400), row("Killed again at two thirds", 2800), row("To the end")]
    record(range(23, 24))
    rows.append(row("With the last hour's files added"))
    found, true = (
        pd.read_parquet(path)["track_id"].nunique() for path in (results / "tracks.parquet", folder / "truth.parquet")
    )
    walkers = true * 24 * SEGMENTS_AN_HOUR  # the busy clip plays once in each file
    facts = f"The files hold {megabytes_in(camera):.0f} MB and {walkers:,} walkers, and give {found:,} tracks."
    publish("day", f"{markdown(['`run`', 'Seconds', 'Memory, MB', 'Disk, MB'], rows, 0)}\n\n{facts}")


if __name__ == "__main__":
    need("mot/MOT17-09", "mot/MOT20-01")
    without_network()
    FOLDER.mkdir(parents=True, exist_ok=True)
    ours("run", VIDEO, "--out", FOLDER / "run")  # so that nothing is compiled while it is timed
    run_parts(quiet_hour, memory, day)
