"""Cache keys. A key covers everything that a result depends on, so a result with an unchanged key may be reused."""

from functools import cache
from importlib.metadata import version

from .fingerprints import digest, fingerprint
from .networks import configs_beside, network_file


def detector_fingerprint(detector: str) -> str:
    """Return the fingerprint of a detector's network and its config files, or an empty string if it has no network."""
    if not (path := network_file(detector)):
        return ""
    return fingerprint(path, *(each for each in configs_beside(path) if each.is_file()))


def cache_key(*parts: object) -> str:
    """Return a key of `parts` and of the release, since another release may give another result for the same input."""
    return digest(_release(), *parts)


@cache
def _release() -> str:
    return version("scenemotion")
