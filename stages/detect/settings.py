"""Settings of the built-in detectors."""

from typing import Literal

from pydantic import Field

from ..core.settings import Settings


class DetectorSettings(Settings):
    """`extract detections`, and any verb that is given footage without detections."""

    name: str = "motion"
    """motion, hog, face, or the path of an .onnx file."""
    least_cover: float = Field(0.25, gt=0, le=1)
    """motion: the share of a whole silhouette that an object must explain. Lower finds more half-hidden ones."""
    hog_threshold: float = -0.3
    """hog: the least score kept."""
    least_score: float = Field(0.1, gt=0, le=1)
    """onnx: the least score kept. Weak boxes only extend tracks, so low is safe."""
    overlap: float = Field(0.5, gt=0, le=1)
    """onnx: of two boxes with a greater IoU, the weaker goes."""
    classes: tuple[int | str, ...] | None = None
    """onnx: the classes to keep, by number, or by name if the file has names. In COCO models 0 is a person."""
    tiles: int = Field(1, ge=1, le=16)
    """onnx: also search so many overlapping tiles each way, to find small objects. The time grows with its square."""
    layout: Literal["yolox", "yolov5", "yolov8", "end-to-end"] | None = None
    """onnx: the output's layout; by default, told from its shape. YOLO11 is yolov8."""
