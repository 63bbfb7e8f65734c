"""Reproduce Figs. 5 to 10 and Tables 1 and 2 of Marques, Jorge, Abrantes and Lemos, and test the paper's claims."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.reporting.strokes import draw_network, draw_strokes
from scenemotion.pipeline.storage.stored_rows import Scratch
from scenemotion.pipeline.verbs.arguments import configured
from scenemotion.pipeline.workflow.extraction import ExtractionRequest, observe
from scenemotion.pipeline.workflow.learning import learn_from
from scenemotion.stages.core.arrays import ranges
from scenemotion.stages.core.boxes import area, intersection
from scenemotion.stages.core.matching import best_matching
from scenemotion.stages.core.table import boxes_of, ids_of
from scenemotion.stages.learn.priors.registry import models_for
from scenemotion.stages.learn.scene import Scene
from scenemotion.stages.track.groups.inference import Labelling
from scenemotion.stages.track.groups.network import BayesianNetwork, Label
from scenemotion.stages.track.groups.settings import GroupSettings
from scenemotion.stages.track.groups.tracker import LabelledStrokes, label_strokes, make_tracks, node_table
from scenemotion.stages.track.inputs import TrackerInput

from .gallery import FOLDER, SEEDS, Paper, panels, spread
from .sources import Source, source, stage

FIGURE_3 = [{}, {}, {0: 1.0, 1: 1.0}, {2: 1.0}, {3: 1.0}, {3: 1.0}]
"""The parents of each node in the paper's Fig. 3."""
MIN_COVERED_SHARE = 0.5
"""A person is in a region that covers this share of their true box, and in a stroke for this share of its frames."""


@dataclass(frozen=True)
class Variant:
    """One way to label the strokes."""

    settings: GroupSettings
    colours: bool = True

    def but(self, **changes: Any) -> "Variant":
        return replace(self, settings=self.settings.model_copy(update=changes))


@cache
def tracker_input(video: Source) -> tuple[TrackerInput, Scene]:
    """Detect and learn as `track --method groups` does, once, so that every variant labels the same strokes."""
    with (
        configured({"quiet": True}, {"track.method": "groups"}) as config,
        Scratch(None, config.track.section) as scratch,
    ):
        recording, kind = open_input(video.video, config.input, None, scratch), config.track.kind
        models = models_for(config.track.chosen_prior)
        observed = observe(recording, config, ExtractionRequest.by(models, kind), None, scratch)
        found = observed.detections
        inputs = found.tracker_input(found.rows.whole(), recording, kind.descriptor, config.seed)
        return inputs, learn_from([observed], models, config)


@cache
def labelled(video: Source, variant: Variant) -> LabelledStrokes:
    inputs, scene = tracker_input(video)
    inputs = inputs if variant.colours else replace(inputs, descriptors=None)
    return label_strokes(inputs, scene, scene.constant, variant.settings)


@cache
def idf1(video: Source, variant: Variant, first: bool = False) -> float:
    """Score the final labels, or the labels as first given. Every variant's tracks are filtered and smoothed alike."""
    result = labelled(video, variant)
    tracks = make_tracks(replace(result, labelling=result.history.first) if first else result)[0]
    return api.evaluate("tracks", tracks, video.truth)["IDF1"]


def true_members(video: Source, result: LabelledStrokes) -> list[set[int]]:
    """Return the people who are truly in each stroke. In a frame, a person is in the region that covers them best."""
    truth, regions, stroke_of = video.true_tracks, result.graph.regions, result.graph.strokes.of_region
    row, region = ranges(*(np.searchsorted(regions.frames, truth["frame"], side) for side in ("left", "right")))
    boxes = boxes_of(truth)[row]
    covered = intersection(boxes, regions.boxes[region]) / area(boxes)
    pairs = pd.DataFrame({"row": row, "stroke": stroke_of[region], "person": ids_of(truth)[row], "covered": covered})
    pairs = (
        pairs[covered >= MIN_COVERED_SHARE].sort_values("covered", kind="stable").drop_duplicates("row", keep="last")
    )
    lengths = np.bincount(stroke_of)
    members: list[set[int]] = [set() for _ in lengths]
    for (stroke, person), frames in pairs.value_counts(["stroke", "person"]).items():
        if frames >= MIN_COVERED_SHARE * lengths[stroke]:
            members[stroke].add(person)
    return members


def label_errors(result: LabelledStrokes, labelling: Labelling, members: list[set[int]]) -> np.ndarray:
    """Count the people that each stroke's label leaves out or wrongly includes.

    As in IDF1, objects are matched one-to-one with people so that they share the most frames.
    """
    labels = [labelling.labels[node] for node in np.flatnonzero(result.graph.stroke_of_node >= 0)]
    rows = [
        (item, person, frames)
        for label, people, frames in zip(labels, members, np.bincount(result.graph.strokes.of_region))
        for item in label
        for person in people
    ]
    shared = pd.DataFrame(rows, columns=["object", "person", "frames"]).groupby(["object", "person"]).sum()
    objects, people, frames = shared.reset_index().to_numpy().T
    chosen = best_matching(objects, people, frames.astype(float))
    person_of = dict(zip(objects[chosen], people[chosen]))
    return np.array(
        [len({person_of.get(item, -1 - item) for item in label} ^ true) for label, true in zip(labels, members)]
    )


