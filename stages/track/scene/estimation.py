"""Estimating the linker's model: a first one from pairs of rows, and better ones from chains."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from ...core.arrays import GOLDEN, Bools, Floats, Ints, length
from ...core.matching import marginals
from ...core.perspective import Perspective
from ...core.table import make_table, nearest_rows
from ...learn.layout import Layout, extent_of
from ..kalman import ACCELERATION, AGILITY, HEIGHT, LEAST, NOISE, first_guess, fit_parameters
from .appearance import AppearanceModel
from .bridges import Filtered
from .chains import Chains
from .linker import LEAST_SCORE, Linker
from .links import MOST_LOG_ODDS, Events, are_long
from .local_motion import LocalMotion, best_share
from .misses import Misses
from .model import Model, SceneContext
from .motion import LEAST_SPEED, SPEED_QUANTILES, Motion
from .noise import NoiseLevels
from .pairs import steps_are_short
from .rates import View
from .rows import Rows
from .settings import LinkerSettings
from .support import TrackScores
from .turnover import Turnover

LONGEST_LIFETIME = 30.0
LEAST_LIFETIME_STEPS = 3
"""Until it is measured, a track lasts as long as it takes to cross the view, within these bounds."""
FIRST_ACCELERATION = 0.3
"""Until it is measured, the velocity changes in a second by this share of the usual speed."""
LEAST_NIMBLENESS = 0.15
"""However straight all else goes, the filter keeps this share of the first guess, to follow one that does not."""
LEAST_ROWS = 10
FROZEN_SIZES = 0.002
STANDING_SIZES, STANDING_SECONDS = 0.1, 1.0
MOST_STANDING_SHARE = 0.3
FILTER_ROWS, FILTER_PAIRS, FILTER_SECONDS = 6000, 3000, 2.0
MOTION_PAIRS, MOTION_SECONDS = 1500, 4.0
"""Each is fitted to so many pairs of rows of one chain, up to so many seconds apart."""
PIECE_SECONDS = 10.0
"""The filter's rows are taken in pieces of chains, so that no long one is all of them."""
LINGERING_NOISE = 0.0063
"""A detector's errors linger, so that from frame to frame it looks steadier than it is. So much is added to its noise,
in object sizes times the root of a second."""
RATE_ITERATIONS = 6
LEAST_WEIGHT = 0.01


def view_of(rows: Rows, context: SceneContext) -> View:
    size = float(np.median(rows.sizes))
    return View.over(extent_of(rows.places, context.size, size), size, rows.times, context.by_place)


def first_model(rows: Rows, view: View, tails: Ints, heads: Ints, context: SceneContext) -> Model:
    """Guesses, on the scale of these pairs of rows in consecutive frames."""
    step = rows.usual_step
    parameters = first_guess(rows.has_boxes)
    speeds = np.ones(1)
    if len(tails):
        moves = rows.moved(tails, heads)
        if (moving := moves > FROZEN_SIZES).sum() >= LEAST_ROWS:
            tails, heads, moves = tails[moving], heads[moving], moves[moving]
        parameters[:, NOISE] = np.maximum(_first_noise(rows, tails, heads, moves), LEAST[NOISE])
        speeds = np.maximum(moves - 2 * parameters[0, NOISE], moves / 4) / (rows.times[heads] - rows.times[tails])
    usual = max(float(np.quantile(speeds, SPEED_QUANTILES[1])), LEAST_SPEED)
    parameters[:HEIGHT, ACCELERATION] = FIRST_ACCELERATION * usual
    crossing = view.grid.cell * max(view.grid.shape) / float(np.median(rows.sizes)) / usual
    lifetime = max(min(crossing, LONGEST_LIFETIME), LEAST_LIFETIME_STEPS * step)
    return Model(
        parameters,
        NoiseLevels.flat(view),
        Motion.guess(speeds),
        Turnover.guess(rows, view, context.size, lifetime),
        Misses.guess(view, step, _known_cover(context.layout, view, rows.has_boxes)),
        local=context.motion,
    )


def _first_noise(rows: Rows, tails: Ints, heads: Ints, moves: Floats) -> Floats | float:
    """A box's shape hardly changes in a frame, so its changes are noise, and its centre is about as noisy."""
    if not rows.has_boxes:
        return min(float(np.median(moves)) / 3, first_guess(False)[0, NOISE])
    height, aspect = np.median(np.abs(rows.values[heads, HEIGHT:] - rows.values[tails, HEIGHT:]), 0)
    return np.array([height / np.sqrt(2), height / np.sqrt(2), height, aspect]) / np.median(rows.noise_scales)


