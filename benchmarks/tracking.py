"""`make benchmark`: the default tracker and `repair` against the peers, all scored by TrackEval."""

from configparser import ConfigParser
from dataclasses import dataclass
from pathlib import Path

import kept
import numpy as np
import pandas as pd
from bench import DATA, OUT, ask_peers, markdown, need, publish
from scipy.ndimage import gaussian_filter1d

from scenemotion import pipeline as api

PEERS = ("ByteTrack", "OC-SORT", "BoT-SORT", "C-BIoU")
VARIANTS = {"scenemotion": {}, "without the scene": {"track.prior": "none", "linker.use_layout": False}}
SMOOTHING_SECONDS = 0.15
LINES = (0.3, 0.5, 0.7)
"""Upright and level ones, at these shares of the picture."""

disagreements: list[float] = []


@dataclass(frozen=True)
class Case:
    sequence: str
    detector: str
    every: int = 1
    scored_from: int = 1
    pictures: bool = False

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
        folder = OUT / "benchmark" / f"{self.sequence}-{self.detector}-{self.every}-{self.pictures:d}"
        folder.mkdir(parents=True, exist_ok=True)
        return folder / f"{name}.txt"

    def thinned(self, source: str, name: str, first: int = 1) -> Path:
        """A copy with every Nth frame, renumbered."""
        rows = read(DATA / "mot" / self.sequence / source)
        rows = rows[((rows[0] - 1) % self.every == 0) & (rows[0] >= first)]
        rows[0] = (rows[0] - 1) // self.every + 1
        return write(rows, self.file(name))

    def track(self, name: str, settings: dict) -> Path:
        boxes = self.thinned(f"det/{self.detector}.txt", "detections")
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

    def score(self, results: list[Path]) -> list[dict[str, float]]:
        truth, benchmark = self.thinned("gt/gt.txt", "truth", self.scored_from), self.rules
        cut = [
            write((rows := read(path))[rows[0] >= self.scored_from], self.file(f"{path.stem} scored"))
            for path in results
        ]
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


def with_mean(rows: list[list]) -> list[list]:
    means = [float(np.mean(column)) if isinstance(column[0], float) else "" for column in list(zip(*rows))[1:]]
    return [*rows, ["**Mean**", *means]]


def compare(cases: list[Case]) -> list[list]:
    rows = []
    for case in cases:
        peers = [case.polished(path) for path in case.run_peers()]
        ours, plain, *theirs = case.score([case.track(*variant) for variant in VARIANTS.items()] + peers)
        best = max(zip((peer["HOTA"] for peer in theirs), PEERS))
        rows.append([case, *best, ours["HOTA"], plain["HOTA"], ours["MOTA"], ours["IDF1"]])
    return rows


def crossings(path: Path, size: tuple[int, int]) -> np.ndarray:
    """For each line and direction, the tracks whose first and last ground points lie on opposite sides."""
    rows = read(path).sort_values(0)
    points = pd.DataFrame({"x": rows[2] + rows[4] / 2, "y": rows[3] + rows[5]}).groupby(rows[1])
    first, last = (ends.to_numpy()[:, None] < np.outer(LINES, size) for ends in (points.first(), points.last()))
    return np.array([(first & ~last).sum(0), (~first & last).sum(0)])


def compare_widely() -> list[list]:
    rows = []
    for case in WIDE:
        results = [case.track(*variant) for variant in VARIANTS.items()]
        results += [case.polished(path) for path in case.run_peers()]
        ours, plain, *theirs = case.score(results)
        best = int(np.argmax([peer["HOTA"] for peer in theirs]))
        true = crossings(case.file("truth"), case.size)
        counted = (crossings(path, case.size) for path in (results[len(VARIANTS) + best], results[0]))
        errors = [float(100 * np.abs(each - true).sum() / true.sum()) for each in counted]
        rows.append([case, f"{case.fps:g}", theirs[best]["HOTA"], ours["HOTA"], plain["HOTA"], ours["MOTA"], *errors])
    return rows


def repairs() -> list[list]:
    rows = []
    for case in FULL_RATE:
        (given,), size = case.run_peers(("ByteTrack",)), case.size
        for name, settings in VARIANTS.items():
            api.repair(given, case.file(f"repaired {name}"), fps=case.fps, size=size, set=settings, quiet=True)
        repaired = [case.file(f"repaired {name}") for name in VARIANTS]
        scores = case.score([case.polished(given), repaired[0], *map(case.polished, repaired)])
        rows.append([case, *(score["HOTA"] for score in scores)])
    return rows


def main() -> None:
    need(*dict.fromkeys(f"mot/{case.sequence}" for case in FULL_RATE + WIDE))
    header = ["Case", "fps", "Best peer", *VARIANTS, "MOTA", "Count error, %: peer", "scenemotion"]
    publish("wide", markdown(header, with_mean(compare_widely())))
    header = ["Case", "Best peer", "Which", *VARIANTS, "MOTA", "IDF1"]
    publish("boxes", markdown(header, with_mean(compare(FULL_RATE))))
    publish("low rate", markdown(header, with_mean(compare(LOW_RATE))))
    publish("pictures", markdown(header, compare(PICTURES)))
    publish("odd scores", markdown(header, compare(ODD_SCORES)))
    header = ["Case", "ByteTrack, polished", "`repair`", "`repair`, polished", "The same without the scene"]
    publish("repair", markdown(header, with_mean(repairs())))
    summary = f"Over {len(disagreements):,} figures above, the largest difference is {max(disagreements):.4f}."
    publish("agreement", summary)


if __name__ == "__main__":
    main()