def revisions(video: Source, variant: Variant) -> pd.DataFrame:
    """Return a row for each stroke, indexed by node, with the errors of its first and final labels."""
    result = labelled(video, variant)
    first, members = result.history.first, true_members(video, result)
    nodes = node_table(result, {}).assign(revised=[a != b for a, b in zip(first.labels, result.labelling.labels)])
    return nodes.query("stroke >= 0").assign(
        people=list(map(len, members)),
        first_errors=label_errors(result, first, members),
        final_errors=label_errors(result, result.labelling, members),
    )


def network_at(result: LabelledStrokes, time: float) -> pd.DataFrame:
    """Return the nodes, with the parents and the labels that they had at `time`.

    Objects are named by their final track ids. Those with no final track are numbered on from there.
    """
    names = make_tracks(result)[1]
    for item in (item for decision in result.history.decisions for item in sorted(decision.label)):
        names.setdefault(item, len(names) + 1)
    decisions = pd.DataFrame(result.history.decisions).query("time <= @time")
    nodes = decisions.drop_duplicates("node", keep="last").set_index("node").sort_index()

    def named(label: Label) -> list[int]:
        return sorted(names[item] for item in label)

    return nodes.assign(label=nodes["label"].map(named), stroke=result.graph.stroke_of_node[nodes.index])


def sequence(paper: Paper, video: Source, variant: Variant, numbers: tuple[int, int, int], until: float) -> None:
    """Draw the stroke diagram, the network and some frames up to the time `until`, under the given figure numbers."""
    result = labelled(video, variant)
    tracks, track_ids = make_tracks(result)
    nodes, tracks = node_table(result, track_ids), tracks.query("time <= @until")
    grouped = tracks.loc[tracks["group_id"].notna(), "frame"]
    for number in sorted(numbers):
        if number == numbers[0]:
            draw_strokes((axes := panels(1, 1, 6))[0], tracks, nodes)
            paper.figure(number, axes, "The strokes with their most probable labels; groups are black.", video)
        elif number == numbers[1]:
            for axis, share in zip(axes := panels(2, 1, 5), (0.15, 0.3)):
                draw_network(axis, network_at(result, time := nodes["start"].dropna()[:100].quantile(share)))
                axis.set(title=f"at {time:.0f} s")
            caption = "The network and its labels as they stood at two moments. Grey dots are restriction nodes."
            paper.figure(number, axes, caption, video)
        else:
            frames = (grouped if len(grouped) else tracks["frame"]).quantile([0.05, 0.2, 0.4, 0.6, 0.8, 0.95])
            video.show(axes := panels(2, 3), frames, tracks)
            paper.figure(number, axes, "Moments at which objects are in groups; inferred boxes are dashed.", video)


def correction(paper: Paper, video: Source, variant: Variant) -> None:
    """Draw the longest stroke that was first labelled as one person, and later rightly as another.

    Beside it are the longest earlier strokes that had each of the two labels, which show who the labels stand for.
    """
    result, strokes = labelled(video, variant), revisions(video, variant)
    first, final = result.history.first.labels, result.labelling.labels
    strokes = strokes.query("people == 1").assign(seconds=lambda rows: rows["end"] - rows["start"])
    strokes = strokes.sort_values("seconds", ascending=False, kind="stable")

    def earlier_stroke(node: int, label: Label) -> int | None:
        before = strokes.index[strokes["end"] < strokes.loc[node, "start"]]
        return next((other for other in before if len(label) == 1 and first[other] == final[other] == label), None)

    for node, row in strokes.query("revised and first_errors > 0 and final_errors == 0").iterrows():
        mistaken, right = earlier_stroke(node, first[node]), earlier_stroke(node, final[node])
        if mistaken is not None and right is not None:
            views = [
                (mistaken, row["start"], "An earlier stroke"),
                (node, row["start"], "The stroke, as first labelled"),
                (node, row["revised_at"], "The stroke, as revised"),
                (right, row["revised_at"], "An earlier stroke"),
            ]
            for axis, view in zip(axes := panels(1, 4, 4.8), views):
                show_stroke(axis, video, result, *view)
            caption = (
                "Not in the paper: later strokes correct a label. Colours come from a stroke's first frame only, so "
                "nothing else can. This is a chosen success; the table of revisions counts the failures too."
            )
            paper.figure(11, axes, caption, video)
            return


