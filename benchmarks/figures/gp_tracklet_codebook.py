"""Lasdas, Timofte and Van Gool, Figs. 1 to 6."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.reporting.plots import COLOURS, draw_paths, draw_points
from scenemotion.pipeline.settings.config import Config
from scenemotion.pipeline.storage.scene_files import read_scene, write_scene
from scenemotion.pipeline.storage.stored_rows import Scratch
from scenemotion.pipeline.verbs.arguments import configured
from scenemotion.pipeline.workflow.extraction import Wanted, observe
from scenemotion.pipeline.workflow.headers import scene_header
from scenemotion.pipeline.workflow.learning import learn_from
from scenemotion.stages.core.boxes import non_maximum_suppression
from scenemotion.stages.core.footage import Frame
from scenemotion.stages.core.table import Table, boxes_of, make_table, scores_of
from scenemotion.stages.detect.hog import SUPPRESSION_IOU, HogDetector
from scenemotion.stages.evaluate.detections import curve_summary, detection_curve
from scenemotion.stages.evaluate.tracks import score_tracks
from scenemotion.stages.learn.priors.codebook import gp
from scenemotion.stages.learn.priors.codebook.prior import CodebookPrior, training_pairs
from scenemotion.stages.learn.scene import Scene
from scenemotion.stages.track.flow import build_network, connectivity_costs, solve
from scenemotion.stages.track.inputs import TrackerInput
from scenemotion.stages.track.mdl.tracker import track_mdl
from scenemotion.stages.track.postprocess import postprocess
from scenemotion.stages.track.registry import TRACKERS

from .gallery import SEEDS, Paper, panels, spread
from .sources import Source, backdrop, busy_points, heat, source

FLOW_THRESHOLDS = (0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9)
MDL_THRESHOLDS = (0.3, 0.6, 0.9)
DEFAULTS = {"quiet": True, "set": {"detector.fuse": False}}
"""The product's own settings, on the same boxes as the paper's."""
NEAR_WORDS = 20
RATE = "DR@1FPPI"
STYLES = {
    "DP": (COLOURS[0], "-"),
    "SSP": (COLOURS[1], "-"),
    "DP+NMS": (COLOURS[2], "-"),
    "Flat+DP+NMS": (COLOURS[6], ":"),
    "CV+DP+NMS": (COLOURS[6], "--"),
    "GP+DP+NMS": (COLOURS[6], "-"),
    "CV+MDL": (COLOURS[4], "--"),
    "GP+MDL": (COLOURS[4], "-"),
    "Default mdl": (COLOURS[5], "-"),
}

Run = tuple[str, float, int, Table]
"""A tracker's name, its threshold, the seed, and the tracks."""


