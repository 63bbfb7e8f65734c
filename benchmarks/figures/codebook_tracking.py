"""Lasdas, Timofte and Van Gool, Figs. 5 and 6: the paper's five trackers, and controls that use no codebook.

Every threshold is chosen on the first half of a sequence, and every reported score is of the second half.
"""

import json
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.plots import COLOURS
from scenemotion.pipeline.settings.config import Config
from scenemotion.stages.core.arrays import Floats
from scenemotion.stages.core.table import Table
from scenemotion.stages.evaluate.detections import curve_summary
from scenemotion.stages.learn.scene import Scene
from scenemotion.stages.track.flow import FlowNetwork, build_network, connectivity_costs, solve
from scenemotion.stages.track.inputs import TrackerInput
from scenemotion.stages.track.mdl.tracker import MdlSettings, track_mdl
from scenemotion.stages.track.postprocess import postprocess
from scenemotion.stages.track.suppression import unsuppressed

from .codebook_sequences import FIRST_HALF, SECOND_HALF, CountedSequence, Sequence
from .gallery import SEEDS, Paper, panels, spread

FLOW_THRESHOLDS = (-1.5, -0.9, -0.6, -0.3, -0.15, 0.0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 0.95)
"""The values of `flow.threshold` that are tried. Negative ones let a detection's reward pay for the links' costs."""
MDL_THRESHOLDS = (0.05, 0.15, 0.3, 0.45, 0.6, 0.8, 0.95, 1.0)
"""The values of `mdl.least_confidence` that are tried."""
RATE = "DR@1FPPI"


@dataclass(frozen=True)
class Tracker:
    """One of the paper's trackers or a control, with the colour and the line style of its curves."""

    name: str
    method: str
    motion: str | None
    """The motion model: `codebook`, `none` for constant velocity, `flat` for one cost on every link, or None."""
    colour: str
    line: str = "-"

    @property
    def thresholds(self) -> tuple[float, ...]:
        return MDL_THRESHOLDS if self.method == "mdl" else FLOW_THRESHOLDS

    @property
    def seeds(self) -> tuple[int, ...]:
        """Return the seeds to run: just one if the tracker samples no paths."""
        return SEEDS if self.motion in ("codebook", "none") else SEEDS[:1]


GP_DP_NMS = Tracker("GP+DP+NMS", "dp-nms", "codebook", COLOURS[6])
GP_MDL = Tracker("GP+MDL", "mdl", "codebook", COLOURS[4])
CV_MDL = Tracker("CV+MDL", "mdl", "none", COLOURS[4], "--")
DEFAULT_MDL = [replace(each, name=f"{each.name}, default `mdl` settings") for each in (CV_MDL, GP_MDL)]
TRACKERS = [
    Tracker("DP", "dp", None, COLOURS[0]),
    Tracker("SSP", "ssp", None, COLOURS[1]),
    Tracker("DP+NMS", "dp-nms", None, COLOURS[2]),
    Tracker("Flat+DP+NMS", "dp-nms", "flat", COLOURS[6], ":"),
    Tracker("CV+DP+NMS", "dp-nms", "none", COLOURS[6], "--"),
    GP_DP_NMS,
    CV_MDL,
    GP_MDL,
]


