"""Which chains are tracks, and from which row to which."""

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ...core.boxes import intersection
from .chains import Chains
from .clutter import Clutter, Extents
from .rows import Rows, Source
from .settings import LinkerSettings
from .support import score_terms
from .travel import FLICKER_SECONDS, GHOST_SIZES, rigid_travel

GAP_COST = 0.1
"""Seconds of track score that a track's end must make up for each second of gap before it."""
STATIC_SECONDS = 10.0
"""A chain that stands for longer, never having arrived and never leaving, and scores like clutter, is false."""
NAMED_SHARE = 0.1
"""A chain is the foreground's alone if a detector found less than this share of its rows."""
UNBROKEN_SECONDS, UNBROKEN_STEPS, UNBROKEN_CREDIT = 3.0, 10, 0.1
"""Clutter does not last so long without a break. Such a run's rows count at least that share of sure ones."""


def static_false_positives(source: Source, rows: Rows, labels: Ints, clutter: Clutter, seconds: float) -> Bools:
    """What only the foreground shows is false if it never moves. Labels count from 0.

    A chain has arrived if a sound box touched its place in so many seconds before it began, whether or not the two
    were linked; and likewise left. So minutes of a seated person do not hang on one link.
    """
    is_blob = np.bincount(labels, ~rows.by_motion) < NAMED_SHARE * np.bincount(labels)
    is_ghost = is_blob & (rigid_travel(rows, labels, source.point_size) < GHOST_SIZES) if is_blob.any() else is_blob
    extents = Extents.of(rows, labels)
    numbers = pd.Series(np.arange(len(rows))).groupby(labels)
    firsts, lasts = numbers.min().to_numpy(), numbers.max().to_numpy()
    static = extents.is_standing & (rows.times[lasts] - rows.times[firsts] > STATIC_SECONDS + rows.slack[firsts])
    static &= ~is_blob & clutter.score_like_clutter(np.bincount(labels, rows.scores) / extents.rows)

    def touched(row: int, reach: float) -> bool:
        span = rows.times[row] + np.sort([reach, 0]) + np.sign(reach) * rows.steps[row] / 2
        others = source[slice(*source.first_row_at(span))]
        return bool(
            ((intersection(others.boxes, rows.boxes[row]) > 0) & ~clutter.score_like_clutter(others.scores)).any()
        )

    for chain in np.flatnonzero(static):
        static[chain] = not (touched(firsts[chain], -seconds) or touched(lasts[chain], seconds))
    return (static | is_ghost)[labels]


def well_supported(rows: Rows, labels: Ints, least_score: float, settings: LinkerSettings) -> Bools:
    """Trim each chain's weak ends, and drop the chains whose track score is too low. Labels count from 0."""
    chains = Chains.of(labels)
    gaps = np.where(chains.before >= 0, np.maximum(rows.times - rows.times[chains.before] - rows.steps, 0), 0)
    terms = score_terms(rows, chains, settings)
    terms = np.where(_in_unbroken_run(rows, chains, gaps), np.maximum(terms, UNBROKEN_CREDIT * rows.steps), terms)
    after = pd.Series(terms - GAP_COST * np.minimum(gaps, settings.longest_gap)).groupby(labels).cumsum()
    first = (after - terms).round(9).groupby(labels).idxmin().to_numpy()
    last = after.round(9).groupby(labels).idxmax().to_numpy()
    kept = (np.arange(len(rows)) >= first[labels]) & (np.arange(len(rows)) <= last[labels])
    enough = (np.bincount(labels, terms * kept) >= least_score * (1 - 1e-3)) & (np.bincount(labels, kept) > 1)
    return kept & enough[labels]


def _in_unbroken_run(rows: Rows, chains: Chains, gaps: Floats) -> Bools:
    chains.cut_after(chains.before[gaps > np.maximum(FLICKER_SECONDS, 1.5 * rows.steps)])
    return chains.totals(rows.steps) > np.maximum(UNBROKEN_SECONDS, UNBROKEN_STEPS * rows.steps) + rows.slack
