"""`track --method scene`: fit a model of the view to a sample, link the detections, and keep the real tracks."""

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
from .clutter import ClutterModel
from .completion import completed
from .coverage import CONFIDENT, coverage_warnings
from .detections import DetectionArrays, DetectionSource
from .fitted import FittedTracker, TrainingSample
from .model import SceneContext, TrackerModel
from .profile import DetectionKind, DetectorProfile
from .selection import motionless_blobs, well_supported
from .settings import LinkerSettings
from .track_scores import MAX_SECONDS_PER_DETECTION
from .tracklets import Tracklets
from .training import finish, learn_clutter, link, train_on_detections, training_sample

BATCH_DETECTIONS = 40_000
"""Confidences and finished tracks are computed in batches of about this many detections, to bound the memory."""
ORDERED_BY = ("width", "height", "y", "frame")
"""Detections are sorted by these columns, the last first. Ties go by the score, then x, then the class."""


def track_scene(
    inputs: TrackerInput, scene: Scene, prior: MotionPrior, linker: LinkerSettings, learn: LearnSettings
) -> TrackerResult:
    """Track with the tracker's model that the scene holds. If it holds none, fit one to these detections."""
    context = SceneContext.of(inputs.size, scene, prior, linker)
    fitted = cast(FittedTracker | None, scene.tracker) or fit_tracker([inputs], context, linker, learn.detections)
    return track_with(fitted, inputs, context, linker)


def fit_tracker(
    stretches: Sequence[TrackerInput], context: SceneContext, settings: LinkerSettings, max_detections: int
) -> FittedTracker | None:
    """Fit the model to about `max_detections` detections, at most, of these stretches. Return None if all are empty."""
    if not (parts := [_prepared(each) for each in stretches if len(each.detections)]):
        return None
    sample = TrainingSample.of(parts)
    source = sample.source
    context = context.since(sample.origin)
    numbers, detections = training_sample(source, max_detections)
    guess, model, clutter = learn_clutter(detections, context, settings, parts[0].by_motion)
    kept, detections = _confident_enough(detections, _confidences(source, clutter)[numbers], settings)
    if len(kept):
        model = train_on_detections(detections, guess, model, context, settings)
    profile = DetectorProfile.measure(DetectionKind.of(parts[0]), source, model, settings)
    return replace(sample.fitted(model), clutter=clutter, profile=profile)


def model_suits_detections(fitted: FittedTracker, stretches: Sequence[TrackerInput], settings: LinkerSettings) -> bool:
    """Tell whether `fitted` can serve the recording that these stretches are from, without being fitted again."""
    if not (parts := [_prepared(each) for each in stretches if len(each.detections)]):
        return True
    kind = DetectionKind.of(parts[0])
    if (
        not fitted.profile
        or not fitted.profile.kind.covers(kind)
        or fitted.model.noise.domain.by_place != settings.use_layout
    ):
        return False
    if kind.detector or any(each.recording == parts[0].recording != "" for each in fitted.stretches):
        return True
    source = TrainingSample.of(parts, fitted.encoding).source
    return fitted.profile.matches(DetectorProfile.measure(kind, source, fitted.model, settings))


def track_with(
    fitted: FittedTracker | None,
    inputs: TrackerInput,
    context: SceneContext,
    settings: LinkerSettings,
    roughly: bool = False,
) -> TrackerResult:
    """Link the detections with a model that is fitted already.

    With `roughly`, the revisions and the link probabilities are skipped. Such tracks are enough to learn a scene from.
    """
    if not fitted or not fitted.clutter or not len(inputs.detections):
        return TrackerResult(empty_table())
    inputs = _prepared(inputs)
    model = fitted.model_for(inputs, context)
    source = fitted.source_of(inputs)
    confidence = _confidences(source, fitted.clutter)
    kept, detections = _confident_enough(source[:], confidence, settings)
    if not len(kept):
        return TrackerResult(empty_table())
    linker = link(detections, model, settings, None)
    if not roughly:
        probabilities = np.full(len(source), np.nan)
        probabilities[kept] = finish(linker)
        source = replace(source, table=source.table.assign(**{LINK_PROBABILITY: probabilities}))
    tracklets = _reindexed(linker.tracklets, kept, len(source))
    del detections, linker
    return _tracks_of(source, confidence, tracklets, model, settings)


