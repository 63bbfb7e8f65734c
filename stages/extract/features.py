"""The features that a prior or a tracker may need from the pictures, beyond the boxes."""

from typing import Literal

from ..core.settings import Sections
from .cuboids import CuboidSettings
from .tracklets import TrackletSettings

Feature = Literal["tracklets", "cuboids", "blobs"]
"""`blobs` is the foreground blob that each detection lies on."""

FEATURE_SETTINGS: dict[Feature, Sections] = {
    "tracklets": {"tracklets": TrackletSettings},
    "cuboids": {"cuboids": CuboidSettings},
    "blobs": {},
}
