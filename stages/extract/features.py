"""The features that a prior or a tracker may need from the pictures, beyond the boxes."""

from dataclasses import dataclass
from typing import Literal

from ..core.arrays import Arrays, Image
from ..core.perspective import Perspective
from ..core.settings import Sections
from ..core.stored import stored_keys
from .cuboids import Cuboids, CuboidSettings
from .edges import Glimpses
from .tracklets import TrackletSettings

Feature = Literal["tracklets", "cuboids", "blobs"]
"""`blobs` is the foreground blob that each detection lies on."""

FEATURE_SETTINGS: dict[Feature, Sections] = {
    "tracklets": {"tracklets": TrackletSettings},
    "cuboids": {"cuboids": CuboidSettings},
    "blobs": {},
}


@dataclass(frozen=True)
class Features:
    """What a recording's pictures offer to learn from. Each of the optional parts is there only if it was wanted."""

    perspective: Perspective
    """Object size as the pictures show it, for when there are no tracks to tell."""
    background: Image
    tracklets: Arrays | None = None
    glimpses: Glimpses | None = None
    edge_size: float | None = None
    """The object size that the glimpses were cut for."""
    cuboids: Arrays | None = None
    geometry: Cuboids | None = None
    """The shape of the cuboids."""

    STORED_KEYS = stored_keys("perspective background tracklets glimpses edge_size cuboids geometry")
