"""Where the processor's time goes in `run` with the network, on ten minutes of busy and of quiet 1080p."""

import pkgutil
import shutil
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

from bench import markdown, need, publish
from cctv import quiet_footage, spliced, still_and_busy
from speed import FOLDER, VIDEO, VIDEO_SECONDS

from scenemotion import pipeline as api
from scenemotion.pipeline.storage.networks import network_file

SECONDS = 600
FRAME_WORK = {
    "pipeline.io.formats.video.packets._decode_one": "Decoding",
    "pipeline.io.formats.video.reader.Video._image": "Scaling and converting frames",
    "stages.extract.stillness.Stillness.cells_of": "Finding still frames",
    "stages.extract.background.Background.fit": "Backgrounds, foreground and blobs",
    "stages.extract.background.Background.log_odds": "Backgrounds, foreground and blobs",
    "stages.extract.foreground.Segmenter.decide": "Backgrounds, foreground and blobs",
    "stages.detect.onnx.guided.with_blobs": "Backgrounds, foreground and blobs",
    "stages.detect.onnx.inference.TiledInference.detect": "The network",
    "stages.detect.onnx.guided._GuidedState.feed": "Choosing tiles and carrying boxes",
    "stages.extract.tracklets._TrackletReader.feed": "Tracklets and cuboids to learn from",
    "stages.extract.cuboids.CuboidReader.feed": "Tracklets and cuboids to learn from",
}
"""The functions that threads share, each with the row of the table that its thread's time goes to."""
STAGES = {
    "pipeline.workflow.run_stages.RecordingRun.learn": "Learning",
    "pipeline.workflow.run_stages.track_recording": "Tracking",
    "pipeline.workflow.run_stages.find_anomalies": "Anomalies",
    "pipeline.workflow.run_stages.count_and_report": "Counts and the report",
}
"""The stages that run one after the other, each with the row that the whole process's time goes to."""


class Timers(threading.local):
    """Adds up processor seconds by row. A function's time leaves out that of the timed functions that it calls."""

    def __init__(self, seconds: Counter, running_stages: list[str], lock: threading.Lock) -> None:
        self.seconds, self.running_stages, self.lock = seconds, running_stages, lock
        self.inner = 0.0

    def timed(self, function: Callable, row: str, is_stage: bool) -> Callable:
        clock = time.process_time if is_stage else time.thread_time

        def wrapper(*arguments, **keywords):
            if self.running_stages:
                return function(*arguments, **keywords)
            start, outer, self.inner = clock(), self.inner, 0.0
            self.running_stages += [row] * is_stage
            try:
                return function(*arguments, **keywords)
            finally:
                if is_stage:
                    self.running_stages.clear()
                taken = clock() - start
                with self.lock:
                    self.seconds[row] += taken - self.inner
                self.inner = outer + taken

        return wrapper


def profile(video: Path) -> list[str]:
    """Return the table's column for one video."""
    seconds = Counter(dict.fromkeys([*FRAME_WORK.values(), *STAGES.values()], 0.0))
    timers = Timers(seconds, [], threading.Lock())
    shutil.rmtree(FOLDER / "run", ignore_errors=True)
    with ExitStack() as patches:
        for name, row in (FRAME_WORK | STAGES).items():
            function = pkgutil.resolve_name(f"scenemotion.{name}")
            patches.enter_context(patch(f"scenemotion.{name}", timers.timed(function, row, name in STAGES)))
        wall, processor = time.perf_counter(), time.process_time()
        api.run(video, FOLDER / "run", quiet=True)
        wall, processor = time.perf_counter() - wall, time.process_time() - processor
    if untimed := [row for row, taken in seconds.items() if not taken]:
        raise SystemExit(f"Nothing was timed for {untimed}; the functions that are listed for them are out of date.")
    parts = [*seconds.values(), processor - seconds.total(), processor, wall]
    return [*(f"{each:.0f}" for each in parts), f"{wall * 3600 / SECONDS / 60:.0f}"]


if __name__ == "__main__":
    need("mot/MOT17-09")
    if not network_file("auto"):
        raise SystemExit("This benchmark needs the network; run `scenemotion download`.")
    still, busy = still_and_busy(VIDEO, FOLDER / "quiet")
    shutil.rmtree(FOLDER / "run", ignore_errors=True)
    api.run(busy, FOLDER / "run", quiet=True)  # so that nothing is compiled while it is timed
    videos = (
        spliced([busy] * round(SECONDS / VIDEO_SECONDS), FOLDER / "quiet" / "busy minutes.mp4"),
        quiet_footage(still, busy, SECONDS, FOLDER / "quiet" / "quiet minutes.mp4"),
    )
    rows = [*dict.fromkeys([*FRAME_WORK.values(), *STAGES.values()]), "Everything else", "**All**"]
    rows += ["Seconds on the clock, on two cores", "Minutes for an hour at that pace"]
    publish("time spent", markdown(["Processor seconds", "Busy", "Quiet"], zip(rows, *map(profile, videos))))
