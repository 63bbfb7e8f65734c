"""Tracking from pixels, by motion alone and with the downloaded network; and what the network costs."""

from pathlib import Path
from typing import NamedTuple

import av
import kept
import numpy as np
import pandas as pd
from bench import DATA, OUT, PEER_PYTHON, ROOT, markdown, need, publish, run_parts
from speed import looped_video, measure, ours

from scenemotion import pipeline as api
from scenemotion.pipeline.storage.networks import network_file
from scenemotion.stages.detect.onnx.classes import COCO

FOLDER = OUT / "pixels"


class Video(NamedTuple):
    rules: str
    classes: tuple[str, ...]
    """Those that are labelled."""
    peer: float | None
    """Quoted: the HOTA of the best peer on the network's detections in whole frames."""
    fps: int | None = None


VIDEOS = {
    "PETS09-S2L1": Video("MOT15", ("person",), 53.8),
    "MOT17-09": Video("MOT17", ("person",), 42.9),
    "MOT20-01-half": Video("MOT20", ("person",), 21.6),
    "DETRAC-40852": Video("MOT15", ("car", "bus", "truck"), 41.9, 25),
    "CAVIAR-Walk3": Video("MOT15", ("person",), 16.0),
    "flies": Video("MOT15", (), None),
    "DETRAC-39031": Video("MOT15", ("car", "bus", "truck"), None, 25),
}
AVENUE = "DETRAC-39031"
MEAN_OF = [name for name in VIDEOS if name != AVENUE]
METRICS = ["HOTA", "MOTA", "IDF1"]
TIMED = list(VIDEOS)[:4]
COUNTED = {"room": 6, "overhead-cars": 4}


def video_of(name: str) -> Path:
    return DATA / "mot" / name / "video.mp4"


def labelled_part(table: Path, regions: Path, out: Path) -> Path:
    """MOTChallenge text without the boxes whose centre is in one of the regions."""
    rows, ignored = pd.read_csv(table, header=None), np.loadtxt(regions, delimiter=",", ndmin=2)
    centres = (rows[[2, 3]].to_numpy() + rows[[4, 5]].to_numpy() / 2)[:, None]
    inside = ((centres >= ignored[:, :2]) & (centres <= ignored[:, :2] + ignored[:, 2:])).all(2).any(1)
    rows[~inside].to_csv(out, header=False, index=False)
    return out


def score(name: str, detector: str, video: Path | None = None) -> dict[str, float]:
    result, truth = FOLDER / f"{name}.txt", DATA / "mot" / name / "gt" / "gt.txt"
    classes = {"detector.classes": VIDEOS[name].classes} if detector != "motion" else {}
    kept.track(video or video_of(name), result, fps=VIDEOS[name].fps, set={"detector.name": detector, **classes})
    if (regions := truth.with_name("ignore.txt")).exists():
        result, truth = labelled_part(result, regions, result), labelled_part(truth, regions, FOLDER / "truth.txt")
    return api.evaluate("tracks", result, truth, benchmark=VIDEOS[name].rules)


def in_h265(video: Path) -> Path:
    """With x265's defaults."""
    path = FOLDER / "h265.mp4"
    with av.open(video) as source, av.open(path, "w") as copy:
        original = source.streams.video[0]
        stream = copy.add_stream("libx265", original.average_rate, {"x265-params": "log-level=none"})
        stream.codec_context.width = original.codec_context.width
        stream.codec_context.height = original.codec_context.height
        for frame in source.decode(video=0):
            frame.pict_type = 0  # or the encoder would keep the source's keyframes
            copy.mux(stream.encode(frame))
        copy.mux(stream.encode())
    return path


def scores_of(detector: str) -> pd.DataFrame:
    """The network's mean is of the videos whose objects it has a class for."""
    scores = pd.DataFrame({name: score(name, detector) for name in MEAN_OF}).T[METRICS]
    scores.loc["**Mean**"] = scores.loc[
        [name for name in MEAN_OF if detector == "motion" or VIDEOS[name].classes]
    ].mean()
    return scores


def seconds(name: str, video: Path, network: Path) -> tuple[float, float]:
    """Of `track`, and of the plain loop: whole processes, one after the other."""
    classes = VIDEOS[name].classes
    flags = "--set", f"detector.classes=[{','.join(classes)}]", "--jobs", 2, "--out", FOLDER / "tracks.parquet"
    plain = measure(PEER_PYTHON, ROOT / "benchmarks" / "plain_loop.py", video, network, *map(COCO.index, classes))
    return ours("track", video, *flags).seconds, plain.seconds


def times() -> None:
    network = network_file("auto")
    taken = {name: seconds(name, video_of(name), network) for name in TIMED}
    taken["**All four**"] = tuple(np.sum(list(taken.values()), 0))
    taken["MOT17-09, ten times over"] = seconds("MOT17-09", looped_video(video_of("MOT17-09"), 10), network)
    rows = [[name, f"{own:.1f} s", f"{plain:.1f} s", own / plain] for name, (own, plain) in taken.items()]
    publish("network time", markdown(["Video", "`track`", "The plain loop", "Ratio"], rows, 2))


def counts() -> None:
    def tracks(name: str, detector: str) -> int:
        return kept.track(DATA / "unlabelled" / f"{name}.mp4", set={"detector.name": detector})["track_id"].nunique()

    rows = [[name, count, tracks(name, "motion"), tracks(name, "auto")] for name, count in COUNTED.items()]
    publish("sparse", markdown(["Video", "Objects", "Tracks by motion", "With the network"], rows))


def accuracy() -> None:
    motion, guided = scores_of("motion"), scores_of("auto")
    peers = {name: video.peer for name, video in VIDEOS.items() if video.peer}
    peers["**Mean**"] = float(np.mean(list(peers.values())))
    rows = [[name, peers.get(name, ""), *guided.loc[name], *motion.loc[name]] for name in motion.index]
    header = ["Video", "Peer", "With the network", "MOTA", "IDF1", "By motion alone", "MOTA", "IDF1"]
    publish("pixels", markdown(header, rows))
    rows = []
    for label, detector in (("With the network", "auto"), ("By motion alone", "motion")):
        scores = score(AVENUE, detector)
        rows.append([label, *map(scores.get, METRICS), pd.read_csv(FOLDER / f"{AVENUE}.txt", header=None)[1].nunique()])
    publish("avenue", markdown([AVENUE, *METRICS, "Tracks"], rows))
    again = score("PETS09-S2L1", "motion", in_h265(video_of("PETS09-S2L1")))
    publish("h265", f"Encoded again with x265's defaults, PETS09-S2L1 scores {again['HOTA']:.1f} HOTA by motion.")


if __name__ == "__main__":
    need(*(f"mot/{name}/video.mp4" for name in VIDEOS), *(f"unlabelled/{name}.mp4" for name in COUNTED))
    if not network_file("auto"):
        raise SystemExit("This benchmark needs the network; run `scenemotion download`.")
    FOLDER.mkdir(parents=True, exist_ok=True)
    run_parts(accuracy, counts, times)
