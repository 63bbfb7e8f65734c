"""`track --method groups`: label the strokes, and give each member of a group a box of its own."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, length, ranges
from ...core.boxes import ground_points, standing_on
from ...core.cadence import Cadence
from ...core.matching import best_matching
from ...core.perspective import Perspective
from ...core.prior import MotionPrior
from ...core.table import BOX, POINT, Table, by_track, empty_table, has_boxes, ids_of, make_table, usual_step
from ...learn.scene import Scene
from ..inputs import TrackerInput, TrackerResult
from ..kalman import first_guess
from ..postprocess import interpolate_gaps, renumbered, smooth
from .cues import Cues
from .events import group_events
from .inference import Labelling, infer
from .linking import StrokeGraph
from .network import BayesianNetwork
from .recursion import History, infer_recursively
from .settings import GroupSettings
from .strokes import DetectionRegions, Strokes

log = logging.getLogger(__name__)

MIN_DETECTION_CONFIDENCE = 0.4
"""Detections with a lower confidence are ignored."""
MIN_OBJECT_SECONDS = 0.6
"""An object that is seen for a shorter time is removed as noise."""
INEXACT_PROBABILITY = 0.1
"""A node's inference counts as inexact if more than this share of the probability was pruned there."""
INEXACT_SHARE = 0.1
"""A warning is given if more than this share of the nodes are inexact."""
PLACE = slice(0, 2)
"""The columns of the ground point in a member's interpolated path."""
SIZE = slice(2, 4)
"""The columns of the box's width and height in that path."""
TIME = 4
"""The column of the time in that path."""
ASSIGNMENT_REWARD = 100
"""Assigning a detection to a group's member earns this, less their squared distance in box heights."""
MIN_ASSIGNMENT_REWARD = 1e-3
"""An assignment earns at least this, so that even a distant detection is better than none."""


@dataclass(frozen=True)
class LabelledStrokes:
    """A recording's strokes and their labels, from which the tracks are made."""

    detections: Table
    """The detections that were confident enough to use."""
    boxes: Floats
    perspective: Perspective
    graph: StrokeGraph
    network: BayesianNetwork
    labelling: Labelling
    history: History | None
    """The earlier beliefs, if the labels were updated recursively."""


def track_groups(inputs: TrackerInput, scene: Scene, prior: MotionPrior, groups: GroupSettings) -> TrackerResult:
    """Track by labelling strokes. The result has two further tables: `events`, and the network's `nodes`."""
    if not (inputs.confidence >= MIN_DETECTION_CONFIDENCE).any():
        return TrackerResult(empty_table())
    labelled = label_strokes(inputs, scene, prior, groups)
    if (inexact := (labelled.labelling.dropped > INEXACT_PROBABILITY).mean()) > INEXACT_SHARE:
        log.warning("The crowd is too dense for exact labels: %.0f%% of the strokes were settled early.", 100 * inexact)
    tracks, track_ids = make_tracks(labelled, raw=not groups.label)
    return TrackerResult(
        tracks, {"events": group_events(tracks), "nodes": node_table(labelled, track_ids)} if len(tracks) else {}
    )


def label_strokes(inputs: TrackerInput, scene: Scene, prior: MotionPrior, settings: GroupSettings) -> LabelledStrokes:
    """Join the confident detections into strokes, and label the strokes. At least one detection must be confident."""
    kept = inputs.confidence >= MIN_DETECTION_CONFIDENCE
    table = inputs.detections[kept]
    boxes = inputs.boxes(scene.perspective)[kept]
    blobs = None if inputs.blobs is None else inputs.blobs[kept]
    regions = DetectionRegions.of(table["frame"].to_numpy(), table["time"].to_numpy(), boxes, blobs)
    reach = settings.top_speed / 2 * usual_step(table) * scene.perspective.size(ground_points(regions.boxes))
    strokes = Strokes.link(regions, int(usual_step(table, "frame")), reach)
    graph = StrokeGraph.of(regions, strokes, scene, prior, settings)
    cues = Cues(graph, None if inputs.descriptors is None else inputs.descriptors[kept], settings)
    history = None
    if not settings.label:
        network = graph.whole_network(settings)
        labelling = Labelling.certain([frozenset([node]) for node in range(len(network.parents))])
    elif settings.recursive:
        network, labelling, history = infer_recursively(graph, cues, settings)
    else:
        network = graph.whole_network(settings)
        cues.measure(np.arange(len(strokes)))
        labelling = infer(network, cues.likelihood, cues.observe)
    return LabelledStrokes(table, boxes, scene.perspective, graph, network, labelling, history)


