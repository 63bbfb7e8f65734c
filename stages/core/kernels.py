"""Compiling hot loops with numba, and keeping the machine code between runs.

numba checks only a kernel's own file for changes, though the helpers and constants that it imports are compiled into
it. So each module's kernels are cached in a folder named after all the source that the module imports. This is the
one place in the stages that touches files.
"""

import hashlib
import logging
import os
import re
import tempfile
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


_DECORATING = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a hot loop, free of the GIL, so that joblib's threads run it in parallel."""
    return cast(Function, _Kernel(function, inline=False))


def inlined(function: Function) -> Function:
    """Compile a helper into the kernels that call it, which saves the call and the reference counts on its arrays."""
    return cast(Function, _Kernel(function, inline=True))


class _Kernel:
    """A proxy that creates numba's dispatcher on first use, so that a verb without kernels does not import numba."""

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        update_wrapper(self, function)
        self._function = function
        self._inline = inline
        self._dispatcher = None

    @property
    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            with _DECORATING:
                self._dispatcher = self._dispatcher or _dispatcher_of(self._function, self._inline)
        return self._dispatcher

    @property
    def _numba_type_(self) -> Any:
        """The dispatcher's type, which numba asks for when another kernel calls this one."""
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)

    def __reduce__(self) -> str:
        """Pickle the kernel by its name, like a function, so that a worker in another process can find it."""
        return self._function.__qualname__


def _dispatcher_of(function: Callable[..., Any], inline: bool) -> Any:
    """Create numba's dispatcher for a function, with a cache folder named after all the source that it depends on."""
    numba = _numba()
    root = _cache_root()
    source = Path(function.__code__.co_filename)
    folder = root / f"{numba.__version__}-{_source_digest(source)}" if root and source.is_file() else None
    # numba reads this setting as it decorates. Restore it afterwards, so that the user's own kernels are unaffected.
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        return numba.njit(cache=bool(folder), forceinline=inline, **options)(function)
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _numba() -> Any:
    """Import numba, and arrange to log one notice when a kernel of this package first has to be compiled."""
    import numba
    from numba.core import event

    class Notice(event.Listener):
        is_given = False

        def on_start(self, started: event.Event) -> None:
            package = started.data["dispatcher"].py_func.__module__.split(".")[0]
            if not self.is_given and package == __name__.split(".")[0]:
                self.is_given = True
                log.info("Compiling the inner loops, which adds up to 40 s. They are kept for later runs.")

        def on_end(self, ended: event.Event) -> None:
            pass

    event.register("numba:compile", Notice())
    return numba


@cache
def _cache_root() -> Path | None:
    """Return the cache folder in the first writable one of NUMBA_CACHE_DIR, the installation and the user's cache."""
    user = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")  # noqa: PTH111 - Path's raises without a home
    for place in (os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).parent / "__pycache__", user):
        if place and not str(place).startswith("~") and _is_writable(root := Path(place, "scenemotion-kernels")):
            return root.absolute()
    log.info("No cache folder can be written to, so every run compiles anew; name one in NUMBA_CACHE_DIR.")
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _source_digest(module: Path) -> str:
    """Hash the source of a module and of all that it imports from its own package, directly or indirectly."""
    text = module.read_text("utf-8")
    total = hashlib.sha256(text.encode())
    for dots, dotted, names in RELATIVE_IMPORT.findall(text):
        origin = module.parents[len(dots) - 1].joinpath(*dotted.split("."))
        candidates = [origin / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names))]
        for imported in [origin.with_name(f"{origin.name}.py"), *candidates]:
            if imported != module and imported.is_file():
                total.update(_source_digest(imported).encode())
    return total.hexdigest()[:16]
