"""`track --method scene` and `repair`: link, weed, fill and smooth."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.spatial import KDTree

from ...core.arrays import Bools, Floats, Ints, length, whole_groups
from ...core.prior import MotionPrior
from ...core.table import Table, by_frame, by_track, empty_table, end_to_end, has_boxes, ids_of, points_of, usual_step
from ...learn.layout import Layout, LayoutSettings, fit_perspective
from ...learn.scene import Scene
from ..confidence import normalised_scores
from ..inputs import TrackerInput, TrackerResult
from ..kalman import MEASUREMENT_NOISE, PROCESS_NOISE
from ..postprocess import bend_gaps, interpolate_gaps, merged, renumbered, smooth
from .chains import Chains, DetectionArrays
from .linker import Linker, SceneContext, score_terms
from .settings import LinkerSettings

BATCH_ROWS = 40_000
GAP_COST = 0.1
"""Seconds of track score that a track's end must make up for each second of gap before it."""
STILL, STILL_SECONDS, STILL_SCORE = 0.5, 10.0, 0.65
"""A box that stays within so many sizes for so long, and scores below this in the detector's range, is a static
false positive."""


def bootstrap_tracks(inputs: TrackerInput, settings: LinkerSettings) -> Table:
    """With no scene, and no revisions: tracks to learn one from."""
    return _track(inputs, SceneContext(inputs.size), settings.model_copy(update={"revisions": 0}))


