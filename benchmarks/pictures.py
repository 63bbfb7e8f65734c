"""Scores the foreground masks on changedetection.net's videos, with and without a learned scene."""

from pathlib import Path

import numpy as np
from bench import DATA, OUT, markdown, need, publish, without_network

from scenemotion import pipeline as api

CDNET = ("highway", "pedestrians", "fall")


def foreground(name: str, scene: Path | None) -> dict[str, float]:
    masks = api.extract(
        "foreground", DATA / "cdnet" / name / "video.mp4", OUT / "cdnet" / "masks", scene=scene, quiet=True
    )
    return api.evaluate("foreground", masks, DATA / "cdnet" / name / "masks.zip")


def main() -> None:
    need("cdnet")
    without_network()
    rows = []
    for name in CDNET:
        scene = api.learn(DATA / "cdnet" / name / "video.mp4", OUT / "cdnet" / f"{name}.npz", quiet=True)
        alone, pooled = foreground(name, None), foreground(name, scene)
        rows.append([name, alone["F"], pooled["F"], *(f"{pooled[k] / alone[k] - 1:+.0%}" for k in ("FP", "FN"))])
    mean = ["**Mean**", *map(float, np.mean([row[1:3] for row in rows], 0)), "", ""]
    header = ["Video", "F, colours alone", "F, with the scene", "False positives", "False negatives"]
    publish("foreground", markdown(header, [*rows, mean], 3))


if __name__ == "__main__":
    main()
