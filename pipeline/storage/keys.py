"""Cache keys. A result may be reused if its key, which covers all that it depends on, is unchanged."""

from functools import cache
from importlib.metadata import version

from .fingerprints import digest, fingerprint
from .networks import network_file


def detector_fingerprint(detector: str) -> str:
    """Of its network, if it has one."""
    return fingerprint(path) if (path := network_file(detector)) else ""


def cache_key(*parts: object) -> str:
    """Another release may give a better result from the same input."""
    return digest(_release(), *parts)


@cache
def _release() -> str:
    return version("scenemotion")
