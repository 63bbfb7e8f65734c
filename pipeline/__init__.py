"""The public API: the command line's verbs as functions, `load_scene`, and `Mixture`. Nothing else is public.

Each verb is imported on first use, so that `scenemotion --help` loads nothing heavy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..stages.core.errors import SceneMotionError

__all__ = [
    "Mixture",
    "SceneMotionError",
    "anomalies",
    "count",
    "demo",
    "download",
    "evaluate",
    "experiment",
    "extract",
    "info",
    "learn",
    "load_scene",
    "map",
    "predict",
    "render",
    "repair",
    "report",
    "review",
    "run",
    "simulate",
    "track",
]

if TYPE_CHECKING:
    from ..stages.core.mixture import Mixture
    from .verbs.anomalies import anomalies
    from .verbs.count import count
    from .verbs.demo import demo
    from .verbs.download import download
    from .verbs.evaluate import evaluate
    from .verbs.experiment import experiment
    from .verbs.extract import extract
    from .verbs.info import info
    from .verbs.learn import learn
    from .verbs.load_scene import load_scene
    from .verbs.map import map
    from .verbs.predict import predict
    from .verbs.render import render
    from .verbs.repair import repair
    from .verbs.report import report
    from .verbs.review import review
    from .verbs.run import run
    from .verbs.simulate import simulate
    from .verbs.track import track


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("..stages.core.mixture" if name == "Mixture" else f".verbs.{name}", __name__), name)


def __dir__() -> list[str]:
    return __all__
