"""Saleemi, Shafique and Shah, Figs. 2, 3 and 5 to 18."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.plots import draw_paths, draw_points
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.predict.metropolis import PROPOSALS, MetropolisSettings, metropolis

from . import kde_anomalies, kde_foreground, kde_sums, kde_tracks
from .gallery import SEEDS, Paper, panels, spread
from .sources import Source, backdrop, busy_points, heat, source

PATHS = 30
"""The number of simulated paths that Fig. 17 times."""


def maps(paper: Paper, videos: list[Source], scenes: list[Path]) -> None:
    axes = iter(grid := panels(2, 2, 4))
    for video, scene in zip(videos, scenes):
        for kind in ("arrivals", "starts"):
            heat(backdrop(next(axes), video.scene(), kind), api.map(kind, scene, **paper.options))
    paper.figure(2, grid, "Where transitions arrive, and where they start.", *videos)
    points = busy_points(scenes[0], 2)
    for number, spans in ((3, [(0, 5)]), (5, [(0, 1.5), (1.5, 3), (3, 5)])):
        axes = iter(grid := panels(2, 3) if number == 5 else panels(1, 2, 4.5))
        for point in points:
            for span in spans:
                heat(
                    axis := backdrop(next(axes), videos[0].scene(), "{} to {} s".format(*span)),
                    api.map("reach", scenes[0], start=point, within=span, **paper.options),
                )
                draw_points(axis, point[None])
        paper.figure(number, grid, "Where an object at the white point is within a span of time.", videos[0])


def learning(paper: Paper, videos: list[Source], scenes: list[Path]) -> None:
    rows = []
    for video in videos:
        tracks, start = kde_foreground.learning_tracks(video), time.perf_counter()
        learned = read_scene(api.learn(tracks, tracks.with_name("timed.npz"), models="kde", **paper.options))[0]
        facts = api.info(video.video)
        rows.append(
            [
                video.name,
                "{}x{}".format(*facts["size"]),
                facts["seconds"],
                len(learned.history),
                len(learned.kde.paces),
                time.perf_counter() - start,
            ]
        )
    header = ["Scene", "Resolution", "Seconds", "Observations", "Samples", "Learning (s)"]
    paper.table("Fig. 7", header, rows, "Learning, which took the paper 13 hours for 253,697 observations.", *videos)
    axes = panels(2, 2, 4)
    for row, (name, options) in zip((axes[:2], axes[2:]), (("the paper's", paper.options), ("the default", {}))):
        for axis, video, scene in zip(row, videos, scenes):
            settings = {"metropolis.enabled": True, "metropolis.particles": 12, "simulate.seconds": 10}
            chosen = scene if options else video.scene()
            draw_paths(
                backdrop(axis, video.scene(), name),
                api.simulate(chosen, start=busy_points(scene, 3), count=5, prior="kde", set=settings, **options),
            )
    paper.figure(
        8,
        axes,
        "Likely paths by Metropolis-Hastings sampling, with the paper's settings and with the default ones.",
        *videos,
    )


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def speeds(paper: Paper, video: Source) -> None:
    tracks, rows = kde_foreground.learning_tracks(video), []
    densities = {
        "All kernels": {},
        "The nearest kernels": {"kde.full_sum": False},
        "Histogram": {"kde.histogram": True},
    }
    for name, settings in densities.items():
        options = paper.options | {"set": settings | {"simulate.seconds": 10}}
        path = video.stage(f"{name}.npz", partial(api.learn, tracks, models="kde", **options))
        scene = read_scene(path)[0]
        states = scene.perspective.states(scene.tracks[["x", "y"]].to_numpy()[:2000])
        ask = partial(scene.kde.predict, states, np.ones(len(states)))
        target = ask()[::20]
        starts = np.tile(target.mean(), (8, 1, 1))
        paths = [PATHS / _seconds(partial(api.simulate, path, count=PATHS, seed=seed, **options)) for seed in SEEDS]
        rejected = [1 - metropolis(target, starts, MetropolisSettings(), np.random.default_rng(s))[1] for s in SEEDS]
        queries = [1e6 * _seconds(ask) / len(states) for _ in SEEDS]
        rows.append([name, spread(paths, 0), spread(rejected), spread(queries, 1)])
    caption = "The speed of each estimate of the density. The foreground uses the samples alone, so it is not timed."
    paper.table(
        "Fig. 17", ["Density", "Paths per second", "Moves rejected", "Microseconds per query"], rows, caption, video
    )


def sampler(paper: Paper, video: Source, path: Path) -> None:
    rng = np.random.default_rng(0)
    scene, axes = read_scene(path)[0], panels(2, 3)
    target = scene.kde.predict(scene.perspective.states(busy_points(path, 1)), np.array([2.0]))
    exact = target[np.zeros(200_000, int)].sample(rng)[:, 0]
    for above, below, proposal in zip(axes[:3], axes[3:], PROPOSALS):
        settings = MetropolisSettings(proposal=proposal, iterations=150)
        drawn, accepted = metropolis(target, np.tile(target.mean(), (4000, 1, 1)), settings, rng)
        above.hist(PROPOSALS[proposal](rng, (10_000,)), 200)
        edges = below.hist(drawn[:, 0, 0], np.linspace(*np.quantile(exact, [0.002, 0.998]), 100), density=True)[1]
        below.hist(exact, edges, density=True, histtype="step", color="red")
        above.set(title=proposal), below.set(xlabel="x after 2 s", title=f"{accepted:.0%} accepted")
    paper.figure(18, axes, "Three proposals, and their draws against the exact conditional in red.", video)


def main() -> None:
    paper, videos = Paper("transition-kde"), [source("pets"), source("highway", "groups")]
    scenes = [kde_foreground.preset_scene(paper, video) for video in videos]
    kde_sums.sums(paper)
    maps(paper, videos, scenes)
    kde_foreground.probabilities(paper, fall := source("fall"))
    learning(paper, videos, scenes)
    kde_foreground.effects(paper, fall)
    kde_foreground.controls(paper, [videos[1], source("pedestrians"), fall])
    kde_anomalies.anomalies(paper)
    kde_anomalies.long_presence(paper)
    kde_tracks.occlusions(paper)
    speeds(paper, videos[0])
    sampler(paper, videos[0], scenes[0])
