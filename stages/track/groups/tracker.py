"""`track --method groups`: label the strokes, and give each member of a group a box of its own."""

import logging
from collections.abc import Callable

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, length, ranges
from ...core.boxes import ground_points, standing_on
from ...core.cadence import Cadence
from ...core.matching import best_matching
from ...core.prior import MotionPrior
from ...core.table import BOX, POINT, Table, by_track, empty_table, has_boxes, ids_of, make_table, usual_step
from ...learn.scene import Scene
from ..inputs import TrackerInput, TrackerResult
from ..kalman import first_guess
from ..postprocess import interpolate_gaps, renumbered, smooth
from .cues import Cues, stroke_colours
from .events import group_events
from .inference import Labelling, infer
from .linking import Ends, build_graph, gap_links
from .network import BayesianNetwork
from .settings import GroupSettings
from .strokes import DetectionRegions, Strokes

log = logging.getLogger(__name__)

LEAST_CONFIDENCE = 0.4
LEAST_SECONDS = 0.6
"""An object seen for less is noise."""
INEXACT_PROBABILITY = 0.1
INEXACT_SHARE = 0.1
"""A warning follows if more than that probability was dropped at more than this share of the strokes."""
PLACE = slice(0, 2)
SIZE = slice(2, 4)
TIME = 4
"""The columns of a member's course."""
TAKING_REWARD = 100
LEAST_TAKING_REWARD = 1e-3
"""For a member's taking a detection, less their squared distance in sizes."""


def track_groups(inputs: TrackerInput, scene: Scene, prior: MotionPrior, groups: GroupSettings) -> TrackerResult:
    """With the `events`, and the network's `nodes`: `stroke` (-1 for a joint), `start`, `end`, `parents`, `label` and
    `probability`."""
    kept = inputs.confidence >= LEAST_CONFIDENCE
    table = inputs.detections[kept]
    boxes = inputs.boxes(scene.perspective)[kept]
    view = scene.perspective
    if not len(table):
        return TrackerResult(empty_table())
    blobs = None if inputs.blobs is None else inputs.blobs[kept]
    step = usual_step(table)
    regions = DetectionRegions.of(table["frame"].to_numpy(), table["time"].to_numpy(), boxes, blobs)
    reach = groups.top_speed / 2 * step * view.size(ground_points(regions.boxes))
    strokes = Strokes.link(regions, int(usual_step(table, "frame")), reach)
    ends = Ends.of(regions, strokes, scene)
    lengths = np.bincount(strokes.of_region)
    graph, stroke_of = build_graph(
        strokes, ends, gap_links(regions, strokes, ends, scene, prior, groups), groups.contact
    )
    if groups.label:
        descriptors = None if inputs.descriptors is None else inputs.descriptors[kept]
        colours = (
            None
            if descriptors is None
            else stroke_colours(descriptors, strokes.of_region[regions.of_detection], groups.colours)
        )
        cues = Cues(stroke_of, colours, lengths, np.bincount(strokes.of_region, regions.counts) / lengths, ends, groups)
        labelling = infer(BayesianNetwork(graph, groups), cues.likelihood, cues.observe)
    else:
        labels = [frozenset([node]) for node in range(len(graph))]
        labelling = Labelling(labels, [{label: 1.0} for label in labels], np.zeros(len(graph)))
    if (inexact := (labelling.dropped > INEXACT_PROBABILITY).mean()) > INEXACT_SHARE:
        log.warning("The crowd is too dense for exact labels: %.0f%% of the strokes were settled early.", 100 * inexact)
    rows = _members(labelling, stroke_of, strokes, regions)
    if groups.label:
        rows = _place_members(rows, regions, boxes, view.boxes)
        extra = table.drop(columns=rows.columns, errors="ignore").reset_index(drop=True)
        rows = rows.join(extra, "source").drop(columns="source")
        rows = rows[rows.groupby("track_id")["time"].transform("size") >= max(LEAST_SECONDS / step, 2)]
    tracks = interpolate_gaps(rows.drop(columns=["region"]).assign(object=rows["track_id"]), Cadence.of(table))
    tracks = smooth(tracks, first_guess(True), np.ones(len(tracks)), view.typical) if groups.label else tracks
    tracks = renumbered(tracks if has_boxes(table) else tracks.assign(**dict.fromkeys(BOX, np.nan)))
    names = dict(tracks.dropna(subset="object")[["object", "track_id"]].drop_duplicates().to_numpy(np.int64).tolist())
    columns = {
        "stroke": stroke_of,
        "start": np.where(stroke_of >= 0, ends.heads.time[stroke_of], np.nan),
        "end": np.where(stroke_of >= 0, ends.tails.time[stroke_of], np.nan),
        "parents": [list(parents) for parents in graph],
        "label": [sorted(names[member] for member in label if member in names) for label in labelling.labels],
        "probability": [beliefs[label] for beliefs, label in zip(labelling.probabilities, labelling.labels)],
    }
    tracks = tracks.drop(columns="object").astype({"stroke": "Int64"})
    return TrackerResult(
        tracks, {"events": group_events(tracks), "nodes": pd.DataFrame(columns)} if len(tracks) else {}
    )


