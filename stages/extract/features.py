"""The features that a prior or a tracker may need from the pictures, beyond the boxes."""

from dataclasses import dataclass
from typing import Literal

from ..core.arrays import Arrays, Image
from ..core.perspective import Perspective
from ..core.settings import Sections
from ..core.stored import stored_keys
from .cuboids import CuboidGeometry, CuboidSettings
from .edges import EdgeSamples
from .tracklets import TrackletSettings

Feature = Literal["tracklets", "cuboids", "blobs"]
"""The kinds of feature. `blobs` is the number of the foreground blob that each detection lies on."""

FEATURE_SETTINGS: dict[Feature, Sections] = {
    "tracklets": {"tracklets": TrackletSettings},
    "cuboids": {"cuboids": CuboidSettings},
    "blobs": {},
}
"""The sections of settings that each feature depends on."""


@dataclass(frozen=True)
class Features:
    """The image features of a recording that models learn from.

    An optional part is present only if it was requested.
    """

    perspective: Perspective
    """The object size measured from the pixels, which is used when there are no tracks to measure it from."""
    background: Image
    """The empty scene, as a BGR image."""
    tracklets: Arrays | None = None
    edge_samples: EdgeSamples | None = None
    """The edge descriptors of a sample of the tracklets."""
    edge_size: float | None = None
    """The object size for which the edge descriptors' patches were cut, in picture pixels."""
    cuboids: Arrays | None = None
    geometry: CuboidGeometry | None = None
    """The dimensions of the cuboids."""

    STORED_KEYS = stored_keys("perspective background tracklets edge_size cuboids geometry", glimpses="edge_samples")
