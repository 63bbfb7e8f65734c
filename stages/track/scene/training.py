"""Learning and linking in turn, on a sample of the recording, until the links settle."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Ints, ranges, spaced, spread_stretches
from .chains import Chains
from .clutter import Clutter
from .companions import keep_sides
from .estimation import (
    first_model,
    real_rows,
    view_of,
    with_flat_rates,
    with_motion,
    with_motion_of_pairs,
    with_rates,
)
from .linker import SHORT_GAP_SECONDS, Linker
from .model import Model, SceneContext
from .pairs import MOST_ROWS, likely_pairs, steps_are_short
from .rows import Rows, Source
from .settings import LinkerSettings
from .travel import FLICKER_SECONDS, FLICKER_STEPS

STRETCH_SECONDS = 60.0
MOST_STRETCHES = 12
"""A long recording is sampled in at most so many stretches, each that long if the sample allows."""
LEAST_FIRST_CONFIDENCE = 0.6
"""Of the lowest score, until scores are calibrated."""
MOST_TURNS = 4
SETTLED_SHARE = 0.1
"""Training ends once a turn changes no more than this many links for each chain."""


def training_sample(source: Source, most: int) -> tuple[Ints, Rows]:
    """Row numbers and rows: all, or about `most` in evenly spread stretches of whole frames."""
    if len(source) <= most:
        return np.arange(len(source)), source[:]
    firsts, lasts = spread_stretches(len(source), source.cadence.times[-1], most, STRETCH_SECONDS, MOST_STRETCHES)
    starts = source.first_row_at(source.times_of(firsts))
    stops = source.first_row_at(np.nextafter(source.times_of(lasts), np.inf))
    clips, numbers = ranges(np.maximum(starts, np.r_[0, stops[:-1]]), stops)
    return numbers, replace(source[numbers], clips=clips + source.clips[numbers])


def with_first_confidence(rows: Rows) -> Rows:
    """With a confidence that rises with the score, to stand in until the scores are calibrated."""
    return replace(rows, confidence=LEAST_FIRST_CONFIDENCE + (1 - LEAST_FIRST_CONFIDENCE) * rows.scores)


def learn_clutter(
    rows: Rows, context: SceneContext, settings: LinkerSettings, by_motion: bool
) -> tuple[Model, Model, Clutter]:
    """From untracked detections: the first guess, a model that is good enough for tracklets, and the clutter."""
    rows = with_first_confidence(rows)
    view = view_of(rows, context)
    tails, heads = likely_pairs(rows, view.area, by_place=False)
    # Where steps are short, the place would only vouch for leaps between two boxes that flicker in turn.
    context = replace(context, learns_motion=context.learns_motion and not steps_are_short(rows, tails, heads))
    if context.learns_motion:
        tails, heads = likely_pairs(rows, view.area, by_place=True)
    guess = first_model(rows, view, tails, heads, context)
    linker = Linker(rows, with_motion_of_pairs(guess, rows, tails, heads, context), settings)
    linker.find_tracklets()
    real = real_rows(rows, linker.chains, settings)
    model = with_motion(linker.judge.model, guess, rows, linker.chains, real, context)
    linker = Linker(rows, model, settings)
    linker.find_tracklets()
    linker.assign(max(FLICKER_SECONDS, FLICKER_STEPS * rows.usual_step))
    return guess, model, Clutter.fit(view, rows, linker.chains.labels(), by_motion)


def train_on_detections(
    rows: Rows, guess: Model, model: Model, context: SceneContext, settings: LinkerSettings
) -> Model:
    linker = Linker(rows, model, settings)
    linker.find_tracklets()
    linker.assign(SHORT_GAP_SECONDS)
    return _alternate(model, linker.chains, guess, rows, context, settings, None)


def train_on_tracks(rows: Rows, given: Chains, context: SceneContext, settings: LinkerSettings) -> Model:
    tails, heads = given.links()
    some = spaced(len(tails), MOST_ROWS)
    guess = first_model(rows, view_of(rows, context), tails[some], heads[some], context)
    real = real_rows(rows, given, settings)
    model = with_motion(guess, guess, rows, given, real, context)
    return _alternate(model, given, guess, rows, context, settings, given)


def link(rows: Rows, model: Model, settings: LinkerSettings, given: Chains | None) -> Linker:
    """From nothing, or from another tracker's chains, with no revision yet."""
    linker = Linker(rows, model, settings, deepcopy(given), given)
    linker.link_all()
    return linker


def finish(linker: Linker) -> Floats:
    """Revise the links, and give the probability of each row's link to the row before."""
    for sweep in range(linker.settings.revisions):
        linker.revise(sweep)
    keep_sides(linker.judge, linker.chains)
    return linker.probabilities()


def _alternate(
    model: Model,
    chains: Chains,
    guess: Model,
    rows: Rows,
    context: SceneContext,
    settings: LinkerSettings,
    given: Chains | None,
) -> Model:
    """The first rates are the same everywhere, for where tracklets end is not yet where objects do.

    The likelihood of the rows cannot choose among the turns: it is mostly that of the next frame, and not of the gaps.
    """
    real = real_rows(rows, chains, settings)
    if context.by_place:
        tails, heads = chains.links()
        unbroken = real[tails] & (rows.missed(tails, heads) == 0)
        model = replace(model, misses=model.misses.with_holes(rows, tails[unbroken], heads[unbroken]))
    model = with_flat_rates(model, guess, rows, chains, settings)
    chains = link(rows, model, settings, given).chains
    for turn in range(MOST_TURNS):
        model = with_motion(model, guess, rows, chains, real_rows(rows, chains, settings), context)
        model = with_rates(model, guess, rows, chains, settings, context.layout)
        if turn == MOST_TURNS - 1:
            break
        earlier = chains.after.copy()
        Linker(rows, model, settings, chains, given).revise(turn)
        if (chains.after != earlier).sum() <= SETTLED_SHARE * (chains.before < 0).sum():
            break
    return model
