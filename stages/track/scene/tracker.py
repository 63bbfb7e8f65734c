"""`track --method scene`: learn the view from the detections, link them, and keep the chains that are tracks."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from ...core.arrays import Bools, Floats, Ints, whole_groups
from ...core.prior import MotionPrior
from ...core.table import Table, empty_table, has_boxes
from ...learn.learning import LearnSettings
from ...learn.scene import Scene
from ..inputs import TrackerInput, TrackerResult
from ..postprocess import merged
from .chains import Chains
from .clutter import Clutter
from .completion import completed
from .coverage import coverage_warnings
from .edges import mend_at_edges
from .model import Model, SceneContext
from .rows import Rows, Source
from .selection import static_false_positives, well_supported
from .settings import LinkerSettings
from .standing import join_standing
from .support import MOST_SECONDS_PER_DETECTION
from .training import learn_clutter, link, train_on_detections, training_sample
from .windows import link_in_windows

BATCH_ROWS = 40_000


def track_scene(
    inputs: TrackerInput, scene: Scene, prior: MotionPrior, linker: LinkerSettings, learn: LearnSettings
) -> TrackerResult:
    return _track(inputs, SceneContext.of(inputs.size, scene, prior, linker), linker, learn.detections)


def bootstrap_tracks(inputs: TrackerInput, settings: LinkerSettings, most: int) -> Table:
    """With nothing known of the view beforehand: tracks to learn a scene from."""
    return _track(inputs, SceneContext(inputs.size, settings.use_layout), settings, most).tracks


def bootstrap_subsample(inputs: TrackerInput, settings: LinkerSettings, most: int) -> Table:
    """Bootstrap tracks of about `most` detections, or a tenth of them, in stretches that are each a `clip`."""
    rows = len(inputs.detections)
    if rows <= 2 * most:
        return bootstrap_tracks(inputs, settings, most)
    span = most // 2
    starts = np.linspace(0, rows - span, max(rows // 10 // span, 2)).astype(int)
    parts = Parallel()(delayed(bootstrap_tracks)(inputs[start : start + span], settings, most) for start in starts)
    offsets = np.cumsum([0, *(part["track_id"].nunique() for part in parts)])
    return pd.concat([part.assign(track_id=part["track_id"] + offsets[n], clip=n) for n, part in enumerate(parts)])


def _track(inputs: TrackerInput, context: SceneContext, settings: LinkerSettings, most: int) -> TrackerResult:
    """Only the training sample, a window of detections, or a batch of whole tracks is worked on at a time."""
    if not len(inputs.detections):
        return TrackerResult(empty_table())
    source = Source.of(inputs.detections.assign(track_id=pd.NA), inputs.descriptors)
    numbers, sample = training_sample(source, most)
    guess, model, clutter = learn_clutter(source, sample, context, settings, inputs.by_motion)
    confidence = _confidences(source, clutter)
    kept, sample = _confident_enough(sample, confidence[numbers], settings)
    if not len(kept):
        return TrackerResult(empty_table())
    trained = train_on_detections(source, sample, guess, model, context, settings)
    if len(numbers) == len(source) <= settings.window:
        chains = _among_all(trained.chains, kept, len(source))
    else:
        chains = link_in_windows(source, partial(_successors, source, confidence, trained.model, settings), settings)
    if inputs.size and has_boxes(source.table):
        mend_at_edges(source, chains, inputs.size)
    join_standing(source, chains, trained.model.turnover)
    return _tracks_of(source, confidence, chains, trained.model, clutter, settings)


def _tracks_of(
    source: Source, confidence: Floats, chains: Chains, model: Model, clutter: Clutter, settings: LinkerSettings
) -> TrackerResult:
    labels = chains.labels()
    linked = np.flatnonzero((chains.before >= 0) | (chains.after >= 0))
    tracked = np.zeros(len(source), bool)
    confident = (confidence >= settings.neutral_confidence) & (source.scores >= np.median(source.scores))
    all_there_is = source.cadence.times[-1] + min(source.cadence.steps[0], MOST_SECONDS_PER_DETECTION)
    least_score = min(settings.least_evidence, all_there_is / 2)

    def finish(batch: Ints) -> Table:
        rows = replace(source[batch], confidence=confidence[batch])
        local = np.unique(labels[batch], return_inverse=True)[1]
        static = static_false_positives(source, rows, local, clutter, settings.longest_gap)
        real = well_supported(rows, local, least_score, settings) & ~static
        tracked[batch] = real
        confident[batch[static]] = False
        return completed(source, batch[real], rows[real], labels[batch[real]], model).drop(columns="source_row")

    batches = whole_groups(labels[linked], BATCH_ROWS)
    parts = Parallel(require="sharedmem")(delayed(finish)(linked[each]) for each in batches)
    warnings = coverage_warnings(source.table, confident, tracked)
    return TrackerResult(merged(parts or [empty_table()]), warnings=warnings)


def _confidences(source: Source, clutter: Clutter) -> Floats:
    """In batches of whole frames."""
    firsts = source.first_row_at(source.times_of(np.arange(0, len(source), BATCH_ROWS)))
    edges = np.unique(np.r_[firsts, len(source)])
    return np.concatenate([clutter.confidences(source[start:stop]) for start, stop in pairwise(edges)])


def _confident_enough(rows: Rows, confidence: Floats, settings: LinkerSettings) -> tuple[Ints, Rows]:
    enough: Bools = (confidence >= settings.least_confidence) & (confidence > 0)
    return np.flatnonzero(enough), replace(rows, confidence=confidence)[enough]


def _among_all(chains: Chains, kept: Ints, count: int) -> Chains:
    """Chains of some rows, by their numbers among all."""
    tails, heads = chains.links()
    whole = Chains(count)
    whole.join(kept[tails], kept[heads])
    return whole


def _successors(source: Source, confidence: Floats, model: Model, settings: LinkerSettings, window: slice) -> Ints:
    kept, rows = _confident_enough(source[window], confidence[window], settings)
    chains = link(rows, model, settings, None, settings.revisions) if len(kept) else Chains(0)
    return _among_all(chains, kept, window.stop - window.start).after