class Runs:
    """The trackers' runs on one half of a sequence. Each run's tracks and scores are kept on disk."""

    def __init__(self, sequence: Sequence, half: int, config: Config) -> None:
        self.sequence = sequence
        self.half = half
        self.config = config
        self.network = cache(self._network)
        self.link_costs = cache(self._link_costs)

    @cached_property
    def inputs(self) -> TrackerInput:
        return self.sequence.inputs(self.half)

    @cached_property
    def scene(self) -> Scene:
        return self.sequence.scene()

    @cached_property
    def suppressed_detections(self) -> Table:
        """Return the detections that are left for the trackers that get suppressed boxes."""
        table, boxes = self.inputs.detections, self.inputs.boxes(self.scene.perspective)
        return table[unsuppressed(table, boxes, self.config.mdl.input_suppression)].reset_index(drop=True)

    def _network(self, method: str) -> FlowNetwork:
        settings = self.config.flow.model_copy(update={"threshold": 0})
        return build_network(method, self.inputs, self.inputs.boxes(self.scene.perspective), settings)

    def _link_costs(self, motion: str | None, seed: int) -> Floats | float:
        if motion is None:
            return 0.0
        if motion == "flat":
            return float(np.mean(self.link_costs("codebook", seed)))
        inputs, prior = replace(self.inputs, seed=seed), self.scene.prior(motion)
        return connectivity_costs(self.network("dp-nms"), inputs, self.scene, prior, self.config.connectivity)

    def _track(self, tracker: Tracker, threshold: float, seed: int) -> Table:
        if tracker.method == "mdl":
            preset = self.config.mdl
            settings = MdlSettings(input_suppression=preset.input_suppression) if tracker in DEFAULT_MDL else preset
            settings = settings.model_copy(update={"least_confidence": threshold})
            inputs, prior = replace(self.inputs, seed=seed), self.scene.prior(tracker.motion)
            return track_mdl(inputs, self.scene, prior, settings).tracks
        network = self.network(tracker.method)
        # A suppressed box must not turn into a reward when the threshold is negative.
        costs = np.where(network.costs > 0, network.costs, network.costs + threshold)
        link_costs = network.link_costs + self.link_costs(tracker.motion, seed)
        labels = solve(tracker.method, replace(network, costs=costs, link_costs=link_costs), self.config.flow)
        return postprocess(self.inputs.detections, labels, self.scene.perspective)

    def tracks_file(self, tracker: Tracker, threshold: float, seed: int = SEEDS[0]) -> Path:
        if tracker.method == "mdl":  # thresholds that keep the same detections share one run
            threshold = self.confidences[self.confidences >= threshold].min(initial=1)
        name = f"codebook runs/half {self.half + 1}, {tracker.name} at {threshold:.6f}, seed {seed}.parquet"
        return self.sequence.source.stage(name, lambda out: self._track(tracker, threshold, seed).to_parquet(out))

    @cached_property
    def confidences(self) -> Floats:
        return self.inputs.confidence

    def default_tracks_file(self) -> Path:
        """Run the default tracker on the suppressed boxes alone, with no pictures."""
        name = f"codebook runs/half {self.half + 1}, default tracker.parquet"
        return self.sequence.source.stage(
            name, lambda out: api.track(self.suppressed_detections, size=self.inputs.size, quiet=True).to_parquet(out)
        )

    def scores(self, tracks: Path) -> dict[str, float]:
        if not (path := tracks.with_suffix(".json")).exists():
            path.write_text(json.dumps(self.sequence.score(pd.read_parquet(tracks), self.half)), "utf-8")
        return json.loads(path.read_text("utf-8"))

    def sweep(self, tracker: Tracker, metric: str) -> pd.Series:
        """Return a metric at each of the tracker's thresholds, with the first seed."""
        return pd.Series({each: self.scores(self.tracks_file(tracker, each))[metric] for each in tracker.thresholds})

    def cell(self, tracker: Tracker, threshold: float, metric: str) -> str | float:
        values = [self.scores(self.tracks_file(tracker, threshold, seed))[metric] for seed in tracker.seeds]
        return spread(values, 1) if len(values) > 1 else values[0]


class Experiment:
    """The runs on both halves of a sequence: `tuning` chooses the thresholds, and `test` is scored."""

    def __init__(self, sequence: Sequence, config: Config) -> None:
        self.sequence = sequence
        self.tuning = Runs(sequence, FIRST_HALF, config)
        self.test = Runs(sequence, SECOND_HALF, config)
        self.has_boxes = not isinstance(sequence, CountedSequence)
        self.objective = "MOTA" if self.has_boxes else "F1"

    def title(self, metric: str) -> str:
        return f"{self.sequence.title} {'rate' if metric == RATE else metric}"

    def threshold(self, tracker: Tracker, metric: str) -> float:
        """Return the first half's best threshold: by detection rate if that is the metric, or else by MOTA or F1.

        Of thresholds that tie, the highest is taken.
        """
        return float(self.tuning.sweep(tracker, RATE if metric == RATE else self.objective)[::-1].idxmax())

    def tracks(self, tracker: Tracker, metric: str) -> Table:
        return pd.read_parquet(self.test.tracks_file(tracker, self.threshold(tracker, metric)))


