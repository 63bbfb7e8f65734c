"""The settings that each stage depends on, as plain data. They go into its key and into its files' headers.

The sections of a detector, a prior or a tracker come from its row in a registry, and are all that it is given.
"""

from collections.abc import Collection, Iterable
from typing import Any

from ...stages.detect.registry import detector_kind
from ...stages.extract.features import FEATURE_SETTINGS, Feature
from ...stages.learn.priors.registry import PRIORS, model_of
from ..settings.config import Config

BATCH_ROWS = 250_000

Stamp = dict[str, Any]
"""Settings by section, as `Config.stamp` gives them."""


def merged(*stamps: Stamp) -> Stamp:
    """A section that several of them hold in part gets all its parts."""
    whole: Stamp = {}
    for stamp in stamps:
        for name, value in stamp.items():
            whole[name] = whole.get(name, {}) | value if isinstance(value, dict) else value
    return whole


def _fields(config: Config, section: str, *names: str) -> Stamp:
    return config.model_dump(mode="json", include={section: set(names)})


def _all_but(config: Config, section: str, *names: str) -> Stamp:
    return config.model_dump(mode="json", include={section}, exclude={section: set(names)})


def reading_settings(config: Config) -> Stamp:
    """The clock changes no picture and no row, so correcting it with `input.start` costs no work on them.

    Where a time zone moves files or rows, the recording's fingerprint says so.
    """
    return _all_but(config, "input", "start", "timezone")


def scanning_settings(config: Config) -> Stamp:
    return reading_settings(config) | config.stamp("chunk", "background")


def detector_settings(config: Config) -> Stamp:
    return config.stamp("detector", *detector_kind(config.detector.name).sections)


def detection_settings(config: Config) -> Stamp:
    return scanning_settings(config) | detector_settings(config)


def feature_settings(config: Config, features: Iterable[Feature]) -> Stamp:
    return scanning_settings(config) | config.stamp(*(name for each in features for name in FEATURE_SETTINGS[each]))


def fitting_settings(config: Config) -> Stamp:
    """Of fitting the default tracker's model, and of linking with it."""
    return _all_but(config, "linker", "window", "loyalty") | _fields(config, "learn", "detections", "rows")


def scene_settings(config: Config, models: Collection[str], from_detections: bool) -> Stamp:
    kinds = {name: kind for name, kind in PRIORS.items() if model_of(name) in models}
    sections = config.stamp("seed", "layout", *(name for kind in kinds.values() for name in kind.sections))
    learning = _fields(config, "learn", "rows", "memory"), {"learn": {"models": sorted(models)}}
    versions = {name: kind.version for name, kind in kinds.items() if kind.version}
    return merged(
        reading_settings(config),
        sections,
        *learning,
        fitting_settings(config) if from_detections else {},
        {"plugins": versions} if versions else {},
    )


def tracking_settings(config: Config) -> Stamp:
    """A method that follows targets takes them from the default tracker, and so depends on its settings too."""
    track, kind = config.track, config.track.kind
    own = config.stamp("seed", *kind.sections.keys() - {"linker", "learn"})
    chosen = {"track": {"method": track.method, "prior": track.chosen_prior}, "linker": {"window": window_rows(config)}}
    return merged(
        reading_settings(config), own, chosen, fitting_settings(config) if kind.learns or kind.follows else {}
    )


def window_rows(config: Config) -> int:
    """The rows in a window of the tracker."""
    return min(config.linker.window, config.track.section)


def batch_rows(config: Config) -> int:
    """The rows of tracks that the stages after `track` take at once."""
    return min(BATCH_ROWS, config.track.section)
