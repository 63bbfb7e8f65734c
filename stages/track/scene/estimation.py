"""Estimating the tracker's model: an initial one from pairs of detections, and better ones from tracklets."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from ...core.arrays import GOLDEN, Bools, Floats, Ints, length
from ...core.matching import marginals
from ...core.perspective import Perspective
from ...core.table import make_table, nearest_rows
from ...learn.layout import Layout, extent_of
from ..kalman import ACCELERATION, HEIGHT, MIN_PARAMETERS, NOISE, RELATIVE_ACCELERATION, first_guess, fit_parameters
from .appearance import AppearanceModel
from .birth_death import BirthDeathModel
from .bridges import FilteredDetections
from .detections import DetectionArrays
from .link_scorer import MAX_LOG_ODDS, EventTerms, are_long
from .linker import MIN_TRACK_SCORE, Linker
from .local_motion import LocalMotionModel, best_share
from .misses import MissModel
from .model import SceneContext, TrackerModel
from .motion import MIN_REGIME_SPEED, SPEED_QUANTILES, MotionModel
from .noise import NoiseLevels
from .pairs import steps_are_short
from .rate_maps import MapDomain
from .settings import LinkerSettings
from .track_scores import TrackScores
from .tracklets import Tracklets

MAX_INITIAL_LIFETIME_SECONDS = 30.0
"""Until deaths are measured, a track lasts as long as crossing the picture takes, but at most this many seconds."""
MIN_INITIAL_LIFETIME_STEPS = 3
"""The initial lifetime of a track is at least this many steps."""
INITIAL_ACCELERATION_SHARE = 0.3
"""Until the filter is fitted, the velocity changes in a second by this share of the usual speed."""
MIN_PROCESS_NOISE_RATIO = 0.15
"""The fitted process noise keeps this share of its initial value, to follow the rare object that turns sharply."""
MIN_FIT_DETECTIONS = 10
"""Motion is not estimated from fewer detections, or pairs of them, than this."""
FROZEN_SIZES = 0.002
"""A move of no more than this many object sizes is taken for a repeated box, and left out of the initial guess."""
WAITING_SIZES = 0.1
"""An object is waiting if it stays within this many object sizes for `WAITING_SECONDS` before and after."""
WAITING_SECONDS = 1.0
"""The test for waiting looks this many seconds each way, or two steps if that is longer."""
MAX_WAITING_SHARE = 0.3
"""If more than this share of the detections are waiting, those are left out of the motion's fit."""
FILTER_DETECTIONS = 6000
"""The Kalman filter is fitted to a sample of about this many detections."""
FILTER_PAIRS = 3000
"""The filter's fit scores at most this many predictions from one detection to a later one of its tracklet."""
FILTER_SECONDS = 2.0
"""The filter's fit scores predictions over up to this many seconds."""
MOTION_PAIRS = 1500
"""The motion regimes are fitted to at most this many pairs of detections, each within one tracklet."""
MOTION_SECONDS = 4.0
"""The two detections of a pair for the motion regimes are up to this many seconds apart."""
FILTER_PIECE_SECONDS = 10.0
"""The filter's sample is drawn in pieces of this many seconds, so that no long tracklet makes up all of it."""
CORRELATED_NOISE = 0.0063
"""This is added in quadrature to the fitted noise of boxes, in object sizes times the root of a second.

A detector's errors are correlated in time, so from frame to frame it looks more accurate than it is.
"""
RATE_ITERATIONS = 6
"""Births, deaths and misses are fitted by this many iterations of expectation-maximisation."""
MIN_GAP_PROBABILITY = 0.01
"""A candidate gap with a lower marginal probability is left out of the miss model's fit."""


def map_domain_of(detections: DetectionArrays, context: SceneContext) -> MapDomain:
    """Return the grid and the folds of time for the rate maps of these detections."""
    size = float(np.median(detections.sizes))
    return MapDomain.over(extent_of(detections.places, context.size, size), size, detections.times, context.by_place)


