"""The cases of tracking from boxes: a sequence, a detector and a frame rate."""

from configparser import ConfigParser
from dataclasses import dataclass
from pathlib import Path

import kept
import numpy as np
import pandas as pd
from bench import DATA, OUT, ask_peers
from clips import Tally, matched_crossings
from scipy.ndimage import gaussian_filter1d

from scenemotion import pipeline as api

PEERS = ("ByteTrack", "OC-SORT", "BoT-SORT", "C-BIoU")
WITHOUT_SCENE = {"track.prior": "none", "linker.use_layout": False}
SMOOTHING_SECONDS = 0.15
LINES = (0.3, 0.5, 0.7)
"""Upright and level ones, at these shares of the picture."""
MATCH_SHARE = 0.05
"""A found crossing matches a true one within this share of the line's length."""

disagreements: list[float] = []


@dataclass(frozen=True)
class Case:
    sequence: str
    detector: str
    every: int = 1
    scored_from: int = 1
    pictures: bool = False
    copy: int = 0
    """A copy starts this many frames later, and an odd one is mirrored. Its close calls fall otherwise."""

    def __str__(self) -> str:
        rate = f", every {self.every}" if self.every > 1 else ""
        start = f", from frame {self.scored_from}" if self.scored_from > 1 else ""
        return f"{self.sequence} {self.detector}{rate}{start}"

    def stated(self, name: str) -> float:
        info = ConfigParser()
        info.read(DATA / "mot" / self.sequence / "seqinfo.ini")
        return float(info["Sequence"][name])

    @property
    def fps(self) -> float:
        return self.stated("frameRate") / self.every

    @property
    def size(self) -> tuple[int, int]:
        return int(self.stated("imWidth")), int(self.stated("imHeight"))

    @property
    def rules(self) -> str:
        return self.sequence[:5] if self.sequence.startswith("MOT") else "MOT15"

    def file(self, name: str) -> Path:
        folder = OUT / "benchmark" / f"{self.sequence}-{self.detector}-{self.every}-{self.pictures:d}-{self.copy}"
        folder.mkdir(parents=True, exist_ok=True)
        return folder / f"{name}.txt"

    def thinned(self, source: str, name: str, first: int = 1) -> Path:
        """A copy with every Nth frame, renumbered."""
        rows = read(DATA / "mot" / self.sequence / source)
        rows = rows[((rows[0] - 1 - self.copy) % self.every == 0) & (rows[0] >= max(first, 1 + self.copy))]
        rows[0] = (rows[0] - 1) // self.every + 1
        if self.copy % 2:
            rows[2] = self.size[0] - rows[2] - rows[4]
        return write(rows, self.file(name))

    def track(self, name: str, settings: dict) -> Path:
        boxes = self.thinned(f"det/{self.detector}.txt", f"{name} detections")
        if self.pictures:
            video = DATA / "mot" / self.sequence / "video.mp4"
            kept.track(video, self.file(name), boxes, set=settings)
        else:
            api.track(boxes, self.file(name), fps=self.fps, size=self.size, set=settings, quiet=True)
        return self.file(name)

    def run_peers(self, peers: tuple[str, ...] = PEERS) -> list[Path]:
        boxes = self.thinned(f"det/{self.detector}.txt", "detections")
        ask_peers(
            [{"do": "track", "peer": p, "detections": boxes, "fps": self.fps, "out": self.file(p)} for p in peers]
        )
        return [self.file(peer) for peer in peers]

    def polished(self, path: Path) -> Path:
        """Gaps filled on straight lines, and boxes smoothed: the offline help that the peers are given."""
        parts = []
        for number, rows in read(path).sort_values(0).groupby(1):
            frames = np.arange(rows[0].min(), rows[0].max() + 1)
            boxes = [
                gaussian_filter1d(np.interp(frames, rows[0], rows[k]), SMOOTHING_SECONDS * self.fps, mode="nearest")
                for k in range(2, 6)
            ]
            parts.append(pd.DataFrame(dict(enumerate([frames, number, *boxes, 1, -1, -1, -1]))))
        return write(pd.concat(parts), self.file(f"{path.stem} polished"))

    def truth(self) -> Path:
        return self.thinned("gt/gt.txt", "truth", self.scored_from)

    def scored_part(self, path: Path) -> Path:
        rows = read(path)
        return write(rows[rows[0] >= self.scored_from], self.file(f"{path.stem} scored"))

    def hota(self, name: str, settings: dict) -> float:
        """By `evaluate tracks` alone, which needs no peers."""
        result = self.scored_part(self.track(name, settings))
        truth = self.thinned("gt/gt.txt", f"{name} truth", self.scored_from)
        return api.evaluate("tracks", result, truth, benchmark=self.rules, quiet=True)["HOTA"]

    @property
    def lines(self) -> dict[str, list[list[float]]]:
        """The upright ones run on below the picture."""
        width, height = self.size
        upright = {f"upright {share}": [[share * width, 0], [share * width, 2 * height]] for share in LINES}
        return upright | {f"level {share}": [[0, share * height], [width, share * height]] for share in LINES}

    def crossings_of(self, tracks: Path) -> pd.DataFrame:
        events = api.count(tracks, zones={"lines": self.lines}, fps=self.fps, size=self.size, quiet=True)["events"]
        return events.query("event == 'crossing'")

    def true_crossings(self) -> pd.DataFrame:
        truth = read(self.truth())
        people = truth[(truth[6] == 1) & ((truth[7] == 1) | (self.rules == "MOT15"))]
        return self.crossings_of(write(people, self.file("people")))

    def crossings(self, result: Path) -> Tally:
        """Those of the tracks against those of the true pedestrians."""
        found, true = self.crossings_of(result), self.true_crossings()
        right = len(matched_crossings(found, true, self.lines, self.fps, MATCH_SHARE))
        return Tally(right, len(found) - right, len(true) - right)

    def score(self, results: list[Path]) -> list[dict[str, float]]:
        truth, benchmark = self.truth(), self.rules
        cut = list(map(self.scored_part, results))
        common = {"do": "score", "truth": truth, "frames": int(read(truth)[0].max()) + 1, "benchmark": benchmark}
        answers = ask_peers([{**common, "result": path} for path in cut])
        for path, answer in zip(cut, answers):
            own = api.evaluate("tracks", path, truth, benchmark=benchmark)
            disagreements.extend(abs(own[name] - value) for name, value in answer.items())
        return answers


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, header=None)


