"""Linking a long recording in overlapping windows, in parallel."""

from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed

from ...core.arrays import Ints
from .chains import Chains
from .rows import Source
from .settings import LinkerSettings

CONTEXT_SECONDS, CONTEXT_STEPS = 4.0, 2
"""A window sees so far beyond the longest gap after its end, and a third as far as all that before its start."""


def link_in_windows(source: Source, successors: Callable[[slice], Ints], settings: LinkerSettings) -> Chains:
    """`successors` links a window's rows among themselves. Each window decides the links that begin within it."""
    count = -(-len(source) // settings.window)
    if count > 1:
        count += count % 2  # an even number, so that neither of two threads waits for the other
    edges = np.linspace(0, len(source), count + 1).astype(np.int64)
    margin = settings.longest_gap + CONTEXT_SECONDS + CONTEXT_STEPS * source.cadence.steps.max()
    starts = source.first_row_at(source.times_of(edges[:-1]) - margin / 3)
    stops = source.first_row_at(source.times_of(edges[1:] - 1) + margin)
    results = Parallel(return_as="generator")(delayed(successors)(slice(*each)) for each in zip(starts, stops))
    chains = Chains(len(source))
    for start, first, last, after in zip(starts, edges, edges[1:], results):
        tails = first + np.flatnonzero(after[first - start : last - start] >= 0)
        chains.join_free(tails, after[tails - start] + start)
    return chains