def initial_model(
    detections: DetectionArrays, domain: MapDomain, tails: Ints, heads: Ints, context: SceneContext
) -> TrackerModel:
    """Return a guess at the model, scaled to the moves from `tails` to `heads`, mostly in consecutive frames."""
    step = detections.usual_step
    parameters = first_guess(detections.has_boxes)
    speeds = np.ones(1)
    if len(tails):
        moves = detections.moved(tails, heads)
        if (moving := moves > FROZEN_SIZES).sum() >= MIN_FIT_DETECTIONS:
            tails, heads, moves = tails[moving], heads[moving], moves[moving]
        parameters[:, NOISE] = np.maximum(_initial_noise(detections, tails, heads, moves), MIN_PARAMETERS[NOISE])
        speeds = np.maximum(moves - 2 * parameters[0, NOISE], moves / 4) / (
            detections.times[heads] - detections.times[tails]
        )
    usual = max(float(np.quantile(speeds, SPEED_QUANTILES[1])), MIN_REGIME_SPEED)
    parameters[:HEIGHT, ACCELERATION] = INITIAL_ACCELERATION_SHARE * usual
    crossing = domain.grid.cell * max(domain.grid.shape) / float(np.median(detections.sizes)) / usual
    lifetime = max(min(crossing, MAX_INITIAL_LIFETIME_SECONDS), MIN_INITIAL_LIFETIME_STEPS * step)
    return TrackerModel(
        parameters,
        NoiseLevels.flat(domain),
        MotionModel.guess(speeds),
        BirthDeathModel.guess(detections, domain, context.size, lifetime),
        MissModel.guess(domain, step, _known_occlusion(context.layout, domain, detections.has_boxes)),
        local=context.motion,
    )


def _initial_noise(detections: DetectionArrays, tails: Ints, heads: Ints, moves: Floats) -> Floats | float:
    """Estimate each channel's measurement noise from pairs of detections.

    A box's true shape hardly changes in a frame, so its changes are noise, and its centre is about as noisy.
    """
    if not detections.has_boxes:
        return min(float(np.median(moves)) / 3, first_guess(False)[0, NOISE])
    height, aspect = np.median(np.abs(detections.values[heads, HEIGHT:] - detections.values[tails, HEIGHT:]), 0)
    return np.array([height / np.sqrt(2), height / np.sqrt(2), height, aspect]) / np.median(detections.noise_scales)


def _known_occlusion(layout: Layout | None, domain: MapDomain, boxes: bool) -> Floats:
    """Return the scene's occluders as a map on the domain's grid, or zeros if there is no layout."""
    if layout is None:
        return np.zeros(domain.grid.shape)
    places = domain.grid.centres()
    points = layout.perspective.ground(places) if boxes else places
    return layout.occluders.ravel()[layout.grid.index(points)].reshape(domain.grid.shape).astype(float)


def with_motion_of_pairs(
    guess: TrackerModel, detections: DetectionArrays, tails: Ints, heads: Ints, context: SceneContext
) -> TrackerModel:
    """Fit the motion to these pairs, each as a tracklet of two. If the moves are few or short, return `guess`."""
    if len(tails) < MIN_FIT_DETECTIONS or steps_are_short(detections, tails, heads):
        return guess
    both = np.column_stack([tails, heads]).ravel()
    by_time = np.argsort(both, kind="stable")
    order = np.argsort(by_time)
    labels = by_time // 2
    filtered = guess.filtered(detections[both[by_time]], Tracklets.of(labels))
    motion = guess.motion.fitted(filtered.bridges(order[::2], order[1::2]), guess.motion)
    return _with_local_motion(replace(guess, motion=motion), filtered, labels, order, order[::2], order[1::2], context)


def _with_local_motion(
    model: TrackerModel,
    filtered: FilteredDetections,
    labels: Ints,
    order: Ints,
    tails: Ints,
    heads: Ints,
    context: SceneContext,
) -> TrackerModel:
    """Learn the place-dependent motion prior, and its share in the mixture, if the context asks for that.

    The prior is learned from the detections in `order`. Its share is fitted to the pairs of `tails` and `heads` that
    are long enough for the linker to evaluate the prior on them.
    """
    if not context.learns_motion:
        return model
    detections, shapes = filtered.detections, model.birth_death.shapes
    perspective = shapes.perspective if shapes else Perspective.flat(float(detections.sizes[0]))
    local = LocalMotionModel.learned(filtered, labels, order, perspective, context.motion)
    tails, heads = (each[are_long(detections, tails, heads)] for each in (tails, heads))
    if not len(tails):
        return replace(model, local=local, local_share=0.0)
    plain = model.motion.log_ratios(filtered.bridges(tails, heads))
    share = best_share(plain, local.log_ratios(filtered, Tracklets.of(labels), tails, heads, plain))
    return replace(model, local=local, local_share=share)