def variance(codebook: CodebookPrior, word: int, reach: float) -> pd.DataFrame:
    """One codeword's predictive variance around it, as confidence."""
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
    codebook, axes = read_scene(scene)[0].codebook, panels(2, 3)
    raw = api.extract("tracklets", video.video, span=(0, video.half), **paper.options)
    paths, moves = codebook.words.paths, codebook.words.paths[:, -1] - codebook.words.paths[:, 0]
    video.show(axes, [len(video.footage.times) // 6])
    draw_paths(backdrop(axes[1], scene, "tracklets"), raw[raw["track_id"] % 5 == 0], width=0.4, dots=False)
    backdrop(axes[2], scene, "clustered").plot(*paths.T, color=COLOURS[3], linewidth=0.6)
    # Of those near a busy place, the longest: the process of somebody who dawdles is too small to see.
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


def first_half_scene(video: Source, name: str, options: dict, boxes: Path | None = None) -> Path:
    """The codewords come from the pixels. Any boxes give only the objects' sizes, and constant velocity's spread."""

    def learn(out: Path) -> None:
        with configured(options, {"input.span": (0, video.half)}) as config:
            recording = open_input(video.video, config.input, boxes)
            with Scratch(out, config.track.section) as scratch:
                observed = observe(recording, config, Wanted(frozenset({"tracklets"})), None, scratch)
                scene = learn_from([observed], ["codebook"], config)
            write_scene(out, scene, scene_header([recording], ["codebook"], config))

    return video.stage(f"{name} of the first half.npz", learn)


def hog_windows(paper: Paper, video: Source, scene: Scene) -> Table:
    """Every window of the second half that passes the detector's threshold, with none suppressed."""
    count = len(video.footage.times)
    with configured(paper.options) as config:
        detector = HogDetector(video.footage.size, scene.perspective, config.detector.hog_threshold, suppression=1)

        def windows(frame: Frame) -> Table:
            boxes, scores, _ = detector.detect(frame, np.zeros((0, 0), np.uint8))
            when = np.full(len(boxes), frame.number), np.full(len(boxes), frame.time)
            return make_table(*when, boxes=boxes, score=scores)

        frames = video.footage.frames(range(count // 2, count))
        return pd.concat(Parallel()(delayed(windows)(frame) for frame in frames), ignore_index=True)


def described(paper: Paper, video: Source, scene: Scene, boxes: Path | None) -> TrackerInput:
    """The second half's boxes with their colour histograms. With none given, they are the motion detector's."""
    with configured(paper.options, {"input.span": (video.half, 2 * video.footage.times[-1])}) as config:
        recording = open_input(video.video, config.input, boxes)
        with Scratch(None, config.track.section) as scratch:
            found = observe(recording, config, Wanted.by((), TRACKERS["mdl"]), scene, scratch).detections
            return found.tracker_input(found.rows.whole(), recording, TRACKERS["mdl"].descriptor, config.seed)


def flow_runs(inputs: TrackerInput, scene: Scene, config: Config) -> Iterator[Run]:
    """The controls cost a link the codebook's mean, or take its connectivity from constant velocity."""
    network = build_network(inputs, inputs.boxes(scene.perspective), config.flow.model_copy(update={"threshold": 0}))
    variants = [("DP", "dp", 0, 0.0), ("SSP", "ssp", 0, 0.0), ("DP+NMS", "dp-nms", 0, 0.0)]
    for (name, prior), seed in product({"CV": scene.constant, "GP": scene.codebook}.items(), SEEDS):
        costs = connectivity_costs(network, replace(inputs, seed=seed), scene, prior, config.connectivity)
        variants.append((f"{name}+DP+NMS", "dp-nms", seed, costs))
    variants.append(("Flat+DP+NMS", "dp-nms", 0, np.mean([costs for name, *_, costs in variants if "GP" in name])))
    for (name, solver, seed, costs), threshold in product(variants, FLOW_THRESHOLDS):
        priced = replace(network, costs=network.costs + threshold, link_costs=network.link_costs + costs)
        yield (
            name,
            threshold,
            seed,
            postprocess(inputs.detections, solve(solver, priced, config.flow), scene.perspective),
        )


def mdl_runs(inputs: TrackerInput, scene: Scene, config: Config) -> Iterator[Run]:
    """The control draws its hypotheses from constant velocity."""
    priors = {"CV+MDL": scene.constant, "GP+MDL": scene.codebook}
    for (name, prior), threshold, seed in product(priors.items(), MDL_THRESHOLDS, SEEDS):
        settings = config.mdl.model_copy(update={"least_confidence": threshold})
        yield name, threshold, seed, track_mdl(replace(inputs, seed=seed), scene, prior, settings).tracks


def later_truth(video: Source) -> Table:
    return video.true_tracks[video.true_tracks["frame"] >= len(video.footage.times) // 2]


def sweep(paper: Paper, video: Source, given: Path | None) -> Iterator[Run]:
    """Learn on the first half, and track the second. The flow solvers get HOG's windows before their suppression."""
    scene = read_scene(first_half_scene(video, "codebook", paper.options, given))[0]
    default_scene = read_scene(first_half_scene(video, "default codebook", DEFAULTS, given))[0]
    windows, boxes = None, given
    if not given and not video.stands_in:
        windows = pd.read_parquet(
            video.stage("hog.parquet", lambda out: hog_windows(paper, video, scene).to_parquet(out))
        )
        kept = non_maximum_suppression(
            windows["frame"].to_numpy(), boxes_of(windows), scores_of(windows), SUPPRESSION_IOU
        )
        boxes = video.stage("hog suppressed.parquet", windows[kept].to_parquet)
    inputs = described(paper, video, scene, boxes)
    yield "Detections", np.nan, 0, inputs.detections
    with configured(paper.options) as config:
        yield from flow_runs(inputs if windows is None else TrackerInput(windows), scene, config)
        yield from mdl_runs(inputs, scene, config)
    with configured(DEFAULTS) as config:
        for seed in SEEDS:
            tracks = track_mdl(replace(inputs, seed=seed), default_scene, default_scene.codebook, config.mdl).tracks
            yield "Default mdl", config.mdl.least_confidence, seed, tracks


def scored_sweep(paper: Paper, video: Source, given: Path | None) -> Table:
    """A row per run: its scores, and the file that holds its tracks."""

    def score(out: Path) -> None:
        truth, rows = later_truth(video), []
        for name, threshold, seed, tracks in sweep(paper, video, given):
            scores = curve_summary(detection_curve(truth, tracks))
            scores |= {} if name == "Detections" else score_tracks(truth, tracks)
            tracks.to_parquet(path := out.with_name(f"{name} at {threshold} seed {seed}.parquet"))
            rows.append({"tracker": name, "threshold": threshold, "seed": seed, "tracks": str(path), **scores})
        pd.DataFrame(rows).to_csv(out, index=False)

    return pd.read_csv(video.stage("codebook sweep.csv", score))


def best_tracks(runs: Table, tracker: str, metric: str) -> Table:
    own = runs[(runs["tracker"] == tracker) & (runs["seed"] == SEEDS[0])]
    return pd.read_parquet(own["tracks"][own[metric].idxmax()])


def sweep_table(paper: Paper, title: str, video: Source, runs: Table) -> None:
    rows = []
    for name in STYLES:
        own = runs[runs["tracker"] == name]
        means = own.groupby("threshold")["MOTA"].mean()
        best = own.groupby("seed")[["MOTA", "HOTA", RATE]].max()
        swept = [f"{means[each]:.0f}" if each in means else "" for each in FLOW_THRESHOLDS]
        rows.append([name, *swept, *(spread(v, 1) if len(v) > 1 else v[0] for v in best.to_numpy().T.tolist())])
    rows.append(["Detections", *[""] * (len(FLOW_THRESHOLDS) + 2), runs.set_index("tracker")[RATE]["Detections"]])
    thresholds = [f"MOTA at {each:g}" for each in FLOW_THRESHOLDS]
    header = ["Tracker", *thresholds, "Best MOTA", "Best HOTA", "Best rate"]
    caption = "Each tracker's threshold swept. The rate is the detection rate at one false positive per image."
    paper.table(title, header, rows, caption, video, digits=1, gallery_only=thresholds)


def curves(paper: Paper, sweeps: list[tuple[Source, Table]]) -> None:
    axes = panels(len(sweeps), 2, 4.5)
    for (video, runs), (rates, swept) in zip(sweeps, axes.reshape(-1, 2)):
        for name, (colour, style) in {"Detections": ("black", ":"), **STYLES}.items():
            curve = detection_curve(later_truth(video), best_tracks(runs, name, RATE))
            rates.plot(curve["fppi"], curve["detection_rate"], style, color=colour, label=name)
            swept.plot(
                runs[runs["tracker"] == name].groupby("threshold")["MOTA"].mean(), style, color=colour, marker="."
            )
        rates.set(title=video.name, xlim=(0, min(rates.get_xlim()[1], 3)), ylim=(0, 1))
        rates.set(xlabel="false positives per image", ylabel="detection rate")
        swept.set(title=video.name, ylim=(-20, 100), xlabel="threshold", ylabel="MOTA")
    axes[0].legend()
    caption = (
        "On the second half: detection rate at each tracker's best threshold, and MOTA at every threshold. "
        "The controls use no codebook: CV takes its paths from constant velocity, and Flat costs every link alike."
    )
    paper.figure(5, axes, caption, *(video for video, _ in sweeps))


def main() -> None:
    paper = Paper("gp-tracklet-codebook")
    pets, station, junction = source("pets"), source("station"), source("junction", "crowd")
    scenes = [
        first_half_scene(pets, "codebook", paper.options),
        junction.scene("codebook", models="codebook", **paper.options),
    ]
    steps(paper, pets, scenes[0])
    simulations(paper, [pets, junction], scenes)
    sweeps = {"PETS": (pets, scored_sweep(paper, pets, None))}
    if not station.stands_in:
        sweeps["Station"] = station, scored_sweep(paper, station, station.video.parent / "det" / "yolox.txt")
    curves(paper, list(sweeps.values()))
    for title, (video, runs) in sweeps.items():
        sweep_table(paper, title, video, runs)
    frames = np.linspace(0.65, 0.95, 3) * len(pets.footage.times)
    pets.show(axes := panels(2, 3), [*frames, *frames + 8], best_tracks(sweeps["PETS"][1], "GP+MDL", "MOTA"))
    paper.figure(6, axes, "GP+MDL at the threshold of its best MOTA: three frames, and eight frames later.", pets)
