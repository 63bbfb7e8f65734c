"""Threads, Dask workers and progress bars. The stages call joblib, and this module chooses joblib's backend."""

import ctypes
import gc
import logging
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import Any, TypeVar

import cv2
import pyarrow
from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ...stages.core.errors import SceneMotionError
from .warnings import collecting_warnings

Item = TypeVar("Item")

CONNECT_SECONDS = 20

log = logging.getLogger(__name__)

_PROCESS = uuid.uuid4().hex
"""A token that identifies this process, so that a task can tell whether it runs on a remote worker."""

_quiet: ContextVar[bool] = ContextVar("quiet", default=True)


@contextmanager
def workers(jobs: int | None, quiet: bool, scheduler: str | None = None, parallel: bool = True) -> Iterator[None]:
    """Run the block with `jobs` joblib threads, or on the Dask cluster at `scheduler`.

    These workers are the only parallelism: every library beneath them is limited to one thread. With `parallel` false,
    scipy is not imported in advance, which saves start-up time.
    """
    if parallel:
        _import_scipy()
    with ExitStack() as stack:
        stack.callback(_quiet.reset, _quiet.set(quiet))
        stack.callback(cv2.setNumThreads, cv2.getNumThreads())
        stack.callback(pyarrow.set_cpu_count, pyarrow.cpu_count())
        # Memory that Arrow's own allocator frees is not available to numpy, which uses the system allocator.
        stack.callback(pyarrow.set_memory_pool, pyarrow.default_memory_pool())
        pyarrow.set_memory_pool(pyarrow.system_memory_pool())
        stack.enter_context(_one_thread_each())
        if scheduler:
            stack.enter_context(_connect(scheduler))
        stack.enter_context(
            parallel_config("dask", n_jobs=-1)
            if scheduler
            else parallel_config("threading", n_jobs=jobs or cpu_count())
        )
        yield


def _import_scipy() -> None:
    """Import the scipy submodules that the stages would otherwise import on first use.

    A first import must not happen in two threads at once, and scipy's BLAS can be limited to one thread only after it
    is loaded.
    """
    for name in ("linalg", "ndimage", "optimize", "sparse.csgraph", "spatial", "special"):
        import_module(f"scipy.{name}")


def _one_thread_each() -> Any:
    cv2.setNumThreads(0)
    pyarrow.set_cpu_count(1)
    return threadpool_limits(1)


def _prepare_worker() -> None:
    _import_scipy()
    _one_thread_each()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SceneMotionError("--scheduler needs an extra: pip install 'scenemotion[cluster]'.") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS)
        client.wait_for_workers(1, CONNECT_SECONDS)
    except (OSError, ValueError):
        raise SceneMotionError(f"No Dask scheduler with a worker answers at {address}; start them first.") from None
    client.run(_prepare_worker)
    return client


def return_free_memory() -> None:
    """Return freed memory to the system. glibc otherwise keeps it in one heap per thread, and those heaps add up."""
    gc.collect(1)
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def progress(items: Any, label: str, total: int | None = None) -> Any:
    return tqdm(items, label, total, leave=False, unit="frame", disable=True if _quiet.get() else None)


def stream(function: Callable[..., Item], tasks: Iterable[tuple], queued: bool = True) -> Iterator[Item]:
    """Call `function(*task)` for each task in parallel, and yield the results in order as they become ready.

    With `queued` false, the next task is taken from `tasks` only when a worker is free.
    """
    calls = (delayed(_call)(function, task, _PROCESS) for task in tasks)
    parallel = Parallel(return_as="generator", batch_size=1, pre_dispatch="2 * n_jobs" if queued else "n_jobs")
    for result, warnings in parallel(calls):
        for warning in warnings:
            log.warning("%s", warning)
        yield result


def _call(function: Callable[..., Item], task: tuple, caller: str) -> tuple[Item, list[str]]:
    """Run one task. A worker in another process has no terminal, so its warnings are returned with the result."""
    if caller == _PROCESS:
        return function(*task), []
    with collecting_warnings() as warnings:
        return function(*task), warnings
