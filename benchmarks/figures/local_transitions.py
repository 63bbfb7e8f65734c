"""Reproduce Figs. 1 to 6 of Jacobs, Dixon and Pless. Affine templates of vehicles stand in for the face footage."""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.plots import COLOURS
from scenemotion.pipeline.settings.config import Config
from scenemotion.pipeline.settings.options import resolve_options
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.core.boxes import centres, point_clearance
from scenemotion.stages.core.footage import Frame, Size, frame_period
from scenemotion.stages.core.table import boxes_of, empty_table
from scenemotion.stages.evaluate.experiments.dropped_frames import (
    TemplateMoves,
    convergence_rates,
    starting_moves,
    template_moves,
)
from scenemotion.stages.evaluate.targets import score_targets, target_errors
from scenemotion.stages.learn.scene import Scene
from scenemotion.stages.track.inputs import TrackerInput
from scenemotion.stages.track.targets import first_boxes
from scenemotion.stages.track.template.alignment import CORNERS, apply_moves
from scenemotion.stages.track.template.sampling import tiled_moves
from scenemotion.stages.track.template.tracker import track_templates

from .gallery import SEEDS, Paper, panels, spread
from .sources import Source, backdrop, busy_points, source

TRUE_RATES = {"vehicles": 25}
"""These are the true frame rates of the videos whose files state a wrong one."""
STRIDES = (6, 12, 24, 36)
"""Convergence is tested on every Nth frame, for each of these N."""
MAX_LABEL_DISTANCE = 0.2
"""A tested move must end this near the labelled box's centre, in sides of that box."""
CONTROLS = ("as many random", "mean, then random")
TRACKER_STRIDES = (1, 12, 24)
"""The whole tracker is tested on every Nth frame, for each of these N."""
MAX_TRACKED_FRAMES = 150
"""The whole tracker is tested on at most this many frames, from the middle of the footage on."""
TRACKERS = {
    "The paper's": ("local-transitions", {}),
    "The paper's, 8 random samples": ("local-transitions", {"template.sampling": "random"}),
    "The paper's, global": ("local-transitions", {"track.prior": "global"}),
    "`traffic`": ("traffic", {}),
    "The default": (None, {}),
    "The default, 8 random samples": (None, {"template.sampling": "random"}),
}
"""Each tested tracker has a preset, and settings that override it."""
CIRCLE = np.array([np.cos(angles := np.linspace(0, 2 * np.pi, 60)), np.sin(angles)])


def ellipse(axes: Any, mean: np.ndarray, matrix: np.ndarray, colour: str) -> None:
    axes.plot(*(mean[:, None] + np.linalg.cholesky(matrix) @ CIRCLE), color=colour, linewidth=1)


def distributions(paper: Paper, video: Source) -> None:
    """Draw the learned transition distributions (Figs. 1 and 2)."""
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
    cells = scene.prior("gaussian").grid.centres()
    traffic = scene.layout.nearby(scene.layout.seen, cells)
    used = cells[traffic > 0.03 * traffic.max()]
    for axis, prior in zip(axes := panels(1, 2, 5), ("global", "gaussian")):
        draw(axis, prior, used, 0.2)
    paper.figure(2, axes, "The global transition distribution against the location-specific one.", video)


def tiling(paper: Paper) -> None:
    """Draw the steps of deterministic sampling (Fig. 3)."""
    covariance, basin = np.array([[4.5, 2.5], [2.5, 3]]), np.array([[2.0, -1], [-1, 4]])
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


def point_errors(paper: Paper, video: Source) -> pd.DataFrame:
    options = paper.options | {"fps": TRUE_RATES.get(video.name)}
    return pd.read_parquet(
        video.stage("points.parquet", lambda out: api.experiment("interest-points", video.video, out, **options))
    )


def prediction(paper: Paper, videos: list[Source]) -> None:
    """Plot and tabulate the error of predicting interest points (Fig. 4)."""
    axes, table = panels(1, 2, 4), []
    for axis, video in zip(axes, videos):
        errors = point_errors(paper, video)
        for (name, rows), style in zip(errors.groupby("prediction", sort=False), "sDo"):
            axis.plot(rows["fps"], rows["error"], marker=style, label=name)
        axis.set(title=video.name, xlabel="frames per second", ylabel="prediction error (px)")
        by_rate = errors.pivot(index="fps", columns="prediction", values="error")[["none", "global", "local"]]
        table += [[video.name, *row] for row in by_rate.iloc[[-1, 2, 0]].reset_index().to_numpy().tolist()]
    axes[0].legend()
    paper.figure(4, axes, "The error in predicting interest points as frames are dropped.", *videos)
    header = ["Footage", "Frames per second", "No prediction", "Global", "Local"]
    paper.table("Fig. 4 in numbers", header, table, "Pixels.", *videos)


