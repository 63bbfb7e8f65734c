"""Sharing a short loop among this process's threads."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from joblib.parallel import get_active_backend

from .arrays import Array

MIN_ROWS_PER_THREAD = 200
"""`by_rows` gives a thread at least this many rows."""
MAX_ROWS_AT_ONCE = 8192
"""`by_rows` passes at most this many rows per call, so that intermediate arrays stay in the processor's cache."""

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map `function` over `items` in threads, keeping their order.

    Inside other parallel work, or on a cluster, this is a plain loop. joblib supplies only the number of threads,
    because it polls for results, which can take longer than the work.
    """
    listed = list(items)
    if min(spare_threads(), len(listed)) < 2:
        return [function(item) for item in listed]
    with ThreadPoolExecutor(spare_threads()) as threads:
        return list(threads.map(function, listed))


def spare_threads() -> int:
    """Return the number of threads to use: all the configured jobs, or one inside other parallel work."""
    backend, jobs = get_active_backend()
    alone = getattr(backend, "uses_threads", False) and not backend.nesting_level
    return jobs if alone and jobs and jobs > 0 else 1


def by_rows(function: Callable[..., Array], *arrays: Array) -> Array:
    """Apply a function that treats each row of the arrays independently, dividing the rows among the threads."""
    rows = len(arrays[0])
    count = max(min(spare_threads(), rows // MIN_ROWS_PER_THREAD), -(-rows // MAX_ROWS_AT_ONCE))
    if count < 2:
        return function(*arrays)
    return np.concatenate(in_threads(lambda parts: function(*parts), zip(*(np.array_split(a, count) for a in arrays))))