def with_motion(
    model: TrackerModel,
    guess: TrackerModel,
    detections: DetectionArrays,
    tracklets: Tracklets,
    real: Bools,
    context: SceneContext,
) -> TrackerModel:
    """Refit the filter, the noise levels, the motion and the colour model to the tracklets that are marked `real`."""
    labels = tracklets.labels()
    order = np.flatnonzero(real)[np.argsort(labels[real], kind="stable")]
    if len(order) < MIN_FIT_DETECTIONS:
        return model
    is_active = _without_long_waits(detections, order, labels)
    pieces = np.zeros(len(detections), np.int64)
    pieces[order] = np.cumsum(np.r_[False, (np.diff(labels[order]) != 0) | np.diff(is_active)])
    active = order[is_active]
    model = replace(model, filter=_fit_filter(model, guess, detections, active, pieces))
    filtered = model.filtered(detections, tracklets)
    tails, heads = (
        active[each] for each in _pairs_within(detections[active], pieces[active], MOTION_PAIRS, MOTION_SECONDS)
    )
    model = replace(
        model,
        noise=NoiseLevels.fit(model.noise.domain, detections[real], filtered.past.levels[real]),
        motion=model.motion.fitted(filtered.bridges(tails, heads), guess.motion),
        appearance=AppearanceModel.learn(detections, tracklets, tails, heads),
    )
    return _with_local_motion(model, filtered, labels, order, tails, heads, context)


def _without_long_waits(detections: DetectionArrays, order: Ints, labels: Ints) -> Bools:
    """Mark the detections in `order` to learn motion from. Minutes of waiting would teach that nothing moves."""
    ordered = detections[order]
    table = make_table(labels[order], ordered.times, track_id=labels[order])
    reach = np.maximum(WAITING_SECONDS, 2 * ordered.steps)
    before, after = (nearest_rows(table, np.arange(len(order)), side * reach) for side in (-1, 1))
    moves = np.maximum(*(length(ordered.places[each] - ordered.places) for each in (before, after)))
    active = moves > WAITING_SIZES * ordered.sizes
    return (
        active if active.sum() >= MIN_FIT_DETECTIONS and active.mean() < 1 - MAX_WAITING_SHARE else np.ones_like(active)
    )


def _fit_filter(
    model: TrackerModel, guess: TrackerModel, detections: DetectionArrays, order: Ints, labels: Ints
) -> Floats:
    """Fit the Kalman filter's parameters to a sample of the detections that `order` lists by label and time."""
    periods = detections.ticks[order] // max(round(FILTER_PIECE_SECONDS / detections.usual_step), MIN_FIT_DETECTIONS)
    pieces = np.cumsum(np.r_[False, (np.diff(labels[order]) != 0) | (np.diff(periods) != 0)])
    taken = _sample_pieces(pieces, FILTER_DETECTIONS)
    follows = np.r_[False, (np.diff(labels[order[taken]]) == 0) & (np.diff(taken) == 1)]
    sample = detections[order[taken]]
    starts, ends = _pairs_within(sample, np.cumsum(~follows), FILTER_PAIRS, FILTER_SECONDS)
    data = model.measurements(sample)
    before = np.where(follows, np.arange(len(sample)) - 1, -1)
    parameters = fit_parameters(data, before, starts, ends, model.filter, guess.filter)
    process_noise = np.ix_(range(HEIGHT), [ACCELERATION, RELATIVE_ACCELERATION])
    parameters[process_noise] = np.maximum(
        parameters[process_noise], MIN_PROCESS_NOISE_RATIO * guess.filter[process_noise]
    )
    if detections.has_boxes:
        parameters[:, NOISE] = np.hypot(parameters[:, NOISE], CORRELATED_NOISE / np.sqrt(detections.usual_step))
    return parameters