def preset_table(paper: Paper, experiments: list[Experiment]) -> None:
    """Tabulate the sweeps from which the preset's two thresholds are taken."""
    for tracker in (GP_MDL, GP_DP_NMS):
        sweeps = pd.DataFrame(
            {each.title(each.objective): each.tuning.sweep(tracker, each.objective) for each in experiments}
        )
        sweeps["Mean"] = sweeps.mean(axis=1)
        rows = [[name, *column] for name, column in sweeps.items()]
        caption = f"On the first halves, by threshold. The best mean is at {sweeps['Mean'].idxmax():g}."
        header = ["Sequence", *(f"{each:g}" for each in tracker.thresholds)]
        sources = (each.sequence.source for each in experiments)
        paper.table(f"The preset's threshold for {tracker.name}", header, rows, caption, *sources, digits=1)


def score_table(paper: Paper, title: str, columns: list[tuple[Experiment, str]], caption: str, config: Config) -> None:
    """Tabulate every tracker. Each column is one metric of one experiment."""
    rows = [
        [tracker.name, *(each.test.cell(tracker, each.threshold(tracker, metric), metric) for each, metric in columns)]
        for tracker in TRACKERS
    ]
    fixed = {
        "GP+DP+NMS, the preset's threshold": (GP_DP_NMS, config.flow.threshold),
        "GP+MDL, the preset's threshold": (GP_MDL, config.mdl.least_confidence),
        **{each.name: (each, MdlSettings().least_confidence) for each in DEFAULT_MDL},
    }
    rows += [[name, *(each.test.cell(*run, metric) for each, metric in columns)] for name, run in fixed.items()]
    default = [each.test.scores(each.test.default_tracks_file())[metric] for each, metric in columns]
    rows.append(["The default tracker", *default])
    if is_rate := all(metric == RATE for _, metric in columns):
        found = (each.sequence.curve(each.test.suppressed_detections, SECOND_HALF) for each, _ in columns)
        rows.append(["The detections alone", *(curve_summary(curve)[RATE] for curve in found)])
    header = ["Tracker", *(each.title(metric) for each, metric in columns)]
    sources = (each.sequence.source for each, _ in columns)
    paper.table(title, header, rows, caption, *sources, digits=1, gallery_only=fixed if is_rate else ())


def curves(paper: Paper, experiments: list[Experiment]) -> None:
    """Draw Fig. 5, and the sweeps from which its thresholds are chosen."""
    boxed = [each for each in experiments if each.has_boxes]
    axes = panels(1, len(boxed), 4.5)
    for axis, each in zip(axes, boxed):
        results = [("Detections", each.test.suppressed_detections, "black", ":")]
        results += [(tracker.name, each.tracks(tracker, RATE), tracker.colour, tracker.line) for tracker in TRACKERS]
        for name, table, colour, line in results:
            curve = each.sequence.curve(table, SECOND_HALF)
            axis.plot(curve["fppi"], curve["detection_rate"], line, color=colour, label=name)
        axis.set(title=each.sequence.title, xlim=(0, 3), ylim=(0.3, 1))
        axis.set(xlabel="false positives per image", ylabel="detection rate")
    axes[0].legend()
    caption = (
        "Detection rate on the second halves. The controls use no codebook: CV samples its paths from constant "
        "velocity, and Flat gives every link the same cost."
    )
    paper.figure(5, axes, caption, *(each.sequence.source for each in boxed))
    axes = panels(1, len(experiments), 4.5)
    for axis, each in zip(axes, experiments):
        for tracker in TRACKERS:
            sweep = each.tuning.sweep(tracker, each.objective)
            axis.plot(sweep, tracker.line, color=tracker.colour, marker=".", label=tracker.name)
        axis.set(title=each.sequence.title, ylim=(-20, 100), xlabel="threshold", ylabel=each.objective)
    axes[-1].legend(loc="lower left")
    paper.figure("5b", axes, "The sweeps on the first halves.", *(each.sequence.source for each in experiments))


def examples(paper: Paper, experiment: Experiment) -> None:
    """Draw Fig. 6."""
    video = experiment.sequence.source
    frames = np.linspace(0.65, 0.95, 3) * len(video.footage.times)
    video.show(axes := panels(2, 3), [*frames, *frames + 8], experiment.tracks(GP_MDL, "MOTA"))
    paper.figure(6, axes, "GP+MDL: three frames, and eight frames later.", video)