def show_stroke(axis: Any, video: Source, result: LabelledStrokes, node: int, time: float, title: str) -> None:
    """Show the middle frame of the node's stroke, titled with the label that the node had at `time`."""
    regions = result.graph.regions
    own = np.flatnonzero(result.graph.strokes.of_region == result.graph.stroke_of_node[node])
    left, top, width, height = regions.boxes[middle := own[len(own) // 2]]
    video.show([axis], [regions.frames[middle]])
    axis.plot(left + width * np.array([0, 1, 1, 0, 0]), top + height * np.array([0, 0, 1, 1, 0]), color="yellow")
    name = ",".join(map(str, network_at(result, time).loc[node, "label"]))
    axis.set(
        title=f"{title}\n{regions.times[own[0]]:.1f} to {regions.times[own[-1]]:.1f} s\nlabel {name} at {time:.1f} s",
        xlim=left + width / 2 + np.array([-1, 1]) * height,
        ylim=top + height / 2 + np.array([1, -1]) * height,
    )


def generated_meetings(seed: int) -> Source:
    folder = FOLDER / "stages" / f"meetings {seed}"
    settings = {"demo": {"anomalies": 0, "seconds": 80, "parts": ["meetings"]}}
    truth = stage(folder / "truth.parquet", lambda _: api.demo(folder, config=settings, seed=seed, quiet=True))
    return Source(folder.name, folder / "video.mp4", truth, "generated scenes (groups that meet and part)")


def admissible_labels(paper: Paper) -> None:
    for number, groups in ((1, False), (2, True)):
        labels = BayesianNetwork(FIGURE_3, GroupSettings(allow_groups=groups)).admissible_labels()
        names = [
            sorted((max(label), len(label), ",".join(str(n + 1) for n in sorted(label))) for label in each)
            for each in labels
        ]
        rows = [
            [k, " ".join(f"({name})" if size > 1 else name for _, size, name in each)]
            for k, each in enumerate(names, 1)
        ]
        caption = f"Admissible labels for {'groups' if groups else 'isolated objects'}."
        paper.table(f"Table {number}", ["k", "Labels"], rows, caption)


def identity_table(paper: Paper, pets: Source, scenes: list[Source], faithful: Variant, default: Variant) -> None:
    variants = {
        "The paper's method": faithful,
        "The paper's, without colours": replace(faithful, colours=False),
        "The paper's, in one inference": faithful.but(recursive=False),
        "Unlabelled strokes": default.but(label=False),
        "`groups` by default": default,
        "`groups` by default, without colours": replace(default, colours=False),
    }
    scores = {name: [idf1(video, variant) for video in (pets, *scenes)] for name, variant in variants.items()}
    scores["The default tracker, `scene`"] = [
        api.evaluate("tracks", video.tracks("default tracker"), video.truth)["IDF1"] for video in (pets, *scenes)
    ]
    rows = [[name, real, spread(generated, 1)] for name, (real, *generated) in scores.items()]
    caption = f"IDF1; the generated column is over {len(scenes)} scenes."
    paper.table("Identity", ["Labels", "PETS from pixels", "Generated groups"], rows, caption, pets, *scenes, digits=1)


def revision_table(paper: Paper, pets: Source, scenes: list[Source], faithful: Variant, default: Variant) -> None:
    cases = {
        "PETS, the paper's method": ([pets], faithful),
        "PETS, colours from a stroke's first frame only": ([pets], faithful.but(evidence_seconds=0)),
        "PETS, the default's cues": ([pets], default.but(recursive=True)),
        "Generated, the paper's method": (scenes, faithful),
    }
    rows = []
    for name, (videos, variant) in cases.items():
        strokes = pd.concat([revisions(video, variant) for video in videos])
        gains = (strokes["first_errors"] - strokes["final_errors"])[strokes["revised"]]
        counts = [len(strokes), len(gains), (gains > 0).sum(), (gains < 0).sum(), (gains == 0).sum()]
        right = (strokes.loc[strokes["revised"], "final_errors"] == 0).sum()
        scores = [float(np.mean([idf1(video, variant, first) for video in videos])) for first in (True, False)]
        rows.append([name, *counts, right, *scores])
    header = ["Case", "Strokes", "Revised", "Better", "Worse", "Level", "Now right", "IDF1, first", "IDF1, final"]
    caption = "Each stroke's final label against its first, by how many people the label has wrong."
    paper.table("Revisions", header, rows, caption, pets, *scenes, digits=1)


def main() -> None:
    paper, pets = Paper("group-labelling"), source("pets")
    with configured(paper.options, parallel=False) as config:
        faithful, default = Variant(config.groups), Variant(GroupSettings())
    admissible_labels(paper)
    sequence(paper, source("pets2001", "groups"), faithful, (5, 7, 6), np.inf)
    sequence(paper, pets, faithful, (8, 9, 10), 60)
    correction(paper, pets, faithful.but(evidence_seconds=0))
    scenes = [generated_meetings(seed) for seed in SEEDS]
    identity_table(paper, pets, scenes, faithful, default)
    revision_table(paper, pets, scenes, faithful, default)