def write(rows: pd.DataFrame, path: Path) -> Path:
    rows.to_csv(path, header=False, index=False)
    return path


FULL_RATE = [
    Case("PETS09-S2L1", "frcnn"),
    *(Case("MOT17-02", name, scored_from=302 if name == "yolox" else 1) for name in ("sdp", "frcnn", "yolox")),
    *(Case("MOT17-09", name, scored_from=264 if name == "yolox" else 1) for name in ("sdp", "frcnn", "yolox")),
    Case("MOT20-01", "yolox"),
]
LOW_RATE = [
    Case("PETS09-S2L1", "frcnn", 3),
    Case("MOT17-02", "sdp", 15),
    Case("MOT17-09", "sdp", 15),
    Case("MOT20-01", "yolox", 12),
]
WIDE = [
    Case("WILDTRACK-5", "fairmot"),
    Case("CAMPUS-IP2", "yolov8"),
    *(Case(name, "simulated") for name in ("BEE2418", "SDD-gates-2", "SDD-gates-4")),
    *(Case(f"DETRAC-{number}", "simulated") for number in (40714, 40892, 39401, 40712)),
]
ODD_SCORES = [Case("PETS09-S2L1", "acf"), Case("MOT17-02", "dpm"), Case("MOT17-09", "dpm")]
PICTURES = [Case("PETS09-S2L1", "frcnn", pictures=True), Case("MOT17-09", "sdp", pictures=True)]
WHOLE_TRUTH = [case for case in FULL_RATE + WIDE if case.detector in ("frcnn", "sdp", "fairmot", "yolov8")]
"""The cases with real detections, all of whose frames can be scored."""
