"""`make benchmark-speed`: whole processes, side by side in one run, with warm caches."""

import compileall
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
import pandas as pd
from bench import DATA, OUT, ROOT, ask_peers, markdown, need, publish, run_parts, without_network
from cctv import spliced
from joblib import cpu_count

FOLDER = OUT / "speed"
VIDEO = DATA / "mot" / "MOT17-09" / "video.mp4"
VIDEO_SECONDS = 17.5
SCENEMOTION = Path(sys.executable).with_name("scenemotion")
BOX_FLAGS = "--fps", 25, "--size", "1920x1080"
HEADER = ["Work", "Takes", "Against", "Takes", "Ratio"]
DECODE = """
import av, sys
with av.open(sys.argv[1]) as container:
    container.streams.video[0].thread_type = "AUTO"
    for frame in container.decode(video=0):
        frame.to_ndarray(format="bgr24")
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float


def measure(
    *command: object, repeats: int = 1, kill_when: Callable[[], bool] | None = None, **environment: str
) -> Cost:
    """The quickest of some runs, each into an empty output folder."""
    costs = []
    for _ in range(repeats):
        shutil.rmtree(FOLDER / "run", ignore_errors=True)
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, env=os.environ | environment)
        while kill_when and not kill_when():
            if process.poll() is not None:
                raise SystemExit(f"{command} ended before it was to be killed")
            time.sleep(1)
        if kill_when:
            os.kill(process.pid, signal.SIGKILL)
        _, status, usage = os.wait4(process.pid, 0)
        if status and not kill_when:
            raise SystemExit(f"{command} failed")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        costs.append(Cost(time.perf_counter() - start, megabytes, usage.ru_utime + usage.ru_stime))
    return min(costs)


@cache
def write_bytecode() -> None:
    """An installed wheel has its bytecode. An editable install has none if PYTHONDONTWRITEBYTECODE is set."""
    for package in ("pipeline", "stages"):
        compileall.compile_dir(ROOT / package, quiet=1)


def ours(*arguments: object, repeats: int = 1, **environment: str) -> Cost:
    write_bytecode()
    return measure(SCENEMOTION, *arguments, "--quiet", repeats=repeats, **environment)


def looped_video(video: Path, times: int) -> Path:
    return spliced([video] * times, FOLDER / f"video-{times}.mp4")


def looped_boxes(times: int) -> Path:
    rows, path = (
        pd.read_csv(DATA / "mot" / "MOT20-01" / "det" / "yolox.txt", header=None),
        FOLDER / f"boxes-{times}.txt",
    )
    with path.open("w") as file:
        for loop in range(times):
            rows.add(np.eye(rows.shape[1], dtype=int)[0] * loop * rows[0].max()).to_csv(file, header=False, index=False)
    return path


def row(work: str, seconds: float, against: str, base: float, unit: str = "s") -> list:
    return [work, f"{seconds:.1f} {unit}", against, f"{base:.1f} {unit}", seconds / base]


def sizing(cost: Cost, footage_seconds: float) -> str:
    cores = cost.seconds * cpu_count() / footage_seconds
    return (
        f"One such camera keeps {cores:.2f} cores busy, so a hundred need about {100 * cores:.0f} cores to keep up, "
        f"and {cost.megabytes / 1000:.1f} GB of memory for each recording in progress."
    )


def video_rows() -> list[list]:
    scene, table, longer = FOLDER / "scene.npz", FOLDER / "detections.parquet", looped_video(VIDEO, 10)
    ours("run", VIDEO, "--out", FOLDER / "run")
    decode = measure(sys.executable, "-c", DECODE, VIDEO, repeats=3).seconds
    learn = ours("learn", VIDEO, "--out", scene, repeats=3).seconds
    once, tenfold = ours("run", VIDEO, "--out", FOLDER / "run", repeats=3), ours("run", longer, "--out", FOLDER / "run")
    publish("sizing", sizing(tenfold, 10 * VIDEO_SECONDS), ROOT / "docs" / "scaling.md")
    rows = [
        row("`learn`, all its models, MOT17-09", learn, "PyAV decoding it to BGR", decode),
        row("`run` on the same", once.seconds, "the same", decode),
        row("`run`, ten times the video", tenfold.seconds, "once", once.seconds),
        row("The same", tenfold.seconds, "PyAV decoding that", measure(sys.executable, "-c", DECODE, longer).seconds),
        row("Its peak memory", tenfold.megabytes, "once", once.megabytes, "MB"),
    ]
    for name, video in (("MOT17-09", VIDEO), ("ten times that", longer)):
        for verb, out in ((["extract", "detections"], table), (["learn"], scene)):
            (one, made), (two, again) = (
                (ours(*verb, video, "--out", out, "--jobs", jobs).seconds, out.read_bytes()) for jobs in (1, 2)
            )
            if made != again:
                raise SystemExit(f"{verb} depends on --jobs")
            rows.append(row(f"`{verb[0]} --jobs 1`, {name}", one, "`--jobs 2`, same bytes", two))
    return rows


def hour_of_video() -> tuple[Path, Path]:
    """Two generated minutes, repeated for an hour without re-encoding: in MP4, and as a raw stream."""
    ours("demo", "--out", FOLDER / "demo", "--set", "demo.seconds=120")
    whole, raw = looped_video(FOLDER / "demo" / "video.mp4", 30), FOLDER / "hour.h264"
    with av.open(whole) as source, av.open(raw, "w") as copy:
        stream = copy.add_stream_from_template(source.streams.video[0])
        for packet in (packet for packet in source.demux(video=0) if packet.size):
            packet.stream = stream
            copy.mux(packet)
    return whole, raw


def raw_stream() -> None:
    whole, raw = (ours("run", video, "--fps", 12, "--out", FOLDER / "run").seconds for video in hour_of_video())
    text = f"`run` on a generated hour of raw H.264 takes {raw:.0f} s, {raw / whole:.2f} times as long as on the same "
    publish("raw stream", f"{text}stream in MP4.")


def ratios() -> None:
    publish("speed", markdown(HEADER, video_rows(), 2))


def tables() -> None:
    boxes, tracks, scene = looped_boxes(20), FOLDER / "tracks.parquet", FOLDER / "scene.npz"
    ours("run", looped_boxes(1), *BOX_FLAGS, "--out", FOLDER / "run")
    tracking = ours("track", boxes, *BOX_FLAGS, "--out", tracks, repeats=2).seconds
    running = ours("run", boxes, *BOX_FLAGS, "--out", FOLDER / "run", repeats=2).seconds
    shutil.copy(FOLDER / "run" / "scene.npz", scene)
    with_scene = ours("track", boxes, *BOX_FLAGS, "--scene", scene, "--out", tracks, repeats=2).seconds
    (peer,) = ask_peers(
        [{"do": "track", "peer": "ByteTrack", "detections": boxes, "fps": 25, "out": FOLDER / "peer.txt"}]
    )
    small, zones = FOLDER / "small.csv", FOLDER / "zones.yaml"
    pd.read_parquet(tracks).query("frame < 25").to_csv(small, index=False)
    zones.write_text("lines: {gate: [[960, 0], [960, 1080]]}")
    counting = ours("count", small, "--zones", zones, "--out", FOLDER / "run", repeats=5).cpu_seconds
    importing = measure(sys.executable, "-c", "import pandas", repeats=5).cpu_seconds
    rows = [
        row("`track` with learning, 502,420 boxes", tracking, "ByteTrack's update loop", peer["seconds"]),
        row("`track --scene` on them", with_scene, "the same", peer["seconds"]),
        row("`run` on them", running, "`track` with learning", tracking),
        row("`count` on one second of their tracks, CPU time", counting, "`import pandas`", importing),
    ]
    publish("table speed", markdown(HEADER, rows, 2))


def start() -> None:
    shutil.rmtree(FOLDER / "cache", ignore_errors=True)
    cold, warm = (
        ours("run", VIDEO, "--out", FOLDER / "run", NUMBA_CACHE_DIR=str(FOLDER / "cache")).seconds for _ in range(2)
    )
    helping = measure(SCENEMOTION, "--help", repeats=3).seconds
    publish(
        "start",
        f"The first `run` after installing spends {cold - warm:.0f} s compiling. `--help` takes {helping:.2f} s.",
    )


if __name__ == "__main__":
    need("mot/MOT17-09", "mot/MOT20-01")
    without_network()
    FOLDER.mkdir(parents=True, exist_ok=True)
    run_parts(ratios, tables, raw_stream, start)
