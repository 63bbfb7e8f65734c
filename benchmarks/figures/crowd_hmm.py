"""Reproduce Figs. 6 to 17 of Kratz and Nishino.

Every model is learned from a recording's first half, and tested on its second.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy
from engines import csrt

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.plots import COLOURS
from scenemotion.pipeline.settings.config import load_layer, resolve
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.core.arrays import Arrays, spaced, unit
from scenemotion.stages.core.boxes import centres
from scenemotion.stages.core.footage import Footage, Frame, Size, frame_period
from scenemotion.stages.core.table import BOX, boxes_of, empty_table
from scenemotion.stages.evaluate.experiments.flow import flow_errors
from scenemotion.stages.evaluate.targets import score_targets, target_errors
from scenemotion.stages.learn.priors.hmm.prior import HmmFilter, HmmPrior, HmmSettings
from scenemotion.stages.learn.scene import Scene
from scenemotion.stages.track.inputs import TrackerInput
from scenemotion.stages.track.particle.gradients import match_variances
from scenemotion.stages.track.particle.tracker import ParticleSettings, track_particles

from .gallery import SEEDS, Paper, panels, spread
from .sources import GENERATED, Source, backdrop, heat, source

PRESET = "crowd-hmm"
MAX_TARGETS = 20
"""At most this many people are followed in a crowd."""
TARGET_SECONDS = 4.8
"""A crowd's targets are followed for this many seconds: the paper's 120 frames, at 25 a second."""
MIN_VISIBILITY = 0.5
"""At least this share of a target must be visible in its first frame."""
RADIUS_PIXELS = 20
"""A frame counts as a hit if the box's centre is within this many pixels of the true one."""
CROSSING = (490, 258)
"""This is the pixel where the generated crowd's streams cross, at the height of a walker's centre."""


def configured(preset: str | None, **settings: object) -> Any:
    """Return the configuration of a preset with `settings` applied. Two underscores in a key stand for a dot."""
    return resolve([load_layer(preset), ("figures", {key.replace("__", "."): each for key, each in settings.items()})])


PAPERS, DEFAULT, CSRT = "the paper's", "the default", "OpenCV's CSRT"
VARIANTS = {
    PAPERS: configured(PRESET),
    "the paper's, without the flow": configured(PRESET, particle__flow="none"),
    "the paper's, last cuboids only": configured(PRESET, hmm__persistence=1),
    "constant variance": configured(PRESET),
    "the paper's, C = 50": configured(PRESET, particle__scaling=50),
    "constant variance, C = 50": configured(PRESET, particle__scaling=50),
    "transition only": configured(PRESET, particle__likelihood="colour"),
    "colour, autoregressive": configured(PRESET, particle__likelihood="colour", particle__flow="own"),
    "colour, autoregressive, own noise": configured(PRESET, particle__likelihood="colour", particle__inertia=1),
    "one-direction field (stand-in)": configured(PRESET, particle__flow="field"),
    "time-free mixture (stand-in)": configured(PRESET, particle__flow="mixture"),
    "all cuboids": configured(PRESET, particle__flow="all"),
    "flow vectors": configured(PRESET, hmm__features="flow"),
    "flow vectors, predicted variances": configured(PRESET, hmm__features="flow"),
    DEFAULT: configured(None),
    "the default, last cuboids only": configured(None, hmm__persistence=1),
    "the default, without the flow": configured(None, particle__inertia=1),
    "dense-crowd": configured("dense-crowd"),
    "dense-crowd, without the flow": configured("dense-crowd", particle__inertia=1),
}
HELD_CONSTANT = {
    "constant variance": ["match_deviation"],
    "constant variance, C = 50": ["match_deviation"],
    "flow vectors": ["match_deviation", "flow_deviation"],
}
"""The deviations that these variants hold constant, at the levels that `Trial.mean_deviations` measures."""
COMPARED_WITH = {
    PAPERS: None,
    "constant variance, C = 50": "the paper's, C = 50",
    DEFAULT: None,
    "the default, last cuboids only": DEFAULT,
    "the default, without the flow": DEFAULT,
    "dense-crowd": None,
    "dense-crowd, without the flow": "dense-crowd",
}
"""The table compares each variant with the one named here, and any that is not listed with the paper's tracker."""
BASELINES = {
    14: ["transition only", "colour, autoregressive"],
    15: ["one-direction field (stand-in)", "time-free mixture (stand-in)"],
    16: ["all cuboids", "flow vectors"],
}
"""Each of the paper's Figs. 14 to 16 compares its tracker with these variants."""
FLOW_CONTROLS = {
    "hmm": "the paper's HMM",
    "fixed": "the same, fixed in time",
    "zero": "zero flow",
    "last": "the last cuboid",
    "around": "the last cuboids in and around the cell",
    "nearest": "the state nearest to the answer",
}


