"""Lasdas, Timofte and Van Gool, Figs. 1 to 4: the codebook and its sampled paths, and a measurement of those paths."""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.plots import COLOURS, draw_paths, draw_points
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.core.arrays import Floats
from scenemotion.stages.core.table import Table, points_of
from scenemotion.stages.learn.priors.codebook import gp
from scenemotion.stages.learn.priors.codebook.prior import CodebookPrior, training_pairs
from scenemotion.stages.predict.simulate import path_table, sample_paths
from scenemotion.stages.synthetic.walkers import PERSPECTIVE, STEM

from .gallery import Paper, panels
from .sources import Source, backdrop, busy_points, heat, source

NEAR_WORDS = 20
"""The codeword that is drawn at a place is the longest of this many nearest ones."""
FORK_START = STEM[1]
"""The ground point on the generated fork's stem from which paths are sampled."""
FORK_PATHS = 1200
FORK_STEP_SECONDS = 0.5
FORK_STEPS = 10
"""In this many steps, a walker from `FORK_START` gets well past the fork."""
BRANCHES = ("fork upper", "fork lower")
ON_ROUTE_SIZES = 0.5
"""A point is on a route if one of its walkers passed within this many object sizes."""
DRAWN_PATHS = 60


def variance(codebook: CodebookPrior, word: int, reach: float) -> pd.DataFrame:
    """Return a map of one codeword's certainty within `reach` object sizes, as -log of its predictive variance."""
    path, size = codebook.words.paths[word], codebook.perspective.size(codebook.words.paths[word].mean(0))
    inputs, targets = training_pairs(path[None], size[None], codebook.seconds)
    thetas = codebook.thetas[4 * word : 4 * word + 2]
    process = inputs[0], thetas[0], *(each[0] for each in gp.solve(inputs, targets, thetas))
    offsets = np.mgrid[-reach:reach:61j, -reach:reach:61j].reshape(2, -1).T
    spreads = np.array([gp.predict(*process, *offset)[1] for offset in offsets])
    return pd.DataFrame(path[:-1].mean(0) + size * offsets, columns=["x", "y"]).assign(
        value=np.log(spreads.max() / spreads)
    )


def steps(paper: Paper, video: Source, scene: Path) -> None:
    """Draw Figs. 1 and 2, from a scene that was learned on the first half of `video`."""
    codebook, axes = read_scene(scene)[0].codebook, panels(2, 3)
    raw = api.extract("tracklets", video.video, span=(0, video.half), **paper.options)
    paths, moves = codebook.words.paths, codebook.words.paths[:, -1] - codebook.words.paths[:, 0]
    video.show(axes, [len(video.footage.times) // 6])
    draw_paths(backdrop(axes[1], scene, "tracklets"), raw[raw["track_id"] % 5 == 0], width=0.4, dots=False)
    backdrop(axes[2], scene, "clustered").plot(*paths.T, color=COLOURS[3], linewidth=0.6)
    # Draw the longest codeword near each busy place, since a slow walker's is too short to see.
    distances = np.linalg.norm(paths.mean(1) - codebook.perspective.body(busy_points(scene, 3))[:, None], axis=2)
    words = [near[np.linalg.norm(moves[near], axis=1).argmax()] for near in np.argsort(distances)[:, :NEAR_WORDS]]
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
        axis.plot(*paths[word].T, color="red", linewidth=1)
    paper.figure(2, axis, "Three codewords, brighter where their predictive variance is lower.", video)


def simulations(paper: Paper, videos: list[Source], scenes: list[Path]) -> None:
    """Draw Figs. 3 and 4."""
    (axis,), point = panels(1, 1, 7), busy_points(scenes[0], 1)
    heat(backdrop(axis, scenes[0]), api.map("connectivity", scenes[0], start=point[0], **paper.options))
    draw_points(axis, point)
    paper.figure(3, axis, "Connectivity: the chance of reaching each place from the white point.", videos[0])
    axes = iter(grid := panels(len(scenes), 3))
    for scene in scenes:
        for point in busy_points(scene, 3):
            paths = api.simulate(scene, start=point, count=25, set={"simulate.seconds": 10}, **paper.options)
            draw_paths(backdrop(next(axes), scene), paths)
    paper.figure(4, grid, "Paths sampled from the codebook.", *videos)


def outcomes(ends: Floats, truth: Table) -> list[float]:
    """Return the percentages of paths that end on the upper branch, on the lower, behind their start, and elsewhere."""
    upper, lower = (
        scipy.spatial.KDTree(points_of(truth[truth["route"] == branch])).query(ends)[0]
        < ON_ROUTE_SIZES * PERSPECTIVE.size(ends)
        for branch in BRANCHES
    )
    behind = ends[:, 0] < FORK_START[0]
    # The stem belongs to both routes, so a path that is still there has taken neither branch.
    kinds = np.select([behind, upper & ~lower, lower & ~upper], [2, 0, 1], 3)
    return (100 * np.bincount(kinds, minlength=4) / len(ends)).tolist()


def fork(paper: Paper) -> None:
    """Measure where sampled paths go at a generated fork, with codebooks that are learned from its pixels."""
    street = source("street")
    preset_file = street.scene("codebook", models="codebook", **paper.options)
    preset, default = read_scene(preset_file)[0], read_scene(street.scene("default codebook", models="codebook"))[0]
    priors = {
        "The preset": (preset, preset.codebook),
        "The preset, without reversed codewords": (preset, preset.codebook.forward_only()),
        "Default settings": (default, default.codebook),
        "Constant velocity": (preset, preset.constant),
    }
    truth = pd.read_parquet(street.truth)
    routes = truth[truth["route"].isin(BRANCHES)].drop_duplicates("track_id")["route"]
    rows = [[f"The {len(routes)} walkers", *(100 * float((routes == branch).mean()) for branch in BRANCHES), 0.0, 0.0]]
    axes = panels(2, 2, 4)
    for axis, (name, (scene, prior)) in zip(axes, priors.items()):
        states = scene.perspective.states(np.tile(FORK_START, (FORK_PATHS, 1)).astype(float))
        paths = sample_paths(prior, scene.perspective, states, FORK_STEP_SECONDS, FORK_STEPS, np.random.default_rng(0))
        rows.append([name, *outcomes(paths[:, -1], truth)])
        draw_paths(backdrop(axis, preset_file, name), path_table(paths[:DRAWN_PATHS], FORK_STEP_SECONDS, PERSPECTIVE))
    paper.figure("4b", axes, "Paths sampled from the stem of a fork.", street)
    header = ["Paths from", "Upper branch", "Lower branch", "Backwards", "Elsewhere"]
    caption = (
        f"Where {FORK_PATHS} paths from the fork's stem are after {FORK_STEPS * FORK_STEP_SECONDS:g} s, in percent."
    )
    paper.table("Fork", header, rows, caption, street, digits=0)
