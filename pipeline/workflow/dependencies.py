"""The settings that each stage depends on, as plain data. They go into the stage's cache key and its files' headers.

A detector, a prior or a tracker lists its settings sections in its registry entry, and is given no other settings.
"""

from collections.abc import Collection, Iterable
from typing import Any

from ...stages.detect.registry import detector_kind
from ...stages.extract.features import FEATURE_SETTINGS, Feature
from ...stages.learn.priors.registry import PRIORS, model_of
from ..settings.config import Config

BATCH_ROWS = 250_000
"""The most rows of tracks that a stage after `track` processes at once."""

SettingsDump = dict[str, Any]
"""Setting values by section name, as returned by `Config.stamp`."""


def merged(*stamps: SettingsDump) -> SettingsDump:
    """Merge sets of settings. A section that appears in several of them gets the fields of all."""
    whole: SettingsDump = {}
    for stamp in stamps:
        for name, value in stamp.items():
            whole[name] = whole.get(name, {}) | value if isinstance(value, dict) else value
    return whole


def _fields(config: Config, section: str, *names: str) -> SettingsDump:
    return config.model_dump(mode="json", include={section: set(names)})


def _all_but(config: Config, section: str, *names: str) -> SettingsDump:
    return config.model_dump(mode="json", include={section}, exclude={section: set(names)})


def reading_settings(config: Config) -> SettingsDump:
    """Return the input settings that affect the frames and rows that are read.

    The start time is left out, so that correcting `input.start` causes no new detection or tracking. So is the time
    zone: where it shifts files or rows, the recording's fingerprint changes.
    """
    return _all_but(config, "input", "start", "timezone")


def scanning_settings(config: Config) -> SettingsDump:
    return reading_settings(config) | config.stamp("chunk", "background")


def detector_settings(config: Config) -> SettingsDump:
    return config.stamp("detector", *detector_kind(config.detector.name).sections)


def detection_settings(config: Config) -> SettingsDump:
    return scanning_settings(config) | detector_settings(config)


def feature_settings(config: Config, features: Iterable[Feature]) -> SettingsDump:
    return scanning_settings(config) | config.stamp(*(name for each in features for name in FEATURE_SETTINGS[each]))


def fitting_settings(config: Config) -> SettingsDump:
    """Return the settings that affect fitting the default tracker's model, and linking with that model."""
    return _all_but(config, "linker", "window", "loyalty") | _fields(config, "learn", "detections", "rows")


def scene_settings(config: Config, models: Collection[str], from_detections: bool) -> SettingsDump:
    """Return the settings that affect learning the named `models`, from detections or else from given tracks."""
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


def tracking_settings(config: Config) -> SettingsDump:
    """Return the settings that affect the chosen tracking method.

    A method that follows targets takes them from the default tracker, and so depends on that tracker's settings too.
    """
    track, kind = config.track, config.track.kind
    own = config.stamp("seed", *kind.sections.keys() - {"linker", "learn"})
    chosen = {"track": {"method": track.method, "prior": track.chosen_prior}, "linker": {"window": window_rows(config)}}
    return merged(
        reading_settings(config), own, chosen, fitting_settings(config) if kind.learns or kind.follows else {}
    )


def window_rows(config: Config) -> int:
    """Return the number of detections that the tracker links in one window."""
    return min(config.linker.window, config.track.section)


def batch_rows(config: Config) -> int:
    """Return the number of rows of tracks that the stages after `track` process at once."""
    return min(BATCH_ROWS, config.track.section)
