"""Lasdas, Timofte and Van Gool, Figs. 1 to 6."""

from pathlib import Path

import numpy as np
import pandas as pd

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.plots import COLOURS, draw_paths, draw_points
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.learn.priors.codebook import gp
from scenemotion.stages.learn.priors.codebook.prior import CodebookPrior, training_pairs

from .gallery import Paper, panels
from .sources import Source, backdrop, busy_points, heat, source

TRACKERS = {
    "DP": {"method": "dp"},
    "DP+NMS": {"method": "dp-nms"},
    "SSP": {"method": "ssp"},
    "GP+DP+NMS": {"method": "dp-nms", "prior": "codebook"},
    "GP+MDL": {"method": "mdl"},
}


def variance(codebook: CodebookPrior, word: int, reach: float) -> pd.DataFrame:
    """One codeword's predictive variance around it, as confidence."""
    path, size = codebook.words.paths[word], codebook.perspective.size(codebook.words.paths[word].mean(0))
    inputs, targets = training_pairs(path[None], size[None], codebook.seconds)
    thetas = codebook.thetas[4 * word : 4 * word + 2]
    process = inputs[0], thetas[0], *(each[0] for each in gp.solve(inputs, targets, thetas))
    offsets = np.mgrid[-reach:reach:25j, -reach:reach:25j].reshape(2, -1).T
    spreads = np.array([gp.predict(*process, *offset)[1] for offset in offsets])
    return pd.DataFrame(path[:-1].mean(0) + size * offsets, columns=["x", "y"]).assign(value=spreads.min() / spreads)


def steps(paper: Paper, video: Source, scene: Path) -> None:
    codebook, axes = read_scene(scene)[0].codebook, panels(2, 3)
    raw = pd.read_parquet(
        video.stage("tracklets.parquet", lambda out: api.extract("tracklets", video.video, out, **paper.options))
    )
    paths, moves = codebook.words.paths, codebook.words.paths[:, -1] - codebook.words.paths[:, 0]
    video.show(axes, [len(video.footage.times) // 6])
    draw_paths(backdrop(axes[1], scene, "tracklets"), raw[raw["track_id"] % 5 == 0], width=0.4, dots=False)
    backdrop(axes[2], scene, "clustered").plot(*paths.T, color=COLOURS[3], linewidth=0.6)
    words = [
        np.linalg.norm(paths.mean(1) - point, axis=1).argmin()
        for point in codebook.perspective.body(busy_points(scene, 3))
    ]
    heat(backdrop(axes[3], scene, "one codeword's process"), variance(codebook, words[0], 1.2))
    backdrop(axes[4], scene, "the codebook").quiver(
        *paths[:, 0].T, *moves.T, np.arctan2(*moves.T), angles="xy", cmap="twilight", width=0.003
    )
    axes[5].axis("off")
    paper.figure(1, axes, "The steps from frames to the codebook.", video)
    (axis,) = panels(1, 1, 7)
    backdrop(axis, scene)
    for word in words:
        heat(axis, variance(codebook, word, 0.8))
        axis.plot(*paths[word].T, color="red")
    paper.figure(2, axis, "Three codewords, brighter where their predictive variance is lower.", video)


def simulations(paper: Paper, videos: list[Source], scenes: list[Path]) -> None:
    (axis,), point = panels(1, 1, 7), busy_points(scenes[0], 1)
    heat(backdrop(axis, scenes[0]), api.map("connectivity", scenes[0], start=point[0], **paper.options))
    draw_points(axis, point)
    paper.figure(3, axis, "Connectivity: the chance of reaching each place from the white point.", videos[0])
    axes = iter(grid := panels(2, 3))
    for scene in scenes:
        for point in busy_points(scene, 3):
            paths = api.simulate(scene, start=point, count=25, set={"simulate.seconds": 10}, **paper.options)
            draw_paths(backdrop(next(axes), scene), paths)
    paper.figure(4, grid, "Paths sampled from the codebook.", *videos)


def second_half(paper: Paper, video: Source) -> None:
    """Learn on the first half, and track the second from HOG detections."""
    scene, start = (
        video.scene("codebook-half", span=(0, video.half), models="codebook", **paper.options),
        len(video.footage.times) // 2,
    )
    detector = "motion" if video.stands_in else "hog"
    found = pd.read_parquet(
        video.stage(f"{detector}.parquet", lambda out: api.extract("detections", video.video, out, detector=detector))
    )
    boxes = video.stage("later.parquet", found[found["frame"] >= start].to_parquet)
    true = video.true_tracks
    truth = video.stage("later truth.parquet", true[true["frame"] >= start].drop(columns="time").to_parquet)
    results = {f"raw {detector}": boxes}
    # The paper's constants are for 25 fps, so its clip and its links take this footage's own defaults.
    results |= {name: video.tracks(name, detections=boxes, scene=scene, **choice) for name, choice in TRACKERS.items()}
    (axis,), rows = panels(1, 1, 5), []
    for (name, path), colour, style in zip(results.items(), ["black", *COLOURS], [":", "-", "--", "-.", "-", "-"]):
        score = api.evaluate("detections" if path == boxes else "tracks", path, truth, curve=path.with_suffix(".csv"))
        axis.plot(
            *pd.read_csv(path.with_suffix(".csv"))[["fppi", "detection_rate"]].to_numpy().T,
            style,
            color=colour,
            label=name,
        )
        rows.append([name, *(score.get(key, "") for key in ("DR@0.5FPPI", "DR@1FPPI", "HOTA", "MOTA"))])
    axis.set(xlim=(0, 3), ylim=(0, 1), xlabel="false positives per image", ylabel="detection rate")
    axis.legend()
    paper.figure(5, axis, "Detection rate against false positives per image, on the second half.", video)
    paper.table(
        "Fig. 5 in numbers", ["Tracker", "Rate at 0.5 FPPI", "At 1 FPPI", "HOTA", "MOTA"], rows, "", video, digits=1
    )
    frames = start + np.linspace(0.3, 0.9, 3) * start
    video.show(axes := panels(2, 3), [*frames, *frames + 8], pd.read_parquet(results["GP+MDL"]))
    paper.figure(6, axes, "GP+MDL at three frames, and eight frames later.", video)


def whole_sequence(paper: Paper, video: Source) -> None:
    boxes, rows = None if video.stands_in else video.video.parent / "det" / "frcnn.txt", []
    for method in ("dp", "dp-nms", "ssp", "mdl", "persistent"):
        score = api.evaluate(
            "tracks", video.tracks(f"whole {method}", detections=boxes, scene=video.scene(), method=method), video.truth
        )
        rows.append([f"`{method}`", score["MOTA"], score["HOTA"]])
    paper.table(
        "All methods",
        ["Method", "MOTA", "HOTA"],
        rows,
        "The whole sequence, with its given detections.",
        video,
        digits=1,
    )


def main() -> None:
    paper, videos = Paper("gp-tracklet-codebook"), [source("pets"), source("junction", "crowd")]
    scenes = [video.scene("codebook", models="codebook", **paper.options) for video in videos]
    steps(paper, videos[0], scenes[0])
    simulations(paper, videos, scenes)
    second_half(paper, videos[0])
    whole_sequence(paper, videos[0])