def _known_cover(layout: Layout | None, view: View, boxes: bool) -> Floats:
    if layout is None:
        return np.zeros(view.grid.shape)
    places = view.grid.centres()
    points = layout.perspective.ground(places) if boxes else places
    return layout.occluders.ravel()[layout.grid.index(points)].reshape(view.grid.shape).astype(float)


def with_motion_of_pairs(guess: Model, rows: Rows, tails: Ints, heads: Ints, context: SceneContext) -> Model:
    """Each pair is a chain of its own."""
    if len(tails) < LEAST_ROWS or steps_are_short(rows, tails, heads):
        return guess
    both = np.column_stack([tails, heads]).ravel()
    by_time = np.argsort(both, kind="stable")
    order = np.argsort(by_time)
    labels = by_time // 2
    filtered = guess.filtered(rows[both[by_time]], Chains.of(labels))
    motion = guess.motion.fitted(filtered.bridges(order[::2], order[1::2]), guess.motion)
    return _with_local_motion(replace(guess, motion=motion), filtered, labels, order, order[::2], order[1::2], context)


def _with_local_motion(
    model: Model, filtered: Filtered, labels: Ints, order: Ints, tails: Ints, heads: Ints, context: SceneContext
) -> Model:
    """Learned from the rows in `order`, and weighed on those of these pairs that the linker would ask it about."""
    if not context.learns_motion:
        return model
    rows, shapes = filtered.rows, model.turnover.shapes
    perspective = shapes.perspective if shapes else Perspective.flat(float(rows.sizes[0]))
    local = LocalMotion.learned(filtered, labels, order, perspective, context.motion)
    tails, heads = (each[are_long(rows, tails, heads)] for each in (tails, heads))
    if not len(tails):
        return replace(model, local=local, local_share=0.0)
    plain = model.motion.log_ratios(filtered.bridges(tails, heads))
    share = best_share(plain, local.log_ratios(filtered, Chains.of(labels), tails, heads, plain))
    return replace(model, local=local, local_share=share)


def with_motion(model: Model, guess: Model, rows: Rows, chains: Chains, real: Bools, context: SceneContext) -> Model:
    """The filter, the motion and the colours, from the real rows' chains."""
    labels = chains.labels()
    order = np.flatnonzero(real)[np.argsort(labels[real], kind="stable")]
    if len(order) < LEAST_ROWS:
        return model
    is_lively = _without_long_waits(rows, order, labels)
    pieces = np.zeros(len(rows), np.int64)
    pieces[order] = np.cumsum(np.r_[False, (np.diff(labels[order]) != 0) | np.diff(is_lively)])
    lively = order[is_lively]
    model = replace(model, filter=_fit_filter(model, guess, rows, lively, pieces))
    filtered = model.filtered(rows, chains)
    tails, heads = (lively[each] for each in _pairs_within(rows[lively], pieces[lively], MOTION_PAIRS, MOTION_SECONDS))
    model = replace(
        model,
        noise=NoiseLevels.fit(model.noise.view, rows[real], filtered.past.levels[real]),
        motion=model.motion.fitted(filtered.bridges(tails, heads), guess.motion),
        appearance=AppearanceModel.learn(rows, chains, tails, heads),
    )
    return _with_local_motion(model, filtered, labels, order, tails, heads, context)


def _without_long_waits(rows: Rows, order: Ints, labels: Ints) -> Bools:
    """Which of these rows to learn motion from. Minutes of standing would teach it that nothing ever moves."""
    ordered = rows[order]
    table = make_table(labels[order], ordered.times, track_id=labels[order])
    reach = np.maximum(STANDING_SECONDS, 2 * ordered.steps)
    before, after = (nearest_rows(table, np.arange(len(order)), side * reach) for side in (-1, 1))
    moves = np.maximum(*(length(ordered.places[each] - ordered.places) for each in (before, after)))
    lively = moves > STANDING_SIZES * ordered.sizes
    return lively if lively.sum() >= LEAST_ROWS and lively.mean() < 1 - MOST_STANDING_SHARE else np.ones_like(lively)


