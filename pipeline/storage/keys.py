"""Cache keys: a result's header records all that it depends on, so an equal header means that it is current.

The sections of settings come from the registries' rows, which are also all that a detector, prior or tracker is given.
"""

from collections.abc import Iterable
from importlib.metadata import version

from ...stages.detect.registry import detector_kind
from ...stages.extract.features import FEATURE_SETTINGS, Feature
from ...stages.learn.priors.registry import PRIORS
from ...stages.track.registry import TrackerKind
from .fingerprints import digest, fingerprint
from .networks import network_file

READING = ("input", "chunk", "background")


def detection_sections(detector: str) -> set[str]:
    return {*READING, "detector", *detector_kind(detector).sections}


def feature_sections(features: Iterable[Feature]) -> set[str]:
    return {*READING, *(name for feature in features for name in FEATURE_SETTINGS[feature])}


def scene_sections(detector: str) -> set[str]:
    """With `linker`, for the bootstrap tracks."""
    of_priors = {name for kind in PRIORS.values() for name in (*kind.sections, *feature_sections(kind.needs))}
    return detection_sections(detector) | of_priors | {"seed", "learn", "layout", "linker"}


def track_sections(detector: str, tracker: TrackerKind) -> set[str]:
    return scene_sections(detector) | feature_sections(tracker.needs) | {"track", "ground", *tracker.sections}


def detector_fingerprint(detector: str) -> str:
    """Of its network, if it has one."""
    return fingerprint(path) if (path := network_file(detector)) else ""


def cache_key(*parts: object) -> str:
    """Another release may give a better result from the same input."""
    return digest(version("scenemotion"), *parts)
