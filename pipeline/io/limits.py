"""Size limits on input, well above real use. A file beyond them is refused before it can exhaust the machine."""

from ...stages.core.errors import SceneMotionError

FRAME_PIXELS = 8192 * 8192
BOXES_PER_FRAME = 10_000
ROWS = 50_000_000
FRAME_NUMBER = 10**12
SECONDS = 10**10
COORDINATE = 1e9
UNPACKED_BYTES = 2 * 1024**3
SETTINGS_BYTES = 4 * 1024**2
"""The largest file of settings, zones or corrections. It also limits the number of values in a YAML file."""
NESTING = 32
"""The deepest nesting of lists and mappings in a YAML file."""


def check(amount: float, limit: float, what: str, source: object) -> None:
    if amount > limit:
        raise SceneMotionError(f"{source} has {amount:,.0f} {what}; the limit is {limit:,.0f}.")


def check_frame_size(size: tuple[int, int], source: object) -> None:
    check(size[0] * size[1], FRAME_PIXELS, "pixels in a frame", source)
