"""Sharing a short loop over pictures among this process's threads."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """In order. Within other parallel work, or on a cluster, it is a plain loop."""
    backend = get_active_backend()[0]
    listed = list(items)
    jobs = effective_n_jobs(None) if getattr(backend, "uses_threads", False) and not backend.nesting_level else 1
    if min(jobs, len(listed)) < 2:
        return [function(item) for item in listed]
    return Parallel(batch_size=-(-len(listed) // jobs), pre_dispatch="all")(map(delayed(function), listed))
