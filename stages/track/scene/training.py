"""Training without labels: estimation and linking alternate on a sample of the recording until the links settle."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Ints, ranges, spaced, spread_stretches
from .blob_motion import FLICKER_SECONDS, FLICKER_STEPS
from .clutter import ClutterModel
from .companions import swap_companions
from .detections import DetectionArrays, DetectionSource
from .estimation import (
    initial_model,
    map_domain_of,
    probable_objects,
    with_flat_rates,
    with_motion,
    with_motion_of_pairs,
    with_rates,
)
from .linker import SHORT_GAP_SECONDS, Linker
from .model import SceneContext, TrackerModel
from .pairs import MAX_PAIRED_DETECTIONS, likely_pairs, steps_are_short
from .settings import LinkerSettings
from .tracklets import Tracklets

STRETCH_SECONDS = 60.0
"""A long recording is sampled in stretches of this many seconds, if the sample's size allows."""
MAX_STRETCHES = 12
"""A long recording is sampled in at most this many stretches."""
MIN_INITIAL_CONFIDENCE = 0.6
"""Until scores are calibrated, the lowest score has this confidence and the highest has 1."""
MAX_ITERATIONS = 4
"""The model is refitted to the tracks at most this many times."""
CONVERGED_SHARE = 0.1
"""Training ends once a revision changes no more than this many links for each tracklet."""


def training_sample(source: DetectionSource, max_detections: int) -> tuple[Ints, DetectionArrays]:
    """Return the row numbers and the arrays of about `max_detections` detections, or of all if there are no more.

    The sample is made of evenly spread stretches of whole frames.
    """
    if len(source) <= max_detections:
        return np.arange(len(source)), source[:]
    firsts, lasts = spread_stretches(
        len(source), source.cadence.times[-1], max_detections, STRETCH_SECONDS, MAX_STRETCHES
    )
    starts = source.first_row_at(source.times_of(firsts))
    stops = source.first_row_at(np.nextafter(source.times_of(lasts), np.inf))
    clips, numbers = ranges(np.maximum(starts, np.r_[0, stops[:-1]]), stops)
    return numbers, replace(source[numbers], clips=clips + source.clips[numbers])


def with_initial_confidence(detections: DetectionArrays) -> DetectionArrays:
    """Give the detections a confidence that rises with the score, to stand in until the scores are calibrated."""
    return replace(detections, confidence=MIN_INITIAL_CONFIDENCE + (1 - MIN_INITIAL_CONFIDENCE) * detections.scores)


def learn_clutter(
    detections: DetectionArrays, context: SceneContext, settings: LinkerSettings, by_motion: bool
) -> tuple[TrackerModel, TrackerModel, ClutterModel]:
    """From untracked detections, return the initial guess, a model good enough for tracklets, and the clutter model."""
    detections = with_initial_confidence(detections)
    domain = map_domain_of(detections, context)
    tails, heads = likely_pairs(detections, domain.area, by_place=False)
    # Where steps are short, a local density would only learn false jumps between two boxes that flicker in turn.
    context = replace(context, learns_motion=context.learns_motion and not steps_are_short(detections, tails, heads))
    if context.learns_motion:
        tails, heads = likely_pairs(detections, domain.area, by_place=True)
    guess = initial_model(detections, domain, tails, heads, context)
    linker = Linker(detections, with_motion_of_pairs(guess, detections, tails, heads, context), settings)
    linker.find_tracklets()
    real = probable_objects(detections, linker.tracklets, settings)
    model = with_motion(linker.scorer.model, guess, detections, linker.tracklets, real, context)
    linker = Linker(detections, model, settings)
    linker.find_tracklets()
    linker.assign(max(FLICKER_SECONDS, FLICKER_STEPS * detections.usual_step))
    return guess, model, ClutterModel.fit(domain, detections, linker.tracklets.labels(), by_motion)


def train_on_detections(
    detections: DetectionArrays,
    guess: TrackerModel,
    model: TrackerModel,
    context: SceneContext,
    settings: LinkerSettings,
) -> TrackerModel:
    """Link the detections into short tracklets with `model`, and train the full model from there."""
    linker = Linker(detections, model, settings)
    linker.find_tracklets()
    linker.assign(SHORT_GAP_SECONDS)
    return _alternate(model, linker.tracklets, guess, detections, context, settings, None)


def train_on_tracks(
    detections: DetectionArrays, given: Tracklets, context: SceneContext, settings: LinkerSettings
) -> TrackerModel:
    """Train the model for `repair`, starting from another tracker's `given` links."""
    tails, heads = given.links()
    some = spaced(len(tails), MAX_PAIRED_DETECTIONS)
    guess = initial_model(detections, map_domain_of(detections, context), tails[some], heads[some], context)
    real = probable_objects(detections, given, settings)
    model = with_motion(guess, guess, detections, given, real, context)
    return _alternate(model, given, guess, detections, context, settings, given)


def link(detections: DetectionArrays, model: TrackerModel, settings: LinkerSettings, given: Tracklets | None) -> Linker:
    """Link the detections, from no links or from another tracker's `given` ones, and return the linker unrevised."""
    linker = Linker(detections, model, settings, deepcopy(given), given)
    linker.link_all()
    return linker


def finish(linker: Linker) -> Floats:
    """Revise the links, and return the probability of each detection's link to its predecessor."""
    for sweep in range(linker.settings.revisions):
        linker.revise(sweep)
    swap_companions(linker.scorer, linker.tracklets)
    return linker.probabilities()


def _alternate(
    model: TrackerModel,
    tracklets: Tracklets,
    guess: TrackerModel,
    detections: DetectionArrays,
    context: SceneContext,
    settings: LinkerSettings,
    given: Tracklets | None,
) -> TrackerModel:
    """Refit the model and revise the links in turn, and return the last model.

    The first rates are the same everywhere, since where tracklets end is not yet where objects do. The likelihood of
    the detections cannot choose the best iteration: links to the next frame dominate it, and gaps hardly count.
    """
    real = probable_objects(detections, tracklets, settings)
    if context.by_place:
        tails, heads = tracklets.links()
        unbroken = real[tails] & (detections.missed(tails, heads) == 0)
        model = replace(model, misses=model.misses.with_traffic_holes(detections, tails[unbroken], heads[unbroken]))
    model = with_flat_rates(model, guess, detections, tracklets, settings)
    tracklets = link(detections, model, settings, given).tracklets
    for iteration in range(MAX_ITERATIONS):
        model = with_motion(
            model, guess, detections, tracklets, probable_objects(detections, tracklets, settings), context
        )
        model = with_rates(model, guess, detections, tracklets, settings, context.layout)
        if iteration == MAX_ITERATIONS - 1:
            break
        earlier = tracklets.after.copy()
        Linker(detections, model, settings, tracklets, given).revise(iteration)
        if (tracklets.after != earlier).sum() <= CONVERGED_SHARE * (tracklets.before < 0).sum():
            break
    return model