def _fit_filter(model: Model, guess: Model, rows: Rows, order: Ints, labels: Ints) -> Floats:
    periods = rows.ticks[order] // max(round(PIECE_SECONDS / rows.usual_step), LEAST_ROWS)
    pieces = np.cumsum(np.r_[False, (np.diff(labels[order]) != 0) | (np.diff(periods) != 0)])
    taken = _sample_pieces(pieces, FILTER_ROWS)
    follows = np.r_[False, (np.diff(labels[order[taken]]) == 0) & (np.diff(taken) == 1)]
    sample = rows[order[taken]]
    starts, ends = _pairs_within(sample, np.cumsum(~follows), FILTER_PAIRS, FILTER_SECONDS)
    data = model.measurements(sample)
    before = np.where(follows, np.arange(len(sample)) - 1, -1)
    parameters = fit_parameters(data, before, starts, ends, model.filter, guess.filter)
    nimble = np.ix_(range(HEIGHT), [ACCELERATION, AGILITY])
    parameters[nimble] = np.maximum(parameters[nimble], LEAST_NIMBLENESS * guess.filter[nimble])
    if rows.has_boxes:
        parameters[:, NOISE] = np.hypot(parameters[:, NOISE], LINGERING_NOISE / np.sqrt(rows.usual_step))
    return parameters


def _sample_pieces(pieces: Ints, count: int) -> Ints:
    """About so many rows, in whole pieces that are evenly spread."""
    return np.flatnonzero(pieces * GOLDEN % 1 < count / len(pieces))


def _pairs_within(rows: Rows, labels: Ints, count: int, horizon: float) -> tuple[Ints, Ints]:
    """Rows in order of label and time, each with a later one of its label. All octaves of lag are alike."""
    starts = np.linspace(0, len(rows) - 1, min(count, 2 * len(rows))).astype(np.int64)
    steps = rows.steps[starts]
    lags = steps * np.maximum(horizon / steps, 2) ** (np.arange(len(starts)) * GOLDEN % 1)
    ends = nearest_rows(make_table(labels, rows.times, track_id=labels), starts, lags)
    starts, ends = np.unique(np.column_stack([starts, ends])[ends > starts], axis=0).T
    return starts.copy(), ends.copy()


def with_flat_rates(model: Model, guess: Model, rows: Rows, chains: Chains, settings: LinkerSettings) -> Model:
    """As `with_rates`, but the same everywhere."""

    def seen_by(model: Model, view: View) -> Model:
        return replace(model, turnover=replace(model.turnover, view=view), misses=replace(model.misses, view=view))

    view = model.turnover.view
    return seen_by(with_rates(seen_by(model, replace(view, by_place=False)), guess, rows, chains, settings, None), view)


def with_rates(
    model: Model, guess: Model, rows: Rows, chains: Chains, settings: LinkerSettings, layout: Layout | None
) -> Model:
    """Births, deaths and misses, by expectation-maximisation over every way to close the gaps.

    Counting the gaps that were closed would only confirm the rates that closed them.
    """
    real = real_rows(rows, chains, settings)
    linker = Linker(rows, model, settings, deepcopy(chains))
    links = linker.candidates(settings.longest_gap, rows.before_gaps(chains))
    tails, heads, log_ratios = links
    by_motion = log_ratios - linker.judge.events.log_ratios(tails, heads)
    linked = linker.chains.after >= 0
    turnover, misses = model.turnover, model.misses
    for _ in range(RATE_ITERATIONS):
        log_odds = by_motion + Events(rows, turnover, misses, settings.longest_gap).log_ratios(tails, heads)
        weights = marginals(tails, heads, np.exp(np.minimum(log_odds, MOST_LOG_ODDS)))
        going_on = np.minimum(linked + np.bincount(tails, weights, len(rows)), 1)
        starts = np.maximum((linker.chains.before < 0) - np.bincount(heads, weights, len(rows)), 0)
        turnover = turnover.fitted(rows, real, starts, 1 - going_on, guess.turnover, layout)
        gaps = (weights > LEAST_WEIGHT) & (rows.missed(tails, heads) > 0) & real[tails] & real[heads]
        gaps &= ~linker.judge.events.are_outages(tails, heads)
        misses = misses.fitted(
            rows, np.where(real, going_on, 0.0), tails[gaps], heads[gaps], weights[gaps], guess.misses
        )
    return replace(model, turnover=turnover, misses=misses)


def real_rows(rows: Rows, chains: Chains, settings: LinkerSettings) -> Bools:
    """Those of the chains that are probably objects."""
    return (TrackScores(rows, chains, settings).whole > LEAST_SCORE) & ((chains.before >= 0) | (chains.after >= 0))