class DecodedOnce:
    """This footage keeps its decoded frames, since dozens of runs read the same ones."""

    def __init__(self, footage: Footage) -> None:
        self.footage = footage
        self.times = footage.times
        self.size = footage.size
        self.sample = footage.sample
        self._kept: dict[tuple[Sequence[int], Size | None], list[Frame]] = {}

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        if (numbers, size) not in self._kept:
            decoded = self.footage.frames(numbers, size)
            self._kept[numbers, size] = [Frame(each.number, each.time, each.image) for each in decoded]
        return iter(self._kept[numbers, size])


class Trial:
    """A trial is one recording, cut in half. Its cuboids are extracted once, and each variant's HMMs fitted to them."""

    def __init__(self, video: Source) -> None:
        self.video = video
        self.title = f"generated {video.name}" if video.name in GENERATED else video.credit.split(" (")[0]
        self.cut = len(video.footage.times) // 2
        self.footage = DecodedOnce(video.footage)
        self.scene_file = video.scene(PRESET, models="hmm", span=(0, video.half), config=PRESET)
        self._priors: dict[HmmSettings, HmmPrior] = {}

    @cached_property
    def scene(self) -> Scene:
        return read_scene(self.scene_file)[0]

    @cached_property
    def cuboids(self) -> Arrays:
        def extract(out: Path) -> None:
            api.extract("cuboids", self.video.video, out, scene=self.scene_file, quiet=True)

        with np.load(self.video.stage(f"{PRESET} cuboids.npz", extract)) as stored:
            return {name: stored[name] for name in ("frame", "means", "covariances")}

    def prior(self, settings: HmmSettings) -> HmmPrior:
        """Return the HMMs fitted with `settings` to the first half's cuboids."""
        if settings not in self._priors:
            geometry = self.scene.hmm.cuboids
            early = self.cuboids["frame"] + geometry.depth < self.cut
            clip = {name: values[early] for name, values in self.cuboids.items()}
            hmms = HmmPrior.fit_cells([clip], geometry, settings, None)
            self._priors[settings] = replace(self.scene.hmm, hmms=hmms, settings=settings)
        return self._priors[settings]

    def flow(self, settings: HmmSettings) -> pd.DataFrame:
        """Return the errors of the flow that those HMMs predict in the second half."""
        rows = flow_errors(self.prior(settings), self.cuboids)
        return rows[rows["frame"] >= self.cut]

    @cached_property
    def targets(self) -> pd.DataFrame:
        """The first boxes of the targets to follow.

        If the recording lists its own, they are those that start in its second half. Otherwise they are people who are
        well in view as that half begins and who stay long enough, spaced evenly by id.
        """
        if (given := self.video.video.parent / "targets.csv").exists():
            return pd.read_csv(given).query(f"frame >= {self.cut}")
        true = self.video.true_tracks
        last = self.cut + round(TARGET_SECONDS / frame_period(self.footage)) - 1
        first = true[true["frame"] == self.cut].sort_values("track_id")
        boxes = boxes_of(first)
        inside = ((boxes[:, :2] > 1) & (boxes[:, :2] + boxes[:, 2:] < np.subtract(self.footage.size, 2))).all(1)
        visible = first["visibility"] >= MIN_VISIBILITY if "visibility" in first else ~first["hidden"]
        scored = first.get("score", 1) != 0  # in MOTChallenge, a score of 0 marks a box that is not a pedestrian
        stays = first["track_id"].isin(true.loc[true["frame"] == last, "track_id"])
        chosen = first[inside & visible & scored & stays]
        return chosen.iloc[spaced(len(chosen), MAX_TARGETS)][["frame", "track_id", *BOX]].assign(last_frame=last)

    @cached_property
    def predicted_variances(self) -> pd.DataFrame:
        """The variances that the HMMs predict along the paper's tracks, with a row per target and frame.

        `temporal` is that of the temporal gradient, and `flow` the mean of the flow's two (Eq. 15).
        """
        hmm = self.prior(VARIANTS[PAPERS].hmm)
        tracks = pd.concat(self.tracks(PAPERS, seed) for seed in SEEDS)
        cells = hmm.cuboids.grid.index(centres(boxes_of(tracks)))
        slice_starts = (tracks["frame"] - tracks["frame"] % hmm.cuboids.depth).to_numpy()
        hmm_filter, parts = HmmFilter(hmm), []
        for frame, means, covariances in zip(*(self.cuboids[name] for name in ("frame", "means", "covariances"))):
            _, flow_covariances, temporal = hmm_filter.expected(cells[slice_starts == frame, None])
            parts.append(np.column_stack([temporal, np.linalg.trace(flow_covariances) / 2]))
            hmm_filter.observe(means, covariances)
        return pd.DataFrame(np.concatenate(parts), columns=["temporal", "flow"])

    def mean_deviations(self, scaling: float) -> dict[str, float]:
        """Return the constant deviations whose variances are the means of those that the paper's tracker meets."""
        predicted = self.predicted_variances
        return {
            "match_deviation": np.sqrt(match_variances(predicted["temporal"].to_numpy(), scaling).mean()),
            "flow_deviation": np.sqrt(predicted["flow"].mean()),
        }

    def particle_settings(self, variant: str) -> ParticleSettings:
        settings = VARIANTS[variant].particle
        constants = {name: self.mean_deviations(settings.scaling)[name] for name in HELD_CONSTANT.get(variant, [])}
        return settings.model_copy(update=constants)

    def tracks(self, variant: str, seed: int = SEEDS[0]) -> pd.DataFrame:
        """Return a variant's tracks for one seed. They are computed once, and kept in a file."""

        def follow() -> pd.DataFrame:
            if variant == CSRT:
                return csrt(self.video.footage, self.targets)
            prior = self.prior(VARIANTS[variant].hmm)
            inputs = TrackerInput(empty_table(), footage=self.footage, targets=self.targets, seed=seed)
            return track_particles(inputs, self.scene, prior, self.particle_settings(variant)).tracks

        name = f"{PRESET} {variant} {seed}.parquet"
        return pd.read_parquet(self.video.stage(name, lambda out: follow().to_parquet(out)))

    def errors(self, variant: str) -> list[pd.DataFrame]:
        """Return a variant's errors for each seed, or for just one if it is CSRT, which is deterministic."""
        seeds = SEEDS[:1] if variant == CSRT else SEEDS
        return [target_errors(self.video.true_tracks, self.tracks(variant, seed), self.targets) for seed in seeds]

    def hit_shares(self, variant: str) -> pd.Series:
        """Return each target's share of frames within `RADIUS_PIXELS` of the truth, over all seeds."""
        errors = pd.concat(self.errors(variant))
        return (errors["error"] <= RADIUS_PIXELS).groupby(errors["track_id"].to_numpy()).mean()

    def mean_error(self, variant: str, by: str) -> pd.Series:
        return pd.concat(self.errors(variant)).groupby(by)["error"].mean()


