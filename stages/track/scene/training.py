"""Learning and linking in turn, on a sample of the recording, while the held-out likelihood rises."""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Ints, ranges, spaced, spread_stretches
from ...core.table import by_frame, has_boxes, ids_of
from .analogues import Paths
from .chains import Chains
from .clutter import Clutter
from .estimation import (
    first_model,
    held_out_likelihood,
    real_rows,
    view_of,
    with_flat_rates,
    with_motion,
    with_motion_of_pairs,
    with_rates,
)
from .linker import SHORT_GAP_SECONDS, Linker
from .model import Model, SceneContext
from .pairs import MOST_ROWS, likely_pairs
from .rows import Rows, Source
from .settings import LinkerSettings
from .travel import FLICKER_SECONDS, FLICKER_STEPS

STRETCH_SECONDS = 60.0
MOST_STRETCHES = 12
"""A long recording is sampled in at most so many stretches, each that long if the sample allows."""
LEAST_FIRST_CONFIDENCE = 0.6
"""Of the lowest score, until scores are calibrated."""
MOST_TURNS = 4
HISTORY_ROWS = 60_000


@dataclass(frozen=True)
class Trained:
    model: Model
    chains: Chains
    """Of the rows that it was trained on."""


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
    source: Source, rows: Rows, context: SceneContext, settings: LinkerSettings, by_motion: bool
) -> tuple[Model, Model, Clutter]:
    """From untracked detections: the first guess, a model that is good enough for tracklets, and the clutter."""
    rows = with_first_confidence(rows)
    view = view_of(rows, context)
    tails, heads = likely_pairs(rows, view.area, context.analogues)
    guess = first_model(rows, view, tails, heads, context)
    known = _known_paths(source, guess, context)
    linker = Linker(rows, with_motion_of_pairs(guess, rows, tails, heads, known), settings)
    linker.find_tracklets()
    real = real_rows(rows, linker.chains, settings)
    model = with_motion(linker.judge.model, guess, rows, linker.chains, real, known)
    linker = Linker(rows, model, settings)
    linker.find_tracklets()
    linker.assign(max(FLICKER_SECONDS, FLICKER_STEPS * rows.usual_step))
    return guess, model, Clutter.fit(view, rows, linker.chains.labels(), by_motion)


def train_on_detections(
    source: Source, rows: Rows, guess: Model, model: Model, context: SceneContext, settings: LinkerSettings
) -> Trained:
    linker = Linker(rows, model, settings)
    linker.find_tracklets()
    linker.assign(SHORT_GAP_SECONDS)
    known = _known_paths(source, guess, context)
    return _alternate(Trained(model, linker.chains), guess, rows, known, context, settings, None)


def train_on_tracks(
    source: Source, rows: Rows, given: Chains, context: SceneContext, settings: LinkerSettings
) -> Trained:
    tails, heads = given.links()
    some = spaced(len(tails), MOST_ROWS)
    guess = first_model(rows, view_of(rows, context), tails[some], heads[some], context)
    real = real_rows(rows, given, settings)
    known = _known_paths(source, guess, context)
    model = with_motion(guess, guess, rows, given, real, known)
    return _alternate(Trained(model, given), guess, rows, known, context, settings, given)


def link(rows: Rows, model: Model, settings: LinkerSettings, given: Chains | None, sweeps: int) -> Chains:
    """From nothing, or from another tracker's chains."""
    linker = Linker(rows, model, settings, deepcopy(given), given)
    if not given:
        linker.find_tracklets()
    linker.close_gaps()
    for sweep in range(sweeps):
        linker.revise(sweep)
    linker.keep_sides()
    return linker.chains


def _alternate(
    start: Trained,
    guess: Model,
    rows: Rows,
    known: list[Paths] | None,
    context: SceneContext,
    settings: LinkerSettings,
    given: Chains | None,
) -> Trained:
    """The first rates are the same everywhere, for where tracklets end is not yet where objects do."""
    model = start.model
    real = real_rows(rows, start.chains, settings)
    if context.by_place:
        tails, heads = start.chains.links()
        unbroken = real[tails] & (rows.missed(tails, heads) == 0)
        model = replace(model, misses=model.misses.with_holes(rows, tails[unbroken], heads[unbroken]))
    model = with_flat_rates(model, guess, rows, start.chains, settings)
    chains = link(rows, model, settings, given, min(settings.revisions, 1))
    likelihoods = [-np.inf]
    for turn in range(1, MOST_TURNS + 1):
        model = with_motion(model, guess, rows, chains, real_rows(rows, chains, settings), known)
        model = with_rates(model, guess, rows, chains, settings, context.layout)
        linker = Linker(rows, model, settings, chains, given)
        linker.assign(settings.longest_gap, rows.before_gaps(chains))
        if settings.revisions:
            linker.revise(turn)
        likelihoods.append(held_out_likelihood(model, rows, chains))
        if likelihoods[-1] <= likelihoods[-2]:
            break
    for sweep in range(1, settings.revisions):
        linker.revise(MOST_TURNS + sweep)
    linker.keep_sides()
    return Trained(model, chains)


def _known_paths(source: Source, model: Model, context: SceneContext) -> list[Paths] | None:
    """Those of the scene's latest tracks, if they are of the same kind; None if no analogues are wanted."""
    if not context.analogues:
        return None
    if context.history is None or (has_boxes(source.table) and not has_boxes(context.history)):
        return []
    tracks = by_frame(context.history).iloc[-HISTORY_ROWS:]
    if not has_boxes(source.table):
        tracks = tracks.assign(height=np.nan)
    rows = replace(Source.of(tracks), point_size=source.point_size, classes=source.classes_of(tracks))[:]
    # On this recording's clock, so that a path can be recognised as an object's own.
    rows = replace(rows, times=tracks["time"].to_numpy() - source.table["time"].iloc[0])
    labels = ids_of(tracks)
    return [Paths.of(model.filtered(rows, Chains.of(labels)), np.argsort(labels, kind="stable"), labels)]
