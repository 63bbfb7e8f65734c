"""Anomalies on UCSD Ped2, and foreground on changedetection.net."""

from pathlib import Path

import numpy as np
from bench import DATA, OUT, markdown, need, publish, without_network

from scenemotion import pipeline as api

CDNET = ("highway", "pedestrians", "fall")


def ped2(scene: Path, settings: dict) -> dict[str, float]:
    scores = OUT / "ped2" / "scores"
    for clip in sorted((DATA / "ucsd-ped2" / "test").glob("*.mp4")):
        api.anomalies(clip, scene, scores=scores / f"{clip.stem}.csv", set=settings, quiet=True)
    return api.evaluate("anomalies", scores, DATA / "ucsd-ped2" / "anomalous.csv")


def foreground(name: str, scene: Path | None) -> dict[str, float]:
    masks = api.extract(
        "foreground", DATA / "cdnet" / name / "video.mp4", OUT / "cdnet" / "masks", scene=scene, quiet=True
    )
    return api.evaluate("foreground", masks, DATA / "cdnet" / name / "masks.zip")


def main() -> None:
    need("ucsd-ped2", "cdnet")
    without_network()
    scene = api.learn(DATA / "ucsd-ped2" / "train", OUT / "ped2" / "scene.npz", quiet=True)
    methods = {
        "The default": {},
        "The paper's Mahalanobis test": {"anomalies.method": "mahalanobis", "anomalies.prior": "kde"},
    }
    rows = [[name, (score := ped2(scene, settings))["AUC"], score["EER"]] for name, settings in methods.items()]
    publish("ped2", markdown(["Method", "Frame AUC", "Equal error rate"], rows, 3))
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
