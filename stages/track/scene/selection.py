"""Which chains are tracks, and from which row to which."""

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Ints
from .chains import Chains
from .rows import Rows
from .settings import LinkerSettings
from .support import score_terms
from .travel import GHOST_SIZES, rigid_travel

GAP_COST = 0.1
"""Seconds of track score that a track's end must make up for each second of gap before it."""
NAMED_SHARE = 0.1
"""A chain is the foreground's alone if a detector found less than this share of its rows."""


def ghosts(rows: Rows, labels: Ints, usual_height: float) -> Bools:
    """The rows of the chains that only the foreground shows, and that never move. Labels count from 0."""
    is_blob = np.bincount(labels, ~rows.by_motion) < NAMED_SHARE * np.bincount(labels)
    if not is_blob.any():
        return is_blob[labels]
    return (is_blob & (rigid_travel(rows, labels, usual_height) < GHOST_SIZES))[labels]


def well_supported(rows: Rows, labels: Ints, least_score: float, settings: LinkerSettings) -> Bools:
    """Trim each chain's weak ends, and drop the chains whose track score is too low. Labels count from 0."""
    chains = Chains.of(labels)
    gaps = np.where(chains.before >= 0, np.maximum(rows.times - rows.times[chains.before] - rows.steps, 0), 0)
    terms = score_terms(rows, chains, settings)
    after = pd.Series(terms - GAP_COST * np.minimum(gaps, settings.longest_gap)).groupby(labels).cumsum()
    first = (after - terms).round(9).groupby(labels).idxmin().to_numpy()
    last = after.round(9).groupby(labels).idxmax().to_numpy()
    kept = (np.arange(len(rows)) >= first[labels]) & (np.arange(len(rows)) <= last[labels])
    enough = (np.bincount(labels, terms * kept) >= least_score * (1 - 1e-3)) & (np.bincount(labels, kept) > 1)
    return kept & enough[labels]