def bootstrap_subsample(inputs: TrackerInput, settings: LinkerSettings, most: int) -> Table:
    """Bootstrap tracks of about `most` detections, or a tenth of them, in stretches that are each a `clip`."""
    rows = len(inputs.detections)
    if rows <= 2 * most:
        return bootstrap_tracks(inputs, settings)
    span = most // 2
    starts = np.linspace(0, rows - span, max(rows // 10 // span, 2)).astype(int)
    parts = Parallel()(delayed(bootstrap_tracks)(inputs[start : start + span], settings) for start in starts)
    offsets = np.cumsum([0, *(part["track_id"].nunique() for part in parts)])
    return pd.concat([part.assign(track_id=part["track_id"] + offsets[n], clip=n) for n, part in enumerate(parts)])


def track_scene(inputs: TrackerInput, scene: Scene, prior: MotionPrior, linker: LinkerSettings) -> TrackerResult:
    return TrackerResult(_track(inputs, scene_context(inputs, scene, prior, linker), linker))


def scene_context(inputs: TrackerInput, scene: Scene, prior: MotionPrior, settings: LinkerSettings) -> SceneContext:
    priors = None if prior is scene.constant else (prior, scene.constant)
    return SceneContext(inputs.size, scene.layout if settings.use_layout else None, priors)


def _track(inputs: TrackerInput, context: SceneContext, settings: LinkerSettings) -> Table:
    return merged(_batches(inputs, context, settings))


def _batches(inputs: TrackerInput, context: SceneContext, settings: LinkerSettings) -> list[Table]:
    """Only a window of detections, or a batch of whole tracks, is worked on at a time."""
    confidence = inputs.confidence
    kept = np.flatnonzero(confidence >= settings.least_confidence)
    if not len(kept):
        return [empty_table()]
    table, size = inputs.detections, _point_size(inputs.detections, context)
    times, normalised = table["time"].to_numpy()[kept], normalised_scores(table)
    clock = table[["frame", "time"]].drop_duplicates("frame").assign(track_id=None)

    def detections_at(rows: Ints) -> DetectionArrays:
        descriptors = None if inputs.descriptors is None else inputs.descriptors[rows]
        return replace(DetectionArrays.of(table.iloc[rows], confidence[rows], descriptors, size), step=step)

    step = usual_step(clock)
    labels, parameters = link_in_windows(times, step, lambda window: detections_at(kept[window]), context, settings)
    span = np.ptp(times)
    del times
    # Boxes that a person would draw are steadier than the detector's, whose errors linger from frame to frame.
    parameters[:, MEASUREMENT_NOISE] *= 1.5
    parameters[:, PROCESS_NOISE] *= 0.5
    least = min(settings.least_evidence, span / 2 + min(step, 0.25) / 2)

    def finish(batch: Ints) -> Table:
        rows, ids = detections_at(kept[batch]), labels[batch]
        real = _real(rows, ids, normalised[kept[batch]], inputs.by_motion, least, settings)
        tracks = interpolate_gaps(
            table.iloc[kept[batch]].assign(track_id=pd.array(ids, "Int64"), noise_scale=rows.noise_scales)[real], clock
        )
        tracks = smooth(tracks, parameters, tracks.pop("noise_scale").to_numpy(), size)
        return bend_gaps(tracks, *context.priors, size) if context.priors else tracks

    return Parallel(require="sharedmem")(delayed(finish)(batch) for batch in whole_groups(labels, BATCH_ROWS))


def bootstrap_repair(inputs: TrackerInput, settings: LinkerSettings) -> Table:
    """Tracks to learn a scene from. The input shows where nothing is seen, but its ends are not yet to be believed."""
    tracks, quick = inputs.detections, settings.model_copy(update={"revisions": 0})
    for attempt in range(2):
        seen = end_to_end([tracks[~tracks["filled"]]], 0)
        layout = Layout.fit(seen, inputs.size, fit_perspective(seen), LayoutSettings())
        layout = layout if attempt else replace(layout, starts=layout.starts[:0])
        tracks = repair(inputs, SceneContext(inputs.size, layout if settings.use_layout else None), quick)
    return tracks


def repair(inputs: TrackerInput, context: SceneContext, settings: LinkerSettings) -> Table:
    """New ids for rows that have them already, and gaps filled. No row is moved or dropped."""
    table = by_frame(inputs.detections)
    if not len(table):
        return table
    order = np.argsort(ids_of(table), kind="stable")
    given = np.full(len(table), -1)
    given[order[:-1]] = np.where(np.diff(ids_of(table)[order]) == 0, order[1:], -1)
    size = _point_size(table, context)
    rows = DetectionArrays.of(table, np.ones(len(table)), None, size)
    labels, parameters = link_in_windows(rows.times, rows.step, rows.__getitem__, context, settings, given)
    tracks = interpolate_gaps(table.assign(track_id=pd.array(labels, "Int64"), original=True), table)
    added = tracks.pop("original").isna()
    smoothed = smooth(tracks, parameters, np.ones(len(tracks)), size)
    smoothed = bend_gaps(smoothed, *context.priors, size) if context.priors else smoothed
    return renumbered(pd.concat([tracks[~added], smoothed[added]]))


def _point_size(table: Table, context: SceneContext) -> float:
    """The length that distances between points scale with: from the scene, the tracks, or the nearest neighbours."""
    if context.layout and context.layout.seen.any():
        return context.layout.perspective.typical
    if has_boxes(table):
        return float(table["height"].median())
    if table["track_id"].notna().all():
        return fit_perspective(by_track(table)).typical
    table, apart = table.iloc[:50_000], 4 * np.ptp(points_of(table)) + 1
    places = np.column_stack([points_of(table), table["frame"] * apart])
    moves = KDTree(places).query(places + np.array([0, 0, usual_step(table, "frame") * apart]))[0]
    moves = moves[(moves > 0) & (moves < apart / 2)]
    return float(np.quantile(moves, 0.6)) / usual_step(table) if len(moves) else 1.0


def link_in_windows(
    times: Floats,
    step: float,
    rows: Callable[[slice], DetectionArrays],
    context: SceneContext,
    settings: LinkerSettings,
    given: Ints | None = None,
) -> tuple[Ints, Floats]:
    """Each row's chain, and the filter's model. A window sees past both its ends, and decides the links within it."""
    count = -(-len(times) // settings.window)
    if count > 1:
        count += count % 2  # an even number, so that neither of two threads waits for the other
    edges = np.linspace(0, len(times), count + 1).astype(int)
    margin = settings.longest_gap + 4 + 2 * step
    starts = np.searchsorted(times, times[edges[:-1]] - margin / 3)
    stops = np.searchsorted(times, times[edges[1:] - 1] + margin, "right")
    tasks = (
        delayed(_link)(
            rows(slice(a, b)),
            context,
            settings,
            None if given is None else np.where(given[a:b] < b, np.maximum(given[a:b] - a, -1), -1),
        )
        for a, b in zip(starts, stops)
    )
    chains, fits = Chains(len(times)), []
    for start, first, last, (after, parameters) in zip(
        starts, edges, edges[1:], Parallel(return_as="generator")(tasks)
    ):
        tails = first + np.flatnonzero(after[first - start : last - start] >= 0)
        heads = after[tails - start] + start
        free = chains.before[heads] < 0
        chains.join(tails[free], heads[free])
        fits.append(parameters)
    return chains.labels(), np.median(fits, 0)


def _link(
    rows: DetectionArrays, context: SceneContext, settings: LinkerSettings, given: Ints | None
) -> tuple[Ints, Floats]:
    linker = Linker(rows, context, settings, given).link()
    return linker.chains.after, linker.parameters


def _real(
    rows: DetectionArrays, ids: Ints, normalised: Floats, by_motion: bool, least: float, settings: LinkerSettings
) -> Bools:
    """Trim each chain's weak ends, and drop chains with too low a track score or that are static false positives."""
    terms, labels, index = score_terms(rows, settings), np.unique(ids, return_inverse=True)[1], np.arange(len(rows))
    gaps = (pd.Series(rows.times).groupby(labels).diff() - rows.step).fillna(0)
    total = (terms - GAP_COST * gaps).groupby(labels).cumsum().to_numpy()
    columns = {"after": total, "before": total - terms, "time": rows.times, "score": normalised}
    chain = pd.DataFrame({**columns, "x": rows.values[:, 0], "y": rows.values[:, 1], "size": rows.sizes}).groupby(
        labels
    )
    kept = (index >= chain["before"].idxmin().to_numpy()[labels]) & (
        index <= chain["after"].idxmax().to_numpy()[labels]
    )
    means, reach = chain.mean(), chain.max() - chain.min()
    still = length(np.sqrt(12 * chain[["x", "y"]].var(ddof=0).to_numpy())) < STILL * means["size"]
    static_false_positive = still & (by_motion | ((reach["time"] > STILL_SECONDS) & (means["score"] < STILL_SCORE)))
    enough = (np.bincount(labels, terms * kept) >= least) & (np.bincount(labels, kept) > 1)
    return kept & (enough & ~static_false_positive.to_numpy())[labels]