def labelled_boxes(video: Source) -> pd.DataFrame:
    """Return the true boxes that lie wholly in the picture, and whose centre is in no ignored region."""
    boxes = boxes_of(video.true_tracks)
    kept = (boxes[:, :2] > 2).all(1) & (boxes[:, :2] + boxes[:, 2:] < np.subtract(video.footage.size, 2)).all(1)
    if (regions := video.truth.with_name("ignore.txt")).exists():
        for region in np.loadtxt(regions, delimiter=",", ndmin=2):
            kept &= point_clearance(region, centres(boxes)) < 0
    return video.true_tracks[kept]


@cache
def true_moves(video: Source, stride: int) -> TemplateMoves:
    """Return the true template moves over `stride` frames.

    Where the video has labels, templates start from them, and a tested move must end at its label, which stands in for
    the paper's check by hand. Otherwise templates start from motion detections.
    """
    if not video.truth.exists():
        found = video.stage("motion.parquet", lambda out: api.extract("detections", video.video, out, quiet=True))
        return template_moves(video.footage, pd.read_parquet(found), stride)
    labels = labelled_boxes(video)
    true = template_moves(video.footage, labels, stride)
    later = labels.iloc[true.rows][["track_id"]].assign(frame=true.frames + stride)
    ends = boxes_of(later.merge(video.true_tracks, "left"))
    distances = np.linalg.norm((apply_moves(true.poses, true.moves)[..., 2] - centres(ends)) / ends[:, 2:], axis=1)
    return true.where((distances < MAX_LABEL_DISTANCE) | (true.frames < len(video.footage.times) // 2))


def rates(config: Config, video: Source, stride: int) -> pd.DataFrame:
    """Return the convergence rates, with a row for each seed, sampling and number of samples."""

    def measure(out: Path) -> None:
        true = true_moves(video, stride)
        tested = (true.frames >= len(video.footage.times) // 2).sum()
        runs = [
            convergence_rates(video.footage, true, config.experiment, np.random.default_rng(seed)) for seed in SEEDS
        ]
        pd.concat(runs, keys=SEEDS, names=["seed"]).reset_index("seed").assign(moves=tested).to_parquet(out)

    return pd.read_parquet(video.stage(f"convergence {stride}.parquet", measure))


def curves(found: pd.DataFrame, sampling: str) -> pd.DataFrame:
    """Return one sampling's share converged, with a row per number of samples and a column per seed."""
    return found[found["sampling"] == sampling].pivot(index="samples", columns="seed", values="converged")


def samples_to_match(found: pd.DataFrame, count: int) -> str:
    """Return a table cell that says how many local samples converge as often as `count` global ones."""
    enough = curves(found, "local") >= curves(found, "global").loc[count]
    if (never := ~enough.any()).any():
        return f"over {len(enough)} with {never.sum()} of {len(never)} seeds"
    return spread(enough.idxmax(), 0)


def sampling(paper: Paper, videos: list[Source]) -> None:
    """Plot and tabulate convergence against the number of samples (Fig. 5), and test deterministic sampling."""
    axes, savings, tilings = panels(len(videos), len(STRIDES), 3.2), [], []
    config = resolve_options(paper.options)
    for axis, (video, stride) in zip(axes, [(video, stride) for video in videos for stride in STRIDES]):
        found = rates(config, video, stride)
        by_name = dict(list(found.groupby("sampling")))
        for name, colour in zip(("global", "local"), COLOURS):
            curve = curves(found, name)
            axis.plot(curve.mean(axis=1), color=colour, label=name)
            axis.fill_between(curve.index, curve.min(axis=1), curve.max(axis=1), color=colour, alpha=0.25)
        for name, marker, colour in (("deterministic", "*", COLOURS[2]), ("as many random", "x", "black")):
            axis.plot("samples", "converged", marker, data=by_name[name], color=colour, markersize=8, label=name)
        axis.set(title=f"{video.name}, every {stride}th frame", xlabel="starting samples", ylabel="share converged")
        shares = [spread(curves(found, name).loc[count]) for count in (1, 25) for name in ("global", "local")]
        matches = [samples_to_match(found, count) for count in (5, 25)]
        savings.append([video.name, stride, found["moves"].iloc[0], *shares, *matches])
        tiled, local = by_name["deterministic"], curves(found, "local")
        fixed = [np.interp(run.samples, local.index, local[run.seed]) for run in tiled.itertuples()]
        converged = [tiled["converged"], fixed, *(by_name[name]["converged"] for name in CONTROLS)]
        counts = spread(tiled["samples"], 1), *(f"{tiled[name].mean():.1%}" for name in ("several", "covered"))
        tilings.append([video.name, stride, *counts, *(spread(each, 3) for each in converged)])
    axes[0].legend(loc="lower right")
    for row in axes.reshape(len(videos), -1):
        bottom = min(axis.get_ylim()[0] for axis in row)
        for axis in row:
            axis.set_ylim(bottom, 1)
    caption = "Convergence against the number of samples, over three seeds. Affine templates stand in for faces."
    paper.figure(5, axes, caption, *videos)
    header = ["Footage", "N", "Moves", "Global, 1 sample", "Local, 1", "Global, 25", "Local, 25"]
    header += ["Local samples to match 5 global", "To match 25"]
    paper.table("Fig. 5 in numbers", header, savings, "The share converged on every Nth frame.", *videos)
    header = ["Footage", "N", "Mean samples", "More than one", "Covered", "Deterministic", "Random, fixed number"]
    header += [name.capitalize() for name in CONTROLS]
    caption = "The share converged on every Nth frame."
    paper.table("Deterministic sampling", header, tilings, caption, *videos, gallery_only=["More than one"])


def starts(paper: Paper, video: Source, stride: int = 12) -> None:
    """Draw each sampling's starts for one large move (Fig. 6)."""
    true, axes = true_moves(video, stride), panels(1, 3, 3.6)
    tests, drawn, _ = starting_moves(
        video.footage, true, resolve_options(paper.options).experiment, np.random.default_rng(0)
    )
    case = np.argsort(np.linalg.norm(true.moves[tests, :2], axis=1))[-len(tests) // 10]
    pose, move = true.poses[tests[case]], true.moves[[tests[case]]]
    count = np.isfinite(drawn["deterministic"][case, :, 0]).sum()
    video.show(axes, [true.frames[tests[case]] + stride] * 3)
    (x, y), reach = apply_moves(pose, move / 2)[0, :, 2], 2 * pose[:, :2].max()
    for axis, (name, moves) in zip(axes, drawn.items()):
        for some, colour in ((moves[case, :count], COLOURS[3]), (np.zeros((1, 6)), COLOURS[4]), (move, COLOURS[2])):
            corners = apply_moves(pose, some) @ CORNERS[[0, 1, 2, 3, 0]].T
            axis.plot(*corners.transpose(1, 2, 0), color=colour, linewidth=0.6 if len(some) > 1 else 2)
        axis.set(title=f"{name}: {count} starts", xlim=(x - reach, x + reach), ylim=(y + 0.8 * reach, y - 0.8 * reach))
    caption = f"Starts (yellow) from the place {stride} frames before (blue) to find the true one (green)."
    paper.figure(6, axes, caption, video)


class Subsampled:
    """This footage holds chosen frames of a video in memory, and numbers them from 0."""

    def __init__(self, video: Source, numbers: range, fps: float) -> None:
        self.whole = video.footage
        self.numbers = numbers
        self.size = self.whole.size
        self.times = np.array(numbers) / fps
        self.images: dict[Size | None, list[np.ndarray]] = {}

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        if size not in self.images:
            self.images[size] = [frame.image for frame in self.whole.frames(self.numbers, size)]
        return (Frame(number, self.times[number], self.images[size][number]) for number in numbers)


def first_half_scene(video: Source, preset: str | None, fps: float) -> Scene:
    """Learn a scene without labels, from the tracks that motion detection gives in the video's first half."""
    tracks = video.tracks("first half", span=(0, len(video.footage.times) // 2 / fps), fps=fps)
    path = video.stage(
        f"first half {preset or 'default'}.npz",
        lambda out: api.learn(tracks, out, models="gaussian", config=preset, quiet=True),
    )
    return read_scene(path)[0]


def following(paper: Paper, video: Source) -> None:
    """Score whole tracks against the labels. Unlike Fig. 5, this leaves out no vehicle for being hard to align."""
    fps = TRUE_RATES.get(video.name, 1 / frame_period(video.footage))
    count, labels = len(video.footage.times), labelled_boxes(video)
    table = {name: [name] for name in TRACKERS}
    for stride in TRACKER_STRIDES:
        numbers = range(count // 2, min(count // 2 + MAX_TRACKED_FRAMES, count), stride)
        footage = Subsampled(video, numbers, fps)
        truth = labels[labels["frame"].isin(numbers)]
        truth = truth.assign(frame=(truth["frame"] - numbers.start) // stride)
        targets = first_boxes(truth).dropna(subset="last_frame")
        for name, (preset, settings) in TRACKERS.items():
            config = resolve_options({"config": preset, "set": {"track.method": "template", **settings}})
            scene, shares = first_half_scene(video, preset, fps), []
            for seed in SEEDS:
                inputs = TrackerInput(empty_table(), footage=footage, targets=targets, seed=seed)
                found = track_templates(inputs, scene, scene.prior(config.track.chosen_prior), config.template)
                errors = target_errors(truth, found.tracks, targets).query("age > 0")
                shares.append(score_targets(errors, 20)["within"])
            table[name].append(spread(shares))
    header = ["Tracker", *(f"{fps / stride:.0f} fps" for stride in TRACKER_STRIDES)]
    caption = "The share of frames, after each target's first, within 20 px of its true box."
    paper.table("Following vehicles", header, list(table.values()), caption, video)


def main() -> None:
    paper, videos = Paper("local-transitions"), [source("highway"), source("vehicles", "groups")]
    distributions(paper, videos[0])
    tiling(paper)
    prediction(paper, videos)
    sampling(paper, videos)
    starts(paper, videos[1])
    following(paper, videos[1])
