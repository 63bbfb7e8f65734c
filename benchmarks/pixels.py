"""Tracking from pixels alone, on every labelled video, and on one of them in H.265."""

from pathlib import Path

import av
import numpy as np
import pandas as pd
from bench import DATA, OUT, markdown, need, publish

from scenemotion import pipeline as api

FOLDER = OUT / "pixels"
VIDEOS = {
    "PETS09-S2L1": {"benchmark": "MOT15"},
    "MOT17-09": {"benchmark": "MOT17"},
    "MOT20-01-half": {"benchmark": "MOT20"},
    "DETRAC-40852": {"benchmark": "MOT15", "fps": 25},
    "CAVIAR-Walk3": {"benchmark": "MOT15"},
    "flies": {"benchmark": "MOT15"},
}


def labelled_part(table: Path, regions: Path, out: Path) -> Path:
    """MOTChallenge text without the boxes whose centre is in one of the regions."""
    rows, ignored = pd.read_csv(table, header=None), np.loadtxt(regions, delimiter=",", ndmin=2)
    centres = (rows[[2, 3]].to_numpy() + rows[[4, 5]].to_numpy() / 2)[:, None]
    inside = ((centres >= ignored[:, :2]) & (centres <= ignored[:, :2] + ignored[:, 2:])).all(2).any(1)
    rows[~inside].to_csv(out, header=False, index=False)
    return out


def score(name: str, video: Path) -> dict[str, float]:
    result, truth = FOLDER / f"{name}.txt", DATA / "mot" / name / "gt" / "gt.txt"
    api.track(video, result, fps=VIDEOS[name].get("fps"), quiet=True)
    if (regions := truth.with_name("ignore.txt")).exists():
        result, truth = labelled_part(result, regions, result), labelled_part(truth, regions, FOLDER / "truth.txt")
    return api.evaluate("tracks", result, truth, benchmark=VIDEOS[name]["benchmark"])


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


def main() -> None:
    need(*(f"mot/{name}/video.mp4" for name in VIDEOS))
    metrics = ["HOTA", "MOTA", "IDF1"]
    scores = pd.DataFrame({name: score(name, DATA / "mot" / name / "video.mp4") for name in VIDEOS}).T[metrics]
    scores.loc["**Mean**"] = scores.mean()
    publish("pixels", markdown(["Video", *metrics], scores.itertuples()))
    again = score("PETS09-S2L1", in_h265(DATA / "mot" / "PETS09-S2L1" / "video.mp4"))
    publish("h265", f"Encoded again with x265's defaults, PETS09-S2L1 scores {again['HOTA']:.1f} HOTA.")


if __name__ == "__main__":
    main()