def _prepared(inputs: TrackerInput) -> TrackerInput:
    """Return the inputs with no ids, every blob marked, and each frame's detections in a canonical order.

    That order survives scaling, and mirroring too unless two detections differ only in x.
    """
    table = inputs.detections.assign(track_id=pd.Series(index=inputs.detections.index, dtype="Int64"))
    if inputs.by_motion or BY_MOTION in table:
        table[BY_MOTION] = by_motion_of(table) | inputs.by_motion
    classes = [pd.factorize(class_names(table["class"]), sort=True)[0]] if "class" in table else []
    order = np.lexsort([*classes, table["x"], scores_of(table), *(table[name] for name in ORDERED_BY)])
    descriptors = None if inputs.descriptors is None else inputs.descriptors[order]
    return replace(inputs, detections=table.iloc[order].reset_index(drop=True), descriptors=descriptors, blobs=None)


def _tracks_of(
    source: DetectionSource, confidence: Floats, tracklets: Tracklets, model: TrackerModel, settings: LinkerSettings
) -> TrackerResult:
    """Turn the linked tracklets into the result: drop the weak ones, complete the rest, and merge road users."""
    labels = tracklets.labels()
    linked = np.flatnonzero((tracklets.before >= 0) | (tracklets.after >= 0))
    tracked = np.zeros(len(source), bool)
    confident = confidence >= max(settings.neutral_confidence, CONFIDENT)
    duration = float(np.ptp(source.cadence.times)) + min(source.cadence.steps[0], MAX_SECONDS_PER_DETECTION)
    min_score = min(settings.least_evidence, duration / 2)

    def tracks_in(batch: Ints) -> Table:
        detections = replace(source[batch], confidence=confidence[batch])
        local = np.unique(labels[batch], return_inverse=True)[1]
        is_motionless = motionless_blobs(detections, local, source.point_size)
        real = well_supported(detections, local, min_score, settings) & ~is_motionless
        tracked[batch] = real
        confident[batch[is_motionless]] = False
        return completed(source, batch[real], detections[real], labels[batch[real]], model)

    batches = whole_groups(labels[linked], BATCH_DETECTIONS)
    parts = Parallel(require="sharedmem")(delayed(tracks_in)(linked[each]) for each in batches)
    warnings = coverage_warnings(source.table, confident, tracked)
    return TrackerResult(road_users(merged(parts or [empty_table()]), source.table), warnings=warnings)


def _confidences(source: DetectionSource, clutter: ClutterModel) -> Floats:
    """Return the confidence of every detection in `source`, computed in batches of whole frames."""
    firsts = source.first_row_at(source.times_of(np.arange(0, len(source), BATCH_DETECTIONS)))
    edges = np.unique(np.r_[firsts, len(source)])
    return np.concatenate([clutter.confidences(source[start:stop]) for start, stop in pairwise(edges)])


def _confident_enough(
    detections: DetectionArrays, confidence: Floats, settings: LinkerSettings
) -> tuple[Ints, DetectionArrays]:
    """Return the indices of the detections that reach `least_confidence`, and their arrays with `confidence` set."""
    enough: Bools = (confidence >= settings.least_confidence) & (confidence > 0)
    return np.flatnonzero(enough), replace(detections, confidence=confidence)[enough]


def _reindexed(tracklets: Tracklets, kept: Ints, count: int) -> Tracklets:
    """Renumber the tracklets of the `kept` detections by those detections' indices among all `count`."""
    tails, heads = tracklets.links()
    whole = Tracklets(count)
    whole.join(kept[tails], kept[heads])
    return whole
