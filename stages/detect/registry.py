"""The registry of detectors."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..core.errors import SceneMotionError
from ..core.settings import Sections
from .detector import Detector, SequenceDetector
from .face import face_detector
from .function import function_detector
from .hog import HogSettings, hog_detector
from .motion.detector import motion_detector
from .onnx.detector import auto_detector, onnx_detector
from .settings import FUNCTION, DetectorSettings


@dataclass(frozen=True)
class DetectorKind:
    """One row of the registry: how to build a detector, and what the detector needs."""

    build: Callable[..., Detector | SequenceDetector]
    """The function that builds the detector from a `DetectorContext`, with each of `sections` as a keyword argument."""
    sections: Sections = field(default_factory=dict)
    suffix: str | None = None
    """If this is set, the user names a file with this suffix as the detector, and the context holds its network."""
    uses_download: bool = False
    """Whether the context holds the downloaded network, if there is one."""


DETECTORS: dict[str, DetectorKind] = {
    "auto": DetectorKind(auto_detector, {"detector": DetectorSettings}, uses_download=True),
    "motion": DetectorKind(motion_detector, {"detector": DetectorSettings}),
    "hog": DetectorKind(hog_detector, {"detector": DetectorSettings, "hog": HogSettings}),
    "face": DetectorKind(face_detector),
    "onnx": DetectorKind(onnx_detector, {"detector": DetectorSettings}, suffix=".onnx"),
}


def detector_kind(name: str) -> DetectorKind:
    """Look up a detector by its name or by its file's suffix. A Python function has no row in the registry."""
    if name == FUNCTION:
        return DetectorKind(function_detector, {"detector": DetectorSettings})
    for key, kind in DETECTORS.items():
        if name.lower().endswith(kind.suffix) if kind.suffix else name == key:
            return kind
    *names, last = (f"an {kind.suffix} file" if kind.suffix else key for key, kind in DETECTORS.items())
    raise SceneMotionError(f"There is no detector {name!r}; choose {', '.join(names)} or {last}.")