def make_tracks(labelled: LabelledStrokes, raw: bool = False) -> tuple[Table, dict[int, int]]:
    """Return a track for each object in the labels, and the track id of each object that has a track.

    Each member of a group gets its own box, very short tracks are removed, and the rest are smoothed. `raw` skips those
    three steps.
    """
    table, graph, perspective = labelled.detections, labelled.graph, labelled.perspective
    rows = _members(labelled.labelling, graph.stroke_of_node, graph.strokes, graph.regions)
    if not raw:
        rows = _place_members(rows, graph.regions, labelled.boxes, perspective.boxes)
        extra = table.drop(columns=rows.columns, errors="ignore").reset_index(drop=True)
        rows = rows.join(extra, "source").drop(columns="source")
        lengths = rows.groupby("track_id")["time"].transform("size")
        rows = rows[lengths >= max(MIN_OBJECT_SECONDS / usual_step(table), 2)]
    tracks = interpolate_gaps(rows.drop(columns=["region"]).assign(object=rows["track_id"]), Cadence.of(table))
    tracks = tracks if raw else smooth(tracks, first_guess(True), np.ones(len(tracks)), perspective.typical)
    tracks = renumbered(tracks if has_boxes(table) else tracks.assign(**dict.fromkeys(BOX, np.nan)))
    track_ids = tracks.dropna(subset="object")[["object", "track_id"]].drop_duplicates().to_numpy(np.int64)
    return tracks.drop(columns="object").astype({"stroke": "Int64"}), dict(track_ids.tolist())


def node_table(labelled: LabelledStrokes, track_ids: dict[int, int]) -> Table:
    """Return a row per node: `stroke` (-1 for an auxiliary node), `start`, `end`, `parents`, `label`, `probability`.

    A label is a list of track ids, without the objects that have no track. Recursive updating adds `first_label`,
    `first_probability`, and `revised_at`, which is the time of the label's last change, or NaN if it never changed.
    """

    def label_columns(labelling: Labelling, prefix: str = "") -> dict[str, list]:
        return {
            f"{prefix}label": [
                sorted(track_ids[each] for each in label if each in track_ids) for label in labelling.labels
            ],
            f"{prefix}probability": [
                beliefs[label] for beliefs, label in zip(labelling.probabilities, labelling.labels)
            ],
        }

    strokes, ends = labelled.graph.stroke_of_node, labelled.graph.ends
    columns = {
        "stroke": strokes,
        "start": np.where(strokes >= 0, ends.heads.time[strokes], np.nan),
        "end": np.where(strokes >= 0, ends.tails.time[strokes], np.nan),
        "parents": [list(parents) for parents in labelled.network.parents],
        **label_columns(labelled.labelling),
    }
    if history := labelled.history:
        columns |= {**label_columns(history.first, "first_"), "revised_at": history.revision_times()}
    return pd.DataFrame(columns)


def _members(labelling: Labelling, stroke_of: Ints, strokes: Strokes, regions: DetectionRegions) -> Table:
    """Return a row for each member of each region's label, with the whole region's box."""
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
    """Give each member of a region a box of its own.

    A member's path is interpolated between the moments when it was seen alone. The member takes the region's detection
    nearest to that path, if one is free. Otherwise it gets a `filled` box on the path, kept inside the region.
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
    path = before + (after - before) * share[:, None]
    sizes = np.minimum(
        np.where(np.isnan(path[:, SIZE]), expected_boxes(ground_points(whole))[:, 2:], path[:, SIZE]), whole[:, 2:]
    )
    sizes = np.where(sizes > 0, sizes, whole[:, 2:])
    points = np.where(np.isnan(path[:, PLACE]), ground_points(whole), path[:, PLACE])
    boxes = standing_on(points, sizes)
    boxes[:, :2] = np.clip(boxes[:, :2], whole[:, :2], whole[:, :2] + whole[:, 2:] - sizes)
    order = np.argsort(regions.of_detection, kind="stable")
    member, index = ranges(*(np.searchsorted(regions.of_detection[order], region, side) for side in ("left", "right")))
    apart = length(ground_points(detections[order[index]]) - points[member]) / sizes[member, 1]
    chosen = best_matching(member, index, np.maximum(ASSIGNMENT_REWARD - apart**2, MIN_ASSIGNMENT_REWARD))
    boxes[member[chosen]] = detections[order[index[chosen]]]
    source = np.full(len(rows), -1)
    source[member[chosen]] = order[index[chosen]]
    rows = rows.assign(filled=source < 0, source=source)
    rows[BOX] = boxes
    rows[POINT] = ground_points(boxes)
    return rows