def thresholds(paper: Paper, trial: Trial) -> None:
    """Plot the effect of the clustering threshold (Fig. 6)."""
    axes = panels(1, 3)
    settings = {each: configured(PRESET, hmm__threshold=each).hmm for each in (0.5, 1, 2, 3, 5)}
    states = [(trial.prior(each).hmms.counts > 0).sum(1) for each in settings.values()]
    axes[0].errorbar(list(settings), np.mean(states, 1), np.std(states, 1))
    axes[0].set(xlabel="threshold", ylabel="states per cell")
    for axis, threshold in zip(axes[1:], (1, 3)):
        rows = trial.flow(settings[threshold])
        axis.hist(np.degrees(np.arctan2(rows["v"], rows["u"])), 72)
        axis.set(title=f"threshold {threshold}", xlabel="predicted direction (degrees)")
    caption = "The clustering threshold sets the number of states and the variety of directions."
    paper.figure(6, axes, caption, trial.video)


def flow_accuracy(paper: Paper, trials: list[Trial]) -> None:
    """Map and tabulate the angular error of the predicted flow (Fig. 7)."""
    axes = panels((len(trials) + 1) // 2, 2, 4)
    columns = []
    for axis, trial in zip(axes, trials):
        rows = trial.flow(VARIANTS[PAPERS].hmm)
        errors = rows.groupby(["x", "y"])["hmm"].mean().rename("value").reset_index()
        heat(backdrop(axis, trial.scene_file, trial.title), errors)
        finer = trial.flow(configured(PRESET, hmm__threshold=0.3).hmm)
        default = trial.flow(VARIANTS[DEFAULT].hmm)
        columns.append([*rows[list(FLOW_CONTROLS)].mean(), finer["hmm"].mean(), default["hmm"].mean()])
    videos = [trial.video for trial in trials]
    caption = "The mean angular error of the predicted flow where something moves; yellow is high."
    paper.figure(7, axes, caption, *videos)
    table = list(zip([*FLOW_CONTROLS.values(), "the paper's HMM, threshold 0.3", DEFAULT], *columns))
    header = ["Flow from", *(trial.title for trial in trials)]
    paper.table("Fig. 7 in numbers", header, table, "Mean angular error, degrees.", *videos, digits=1)


def flow_field(paper: Paper, trial: Trial) -> None:
    """Draw the predicted flow in four frames (Fig. 8)."""
    rows = trial.flow(VARIANTS[PAPERS].hmm)
    frames = np.quantile(rows["frame"], [0.1, 0.35, 0.6, 0.85], method="nearest")
    trial.video.show(axes := panels(2, 2, 4), frames)
    style = {"angles": "xy", "cmap": "twilight", "clim": (-np.pi, np.pi), "edgecolor": "white", "linewidth": 0.4}
    for axis, frame in zip(axes, frames):
        x, y, u, v = rows.loc[rows["frame"] == frame, ["x", "y", "u", "v"]].to_numpy().T
        axis.quiver(x, y, u, v, np.arctan2(v, u), **style)
    paper.figure(8, axes, "The predicted flow, coloured by direction.", trial.video)


def flow_at_crossing(paper: Paper, crowd: Trial) -> None:
    """Draw the predicted flow at one place over time (Fig. 9)."""
    rows = crowd.flow(VARIANTS[PAPERS].hmm)
    x, y = CROSSING
    there = rows[np.hypot(rows["x"] - x, rows["y"] - y) < 15].groupby("frame")[["u", "v"]].mean()
    shown = there.iloc[spaced(len(there), 6)]
    crowd.video.show(axes := panels(1, 6, 2.6), shown.index)
    for axis, (u, v) in zip(axes, shown.to_numpy()):
        axis.arrow(x, y, u, v, width=4, facecolor="white")
        axis.set(xlim=(x - 70, x + 70), ylim=(y + 70, y - 70))
    paper.figure(9, axes, "The predicted flow at the crossing, whose two streams alternate.", crowd.video)


def target_against_the_flow(trial: Trial) -> int:
    """Return the id of the target whose true steps go furthest against the long-run flow of the cells on its path."""
    hmm = trial.prior(VARIANTS[PAPERS].hmm)
    true = trial.errors(PAPERS)[0][["frame", "track_id"]].merge(trial.video.true_tracks).sort_values("frame")
    flows = HmmFilter(hmm).expected(hmm.cuboids.grid.index(centres(boxes_of(true)))[:, None])[0]
    steps = true.groupby("track_id")[["x", "y"]].diff().fillna(0).to_numpy()
    return true.assign(along=(steps * unit(flows)).sum(1)).groupby("track_id")["along"].sum().idxmin()


def show_target(trial: Trial, target: int) -> Any:
    """Draw four frames of the paper's tracker on one target, with the true box dashed."""
    own = trial.tracks(PAPERS).query(f"track_id == {target}")
    frames = own["frame"].iloc[spaced(len(own), 4)]
    trial.video.show(axes := panels(1, 4, 2.4), frames, own)
    true = trial.video.true_tracks.query(f"track_id == {target}").set_index("frame")
    for axis, (left, top, width, height) in zip(axes, true.reindex(frames)[BOX].to_numpy()):
        axis.plot(left + width * np.array([0, 1, 1, 0, 0]), top + height * np.array([0, 0, 1, 1, 0]), "w--")
        x, y = left + width / 2, top + height / 2
        axis.set(xlim=(x - 150, x + 150), ylim=(y + 95, y - 95))
    return axes


def examples(paper: Paper, trials: list[Trial]) -> None:
    """Draw the paper's tracker at work (Figs. 10 to 13)."""
    first = trials[0]
    order = first.errors(PAPERS)[0].groupby("track_id")["error"].mean().sort_values().index
    (axis,) = panels(1, 1)
    axis.plot("frame", "change", data=first.tracks(PAPERS).query(f"track_id == {order[0]}")[1:])
    axis.set(xlabel="frame", ylabel="predicted variance")
    caption = "The predicted variance of the temporal gradient, which widens the likelihood, along one target."
    paper.figure(10, axis, caption, first.video)
    axes = panels(len(trials), 3, 2.8)
    for row, trial in zip(axes.reshape(-1, 3), trials):
        found = trial.tracks(PAPERS)
        trial.video.show(row, found["frame"].quantile([0.2, 0.5, 0.8]), found)
    paper.figure(11, axes, "The paper's tracker at work.", *(trial.video for trial in trials))
    paper.figure(12, show_target(first, order[-1]), "Its worst target. The true box is dashed.", first.video)
    caption = "The target that goes most against the learned flow. The true box is dashed."
    paper.figure(13, show_target(first, target_against_the_flow(first)), caption, first.video)


def comparisons(paper: Paper, trials: list[Trial]) -> None:
    """Plot the errors of the paper's tracker and its baselines (Figs. 14 to 17)."""
    videos = [trial.video for trial in trials]
    for number, baselines in BASELINES.items():
        axes = panels(1, len(trials))
        for axis, trial in zip(axes, trials):
            for place, name in enumerate([PAPERS, *baselines]):
                means = trial.mean_error(name, "track_id")
                axis.bar(np.arange(len(means)) + place / 4, means, 0.25, color=COLOURS[place], label=name)
            axis.set(title=trial.title, xlabel="target", ylabel="mean error (px)", yscale="log", xticks=[])
        axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        caption = f"Each target's error, over all seeds: the paper's tracker against {' and '.join(baselines)}."
        paper.figure(number, axes, caption, *videos)
    axes = panels(1, len(trials))
    for axis, trial in zip(axes, trials):
        for name, colour in zip([PAPERS, *BASELINES[15], DEFAULT, CSRT], COLOURS[:3] + COLOURS[4:]):
            axis.plot(trial.mean_error(name, "age"), color=colour, label=name)
        axis.set(title=trial.title, xlabel="frames since the start", ylabel="mean error (px)")
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    caption = "The error over time. Floor fields and the topic model are other papers' systems, so stand-ins serve."
    paper.figure(17, axes, caption, *videos)


def paired_cell(trial: Trial, variant: str) -> str:
    """Return a variant's share of hits, its difference from the variant that it is compared with, and its mean error.

    The difference has a 95% Student's t interval over the targets, which vary far more than the seeds do.
    """
    shares = trial.hit_shares(variant)
    text = f"{shares.mean():.2f}"
    if reference := COMPARED_WITH.get(variant, PAPERS):
        differences = shares - trial.hit_shares(reference)
        margin = scipy.stats.t.ppf(0.975, len(differences) - 1) * differences.sem()
        text += f" ({differences.mean():+z.2f} ± {margin:.2f})"
    return f"{text}; {np.mean([score_targets(each, RADIUS_PIXELS)['error'] for each in trial.errors(variant)]):.0f} px"


def seeds_cell(trial: Trial, variant: str) -> str:
    """Return a variant's share of hits and its mean error, each with its range over the seeds."""
    found = pd.DataFrame([score_targets(each, RADIUS_PIXELS) for each in trial.errors(variant)])
    return f"{spread(found['within'].tolist())}; {spread(found['error'].tolist(), 0)} px"


def scores(paper: Paper, trials: list[Trial]) -> None:
    """Tabulate every variant's share of hits and mean error."""
    header = ["Tracker", *(f"{trial.title}, {len(trial.targets)} targets" for trial in trials)]
    videos = [trial.video for trial in trials]
    measures = f"The share of frames within {RADIUS_PIXELS} px, and the mean error"
    rows = [[variant, *(paired_cell(trial, variant) for trial in trials)] for variant in [*VARIANTS, CSRT]]
    caption = f"{measures}. In brackets is the difference from the unchanged tracker, ± its 95% interval over targets."
    repeats = ["colour, autoregressive, own noise", "flow vectors, predicted variances"]
    paper.table("Figs. 14 to 16 in numbers", header, rows, caption, *videos, gallery_only=repeats)
    rows = [[variant, *(seeds_cell(trial, variant) for trial in trials)] for variant in VARIANTS]
    paper.table("The same, by seed", header, rows, f"{measures}, with their range over seeds.", *videos)


def main() -> None:
    paper = Paper(PRESET)
    videos = [source("station", "crowd"), source("pets"), source("crowd"), source("campus")]
    made: dict[str, Trial] = {}
    for video in videos:  # a generated scene may stand in for several, and is then known as a stand-in
        made[video.name] = made.get(video.name) or Trial(video)
    station, crowd = made[videos[0].name], made["crowd"]
    trials = [trial for name, trial in made.items() if name != "campus"]
    thresholds(paper, station)
    flow_accuracy(paper, list(made.values()))
    flow_field(paper, station)
    flow_at_crossing(paper, crowd)
    examples(paper, trials)
    comparisons(paper, trials)
    scores(paper, trials)