def _members(labelling: Labelling, stroke_of: Ints, strokes: Strokes, regions: DetectionRegions) -> Table:
    """A row for each member of each region, with the region's box."""
    held = [
        (stroke, member, len(label), beliefs[label])
        for stroke, label, beliefs in zip(stroke_of, labelling.labels, labelling.probabilities)
        for member in label
        if stroke >= 0
    ]
    rows = make_table(regions.frames, regions.times, boxes=regions.boxes, stroke=strokes.of_region)
    rows = rows.drop(columns="track_id").assign(region=np.arange(len(rows)))
    rows = rows.merge(pd.DataFrame(held, columns=["stroke", "track_id", "members", "probability"])).astype(
        {"track_id": "Int64"}
    )
    rows["group_id"] = rows["stroke"].astype("Int64").where(rows.pop("members") > 1)
    # Restriction nodes bind only siblings, so an object can, rarely, be claimed by two strokes at once.
    rows = rows.sort_values("probability", ascending=False, kind="stable").drop_duplicates(["frame", "track_id"])
    return by_track(rows[[*empty_table().columns, "group_id", "probability", "stroke", "region"]])


def _place_members(
    rows: Table, regions: DetectionRegions, detections: Floats, expected_boxes: Callable[[Floats], Floats]
) -> Table:
    """A member crosses its group from the side where it joined to the side where it leaves.

    It takes the detection nearest that course, if there is one to spare; else its box is inferred.
    """
    region, whole = rows["region"].to_numpy(), rows[BOX].to_numpy()
    alone = (regions.counts[region] == 1) & rows["group_id"].isna().to_numpy()
    own = pd.DataFrame(
        np.where(alone[:, None], np.hstack([ground_points(whole), whole[:, 2:], rows[["time"]]]), np.nan)
    )
    before, after = (fill(own.groupby(ids_of(rows))).to_numpy() for fill in (lambda g: g.ffill(), lambda g: g.bfill()))
    before, after = np.where(np.isnan(before), after, before), np.where(np.isnan(after), before, after)
    share = np.nan_to_num(
        (rows["time"].to_numpy() - before[:, TIME])
        / np.where(after[:, TIME] > before[:, TIME], after[:, TIME] - before[:, TIME], np.inf)
    )
    course = before + (after - before) * share[:, None]
    sizes = np.minimum(
        np.where(np.isnan(course[:, SIZE]), expected_boxes(ground_points(whole))[:, 2:], course[:, SIZE]), whole[:, 2:]
    )
    sizes = np.where(sizes > 0, sizes, whole[:, 2:])
    points = np.where(np.isnan(course[:, PLACE]), ground_points(whole), course[:, PLACE])
    boxes = standing_on(points, sizes)
    boxes[:, :2] = np.clip(boxes[:, :2], whole[:, :2], whole[:, :2] + whole[:, 2:] - sizes)
    order = np.argsort(regions.of_detection, kind="stable")
    member, index = ranges(*(np.searchsorted(regions.of_detection[order], region, side) for side in ("left", "right")))
    apart = length(ground_points(detections[order[index]]) - points[member]) / sizes[member, 1]
    chosen = best_matching(member, index, np.maximum(TAKING_REWARD - apart**2, LEAST_TAKING_REWARD))
    boxes[member[chosen]] = detections[order[index[chosen]]]
    source = np.full(len(rows), -1)
    source[member[chosen]] = order[index[chosen]]
    rows = rows.assign(filled=source < 0, source=source)
    rows[BOX] = boxes
    rows[POINT] = ground_points(boxes)
    return rows
