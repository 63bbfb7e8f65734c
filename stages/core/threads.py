"""Sharing a short loop among this process's threads."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from joblib.parallel import get_active_backend

from .arrays import Array

LEAST_SHARED_ROWS = 200
MOST_ROWS_AT_ONCE = 8192
"""So that what is worked out on the way stays in the processor's cache."""

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """In order. Within other parallel work, or on a cluster, it is a plain loop.

    joblib says how many threads there are, but it polls for their results, which takes longer than this work may.
    """
    listed = list(items)
    if min(spare_threads(), len(listed)) < 2:
        return [function(item) for item in listed]
    with ThreadPoolExecutor(spare_threads()) as threads:
        return list(threads.map(function, listed))


def spare_threads() -> int:
    """All of this machine's share when nothing else runs in parallel; within parallel work, one."""
    backend, jobs = get_active_backend()
    alone = getattr(backend, "uses_threads", False) and not backend.nesting_level
    return jobs if alone and jobs and jobs > 0 else 1


def by_rows(function: Callable[..., Array], *arrays: Array) -> Array:
    """A function that treats each row of these arrays by itself, on parts that the threads share."""
    rows = len(arrays[0])
    count = max(min(spare_threads(), rows // LEAST_SHARED_ROWS), -(-rows // MOST_ROWS_AT_ONCE))
    if count < 2:
        return function(*arrays)
    return np.concatenate(in_threads(lambda parts: function(*parts), zip(*(np.array_split(a, count) for a in arrays))))
