"""`track --method scene`: fit a model of the view to a sample, link detections with it, and keep the real tracks."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import cast

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from ...core.arrays import Bools, Floats, Ints, whole_groups
from ...core.prior import MotionPrior
from ...core.table import BY_MOTION, LINK_PROBABILITY, Table, by_motion_of, class_names, empty_table, scores_of
from ...learn.learning import LearnSettings
from ...learn.scene import Scene
from ..inputs import TrackerInput, TrackerResult
from ..postprocess import merged
from ..road_users import road_users
from .chains import Chains
from .clutter import Clutter
from .completion import completed
from .coverage import CONFIDENT, coverage_warnings
from .fitted import FittedTracker, Sample
from .model import Model, SceneContext
from .profile import DetectionKind, DetectorProfile
from .rows import Rows, Source
from .selection import ghosts, well_supported
from .settings import LinkerSettings
from .support import MOST_SECONDS_PER_DETECTION
from .training import finish, learn_clutter, link, train_on_detections, training_sample

BATCH_ROWS = 40_000
ORDERED_BY = ("width", "height", "y", "frame")
"""The last of these columns counts most."""


def track_scene(
    inputs: TrackerInput, scene: Scene, prior: MotionPrior, linker: LinkerSettings, learn: LearnSettings
) -> TrackerResult:
    """Track with the scene's model of the tracker. If the scene has none, one is fitted to these detections."""
    context = SceneContext.of(inputs.size, scene, prior, linker)
    fitted = cast(FittedTracker | None, scene.tracker) or fit_tracker([inputs], context, linker, learn.detections)
    return track_with(fitted, inputs, context, linker)


def fit_tracker(
    stretches: Sequence[TrackerInput], context: SceneContext, settings: LinkerSettings, most: int
) -> FittedTracker | None:
    """Fit the model to at most `most` of the detections in these stretches. It is None if there are none."""
    if not (parts := [_prepared(each) for each in stretches if len(each.detections)]):
        return None
    sample = Sample.of(parts)
    source = sample.source
    context = context.since(sample.origin)
    numbers, rows = training_sample(source, most)
    guess, model, clutter = learn_clutter(rows, context, settings, parts[0].by_motion)
    kept, rows = _confident_enough(rows, _confidences(source, clutter)[numbers], settings)
    if len(kept):
        model = train_on_detections(rows, guess, model, context, settings)
    profile = DetectorProfile.measure(DetectionKind.of(parts[0]), source, model, settings)
    return replace(sample.fitted(model), clutter=clutter, profile=profile)


def suits(fitted: FittedTracker, stretches: Sequence[TrackerInput], settings: LinkerSettings) -> bool:
    """Whether a model can serve the recording that these stretches are from, or must be fitted again."""
    if not (parts := [_prepared(each) for each in stretches if len(each.detections)]):
        return True
    kind = DetectionKind.of(parts[0])
    if (
        not fitted.profile
        or not fitted.profile.kind.covers(kind)
        or fitted.model.noise.view.by_place != settings.use_layout
    ):
        return False
    if kind.detector or any(each.recording == parts[0].recording != "" for each in fitted.stretches):
        return True
    source = Sample.of(parts, fitted.encoding).source
    return fitted.profile.matches(DetectorProfile.measure(kind, source, fitted.model, settings))


def track_with(
    fitted: FittedTracker | None,
    inputs: TrackerInput,
    context: SceneContext,
    settings: LinkerSettings,
    roughly: bool = False,
) -> TrackerResult:
    """Link the detections with a model that is fitted already.

    Rough tracks are enough to learn a scene from. They lack the revisions, and the probabilities of their links.
    """
    if not fitted or not fitted.clutter or not len(inputs.detections):
        return TrackerResult(empty_table())
    inputs = _prepared(inputs)
    model = fitted.model_for(inputs, context)
    source = fitted.source_of(inputs)
    confidence = _confidences(source, fitted.clutter)
    kept, rows = _confident_enough(source[:], confidence, settings)
    if not len(kept):
        return TrackerResult(empty_table())
    linker = link(rows, model, settings, None)
    if not roughly:
        probabilities = np.full(len(source), np.nan)
        probabilities[kept] = finish(linker)
        source = replace(source, table=source.table.assign(**{LINK_PROBABILITY: probabilities}))
    chains = _among_all(linker.chains, kept, len(source))
    del rows, linker
    return _tracks_of(source, confidence, chains, model, settings)


def _prepared(inputs: TrackerInput) -> TrackerInput:
    """Without ids, with every blob marked, and with each frame's rows in an order that only they decide.

    That order survives scaling, and mirroring too unless two rows differ in nothing but their column.
    """
    table = inputs.detections.assign(track_id=pd.Series(index=inputs.detections.index, dtype="Int64"))
    if inputs.by_motion or BY_MOTION in table:
        table[BY_MOTION] = by_motion_of(table) | inputs.by_motion
    classes = [pd.factorize(class_names(table["class"]), sort=True)[0]] if "class" in table else []
    order = np.lexsort([*classes, table["x"], scores_of(table), *(table[name] for name in ORDERED_BY)])
    descriptors = None if inputs.descriptors is None else inputs.descriptors[order]
    return replace(inputs, detections=table.iloc[order].reset_index(drop=True), descriptors=descriptors, blobs=None)


def _tracks_of(
    source: Source, confidence: Floats, chains: Chains, model: Model, settings: LinkerSettings
) -> TrackerResult:
    labels = chains.labels()
    linked = np.flatnonzero((chains.before >= 0) | (chains.after >= 0))
    tracked = np.zeros(len(source), bool)
    confident = confidence >= max(settings.neutral_confidence, CONFIDENT)
    all_there_is = float(np.ptp(source.cadence.times)) + min(source.cadence.steps[0], MOST_SECONDS_PER_DETECTION)
    least_score = min(settings.least_evidence, all_there_is / 2)

    def tracks_in(batch: Ints) -> Table:
        rows = replace(source[batch], confidence=confidence[batch])
        local = np.unique(labels[batch], return_inverse=True)[1]
        is_ghost = ghosts(rows, local, source.point_size)
        real = well_supported(rows, local, least_score, settings) & ~is_ghost
        tracked[batch] = real
        confident[batch[is_ghost]] = False
        return completed(source, batch[real], rows[real], labels[batch[real]], model)

    batches = whole_groups(labels[linked], BATCH_ROWS)
    parts = Parallel(require="sharedmem")(delayed(tracks_in)(linked[each]) for each in batches)
    warnings = coverage_warnings(source.table, confident, tracked)
    return TrackerResult(road_users(merged(parts or [empty_table()]), source.table), warnings=warnings)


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
