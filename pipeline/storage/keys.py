"""Cache keys. A result may be reused if its key, which covers all that it depends on, is unchanged."""

from functools import cache
from importlib.metadata import version

from .fingerprints import digest, fingerprint
from .networks import configs_beside, network_file


def detector_fingerprint(detector: str) -> str:
    """The fingerprint of the detector's network and of any settings beside it. It is empty if there is no network."""
    if not (path := network_file(detector)):
        return ""
    return fingerprint(path, *(each for each in configs_beside(path) if each.is_file()))


def cache_key(*parts: object) -> str:
    """Another release may give a better result from the same input."""
    return digest(_release(), *parts)


@cache
def _release() -> str:
    return version("scenemotion")
