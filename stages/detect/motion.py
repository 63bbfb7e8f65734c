"""`--detector motion`: the foreground, explained as objects of the calibrated size and outline."""

from dataclasses import dataclass, replace

from ..core.arrays import Image
from ..core.footage import Frame, Size
from ..extract.calibration import ENOUGH_OBJECTS, Calibration
from .detector import DetectorContext, Found
from .settings import DetectorSettings
from .silhouettes import explain


@dataclass(frozen=True)
class MotionDetector:
    calibration: Calibration
    settings: DetectorSettings

    @property
    def size(self) -> Size:
        return self.calibration.size

    def detect(self, frame: Frame, mask: Image) -> Found:
        perspective = self.calibration.perspective.scaled(self.calibration.scale)
        return Found(*explain(mask, perspective, self.calibration.silhouette, self.settings.least_cover))


def motion_detector(context: DetectorContext, detector: DetectorSettings) -> MotionDetector:
    """The footage's own object size is preferred, if it shows enough objects to tell."""
    calibration = context.calibration
    if calibration.objects < ENOUGH_OBJECTS and context.scene_perspective:
        calibration = replace(calibration, perspective=context.scene_perspective)
    return MotionDetector(calibration, detector)
