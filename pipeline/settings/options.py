"""The options that every verb takes."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, TypedDict

from ..storage.names import CONFIG
from .config import Config, load_layer, parse_assignments, resolve

PathLike = str | Path
Detector = str | Callable[..., Any]
"""A detector's name or file, or a function that takes a BGR picture and returns its boxes."""
Zones = PathLike | Mapping[str, Any]
"""The path of a zones file, or a dict with the same contents."""
Span = tuple[float, float] | str
"""A start and an end in seconds, or text as for --span."""


class Options(TypedDict, total=False):
    """The keyword arguments that every verb accepts."""

    config: PathLike | Mapping[str, Any] | None
    """A YAML file, the name of a preset, or a mapping of settings."""
    set: Mapping[str, Any] | Sequence[str] | None
    """Individual settings, as {"kde.horizon": 8} or ["kde.horizon=8"]."""
    jobs: int | None
    scheduler: str | None
    """The address of a Dask scheduler whose workers do the parallel work."""
    seed: int | None
    quiet: bool
    fps: float | None
    size: tuple[int, int] | str | None
    units: str | None


class InputOptions(Options, total=False):
    """The options of the verbs that read a recording. `simulate` and `map` lack them, as their `start` is a point."""

    start: datetime | str | None
    """The clock time of the first frame."""
    timezone: str | None
    """The IANA time zone of input times that state none, and of the clock times in the results."""


FLAGS = {"jobs": "jobs", "seed": "seed"} | {
    name: f"input.{name}" for name in ("fps", "size", "units", "start", "timezone")
}
"""The setting that each option sets."""

Layer = tuple[object, Mapping[str, Any]]
"""One layer of settings, with its source for error messages."""


def with_stored_config(options: Options, folder: Path) -> Options:
    """Return the options with the config that a run stored in `folder`, unless they name a config of their own."""
    return (
        options | {"config": folder / CONFIG} if (folder / CONFIG).is_file() and not options.get("config") else options
    )


def resolve_options(options: Options, flags: Mapping[str, Any] | None = None, beneath: Sequence[Layer] = ()) -> Config:
    """Resolve the settings. In order of precedence: flags, `set`, the config, the layers `beneath`, the defaults."""
    if unknown := [name for name in options if name not in InputOptions.__annotations__]:
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    assignments = options.get("set") or {}
    named = {key: options.get(name) for name, key in FLAGS.items()} | dict(flags or {})
    function: Any = named.pop("detector.name") if callable(named.get("detector.name")) else None
    config = resolve(
        [
            *beneath,
            load_layer(options.get("config")),
            ("--set", assignments if isinstance(assignments, Mapping) else parse_assignments(assignments)),
            ("flags", {key: value for key, value in named.items() if value is not None}),
        ]
    )
    if function is None:
        return config
    return config.model_copy(update={"detector": config.detector.with_function(function)})
