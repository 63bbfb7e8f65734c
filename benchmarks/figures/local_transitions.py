"""Jacobs, Dixon and Pless, Figs. 1 to 6. Affine templates of vehicles stand in for the face footage."""

from typing import Any

import numpy as np
import pandas as pd

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.plots import COLOURS
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.evaluate.experiments.dropped_frames import template_moves
from scenemotion.stages.track.template.alignment import CORNERS, moved
from scenemotion.stages.track.template.sampling import random_moves, tiled_moves

from .gallery import Paper, panels
from .sources import Source, backdrop, busy_points, source

CIRCLE = np.array([np.cos(angles := np.linspace(0, 2 * np.pi, 60)), np.sin(angles)])


def ellipse(axes: Any, mean: np.ndarray, matrix: np.ndarray, colour: str) -> None:
    axes.plot(*(mean[:, None] + np.linalg.cholesky(matrix) @ CIRCLE), color=colour, linewidth=1)


def distributions(paper: Paper, video: Source) -> None:
    path = video.scene("gaussian", models="gaussian", **paper.options)
    scene = read_scene(path)[0]

    def draw(axes: Any, prior: str, points: np.ndarray, seconds: float) -> None:
        step = scene.prior(prior).predict(scene.perspective.states(points), np.full(len(points), seconds))
        backdrop(axes, path, prior).plot(*points.T, ".", color=COLOURS[1])
        for start, mean, covariance in zip(points, step.mean(), step.covariance()):
            axes.plot(*np.array([start, mean]).T, color=COLOURS[3])
            ellipse(axes, mean, 9 * covariance, "white")

    draw((axes := panels(1, 1, 7))[0], "gaussian", busy_points(path, 4), 0.6)
    paper.figure(1, axes, "The mean move and its three-sigma ellipse from four places.", video)
    centres = scene.prior("gaussian").grid.centres()
    used = centres[
        scene.layout.nearby(scene.layout.seen, centres) > 0.03 * scene.layout.nearby(scene.layout.seen, centres).max()
    ]
    for axis, prior in zip(axes := panels(1, 2, 5), ("global", "gaussian")):
        draw(axis, prior, used, 0.2)
    paper.figure(2, axes, "The global transition distribution against the location-specific one.", video)


def tiling(paper: Paper) -> None:
    covariance, basin = np.array([[9.0, 5], [5, 6]]), np.array([[2.0, -1], [-1, 4]])
    points, axes = np.random.default_rng(0).multivariate_normal((0, 0), covariance, 300), panels(1, 4, 3.4)
    whiten, tiles = np.linalg.inv(np.linalg.cholesky(basin)), tiled_moves(np.zeros((1, 2)), covariance[None], basin)[0]
    views = [
        ("given", np.eye(2), 1),
        ("the basin made round", whiten, 1),
        ("tiled", whiten, None),
        ("back again", np.eye(2), None),
    ]
    for axis, (title, view, shown) in zip(axes, views):
        axis.plot(*view @ points.T, ".", color=COLOURS[5], markersize=2)
        ellipse(axis, np.zeros(2), 9 * view @ covariance @ view.T, COLOURS[5])
        for tile in tiles[:shown]:
            ellipse(axis, view @ tile, view @ basin @ view.T, COLOURS[4])
        axis.set(title=title, aspect="equal")
    paper.figure(
        3, axes, "Deterministic sampling tiles the transition's three-sigma ellipse with basins. Generated numbers."
    )


def experiment(paper: Paper, video: Source, kind: str, stride: int = 6) -> pd.DataFrame:
    options = paper.options | {"set": {"experiment.stride": stride}}
    return pd.read_parquet(
        video.stage(f"{kind} {stride}.parquet", lambda out: api.experiment(kind, video.video, out, **options))
    )


def prediction(paper: Paper, videos: list[Source]) -> None:
    axes = panels(1, 2, 4)
    for axis, video in zip(axes, videos):
        for (name, rows), style in zip(
            experiment(paper, video, "interest-points").groupby("prediction", sort=False), "sDo"
        ):
            axis.plot(rows["fps"], rows["error"], marker=style, label=name)
        axis.set(title=video.name, xlabel="frames per second", ylabel="prediction error (px)")
    axes[0].legend()
    paper.figure(4, axes, "The error in predicting interest points as frames are dropped.", *videos)
    errors = experiment(paper, videos[0], "interest-points").pivot(index="fps", columns="prediction", values="error")[
        ::-1
    ]
    rows = errors[["none", "global", "local"]].reset_index().to_numpy().tolist()
    paper.table(
        "Fig. 4 in numbers", ["Frames per second", "No prediction", "Global", "Local"], rows, "Pixels.", videos[0]
    )


def sampling(paper: Paper, video: Source) -> None:
    axes, table = panels(1, 2, 4), []
    for axis, stride in zip(axes, (6, 18)):
        rates = experiment(paper, video, "convergence", stride)
        for (name, rows), style in zip(rates.groupby("sampling", sort=False), "Do*"):
            axis.plot(
                rows["samples"], rows["converged"], marker=style, markersize=14 if len(rows) == 1 else 4, label=name
            )
            shown = rows["converged"].iloc[[0, 1, 3, 7, 29]] if len(rows) > 1 else []
            tiles = (
                [f"{rows['converged'].item():.2f} from {rows['samples'].item():.1f}", *[""] * 4]
                if len(rows) == 1
                else []
            )
            table.append([stride, name, *shown, *tiles])
        axis.set(title=f"every {stride}th frame", xlabel="starting samples", ylabel="share converged")
    axes[0].legend()
    paper.figure(5, axes, "Convergence against the number of samples. Affine templates stand in for faces.", video)
    paper.table("Fig. 5 in numbers", ["Every Nth frame", "Sampling", "1 sample", "2", "4", "8", "30"], table, "", video)
    stride, rng = 6, np.random.default_rng(0)
    boxes = pd.read_parquet(video.stage("motion.parquet", lambda out: api.extract("detections", video.video, out)))
    true, poses = template_moves(video.footage, boxes, stride)
    tests, models = true.predictions(video.footage, 10, 0.002)
    case, axes = np.argsort(np.linalg.norm(true.moves[tests, :2], axis=1))[-len(tests) // 10], panels(1, 3, 3.6)
    starts = {name: random_moves(mean[[case]], spread[[case]], 8, rng)[0] for name, (mean, spread) in models.items()}
    starts["deterministic"] = tiled_moves(
        *(each[[case]] for each in models["local"]), np.diag([0.1] * 2 + [0.2] * 4) ** 2
    )[0]
    video.show(axes, [true.frames[tests[case]] + stride] * 3)
    for axis, (name, moves) in zip(axes, starts.items()):
        for some, colour in (
            (moves, COLOURS[3]),
            (np.zeros((1, 6)), COLOURS[4]),
            (true.moves[[tests[case]]], COLOURS[2]),
        ):
            axis.plot(*(moved(poses[tests[case]], some) @ CORNERS[[0, 1, 2, 3, 0]].T).transpose(1, 2, 0), color=colour)
        axis.set(title=name)
    paper.figure(
        6,
        axes,
        "Starts (yellow) from the last place (blue) to find the true one (green); the basin is a nominal one.",
        video,
    )


def main() -> None:
    paper, videos = Paper("local-transitions"), [source("highway"), source("junction", "crowd")]
    distributions(paper, videos[0])
    tiling(paper)
    prediction(paper, videos)
    sampling(paper, videos[0])