def _sample_pieces(pieces: Ints, count: int) -> Ints:
    """Return about `count` indices into `pieces`, taking whole pieces that are evenly spread."""
    return np.flatnonzero(pieces * GOLDEN % 1 < count / len(pieces))


def _pairs_within(detections: DetectionArrays, labels: Ints, count: int, horizon: float) -> tuple[Ints, Ints]:
    """Return up to `count` pairs of detections with one label, at lags spread log-uniformly up to `horizon` seconds.

    The detections are in order of label and time.
    """
    starts = np.linspace(0, len(detections) - 1, min(count, 2 * len(detections))).astype(np.int64)
    steps = detections.steps[starts]
    lags = steps * np.maximum(horizon / steps, 2) ** (np.arange(len(starts)) * GOLDEN % 1)
    ends = nearest_rows(make_table(labels, detections.times, track_id=labels), starts, lags)
    starts, ends = np.unique(np.column_stack([starts, ends])[ends > starts], axis=0).T
    return starts.copy(), ends.copy()


def with_flat_rates(
    model: TrackerModel,
    guess: TrackerModel,
    detections: DetectionArrays,
    tracklets: Tracklets,
    settings: LinkerSettings,
) -> TrackerModel:
    """Refit the births, deaths and misses as `with_rates` does, but with one rate for the whole picture."""

    def on_domain(model: TrackerModel, domain: MapDomain) -> TrackerModel:
        return replace(
            model, birth_death=replace(model.birth_death, domain=domain), misses=replace(model.misses, domain=domain)
        )

    domain = model.birth_death.domain
    return on_domain(
        with_rates(on_domain(model, replace(domain, by_place=False)), guess, detections, tracklets, settings, None),
        domain,
    )


def with_rates(
    model: TrackerModel,
    guess: TrackerModel,
    detections: DetectionArrays,
    tracklets: Tracklets,
    settings: LinkerSettings,
    layout: Layout | None,
) -> TrackerModel:
    """Refit the births, deaths and misses by expectation-maximisation over all the ways to close the gaps.

    Counting only the gaps that were closed would just confirm the rates that closed them.
    """
    real = probable_objects(detections, tracklets, settings)
    linker = Linker(detections, model, settings, deepcopy(tracklets))
    links = linker.candidates(settings.longest_gap, detections.before_gaps(tracklets))
    tails, heads, log_ratios = links
    other_terms = log_ratios - linker.scorer.events.log_ratios(tails, heads)
    linked = linker.tracklets.after >= 0
    birth_death, misses = model.birth_death, model.misses
    for _ in range(RATE_ITERATIONS):
        log_odds = other_terms + EventTerms(detections, birth_death, misses, settings.longest_gap).log_ratios(
            tails, heads
        )
        weights = marginals(tails, heads, np.exp(np.minimum(log_odds, MAX_LOG_ODDS)))
        continues = np.minimum(linked + np.bincount(tails, weights, len(detections)), 1)
        starts = np.maximum((linker.tracklets.before < 0) - np.bincount(heads, weights, len(detections)), 0)
        birth_death = birth_death.fitted(detections, real, starts, 1 - continues, guess.birth_death, layout)
        gaps = (weights > MIN_GAP_PROBABILITY) & (detections.missed(tails, heads) > 0) & real[tails] & real[heads]
        gaps &= ~linker.scorer.events.are_outages(tails, heads)
        misses = misses.fitted(
            detections, np.where(real, continues, 0.0), tails[gaps], heads[gaps], weights[gaps], guess.misses
        )
    return replace(model, birth_death=birth_death, misses=misses)


def probable_objects(detections: DetectionArrays, tracklets: Tracklets, settings: LinkerSettings) -> Bools:
    """Mark the detections of the tracklets that have a link, and a track score above `MIN_TRACK_SCORE`."""
    return (TrackScores(detections, tracklets, settings).whole > MIN_TRACK_SCORE) & (
        (tracklets.before >= 0) | (tracklets.after >= 0)
    )
