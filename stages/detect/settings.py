"""Settings of the built-in detectors."""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat

from ..core.settings import Settings

FUNCTION = "function"
"""The name of a detector that is a Python function."""
Layout = Literal[
    "yolox",
    "yolov5",
    "yolov8",
    "end-to-end",
    "rt-detr",
    "rf-detr",
    "d-fine",
    "hf-detr",
    "hf-deformable-detr",
    "hf-rt-detr",
]


class DetectorSettings(Settings):
    """`extract detections`, and any verb that is given footage."""

    name: str = "auto"
    """auto, motion, hog, face, or the path of an .onnx file. auto is the downloaded network, or else motion."""
    classes: tuple[int | str, ...] | Literal["all"] | None = None
    """network: the classes to keep, by name or number, or `all`. By default, COCO's people and road vehicles."""
    keep_static: bool | None = None
    """network, own detections: keep things that never move, such as parked cars and posters. By default, only if they
    are your own detections."""
    fuse: bool | None = None
    """network, own detections: the foreground tightens boxes and adds others. By default on, unless both tiles and
    every_frame are set."""
    tiles: int | None = Field(None, ge=1, le=16)
    """network: always search the whole frame and so many tiles each way. By default, tiles follow the objects."""
    every_frame: bool = False
    """network: run it on every frame. By default it runs as often as the motion needs."""
    least_score: float = Field(0.1, gt=0, le=1)
    """network: the least score kept. Weak boxes only extend tracks, so low is safe."""
    overlap: float = Field(0.5, gt=0, le=1)
    """network: of two boxes with a greater IoU, the weaker goes."""
    provider: str = "CPUExecutionProvider"
    """network: onnxruntime's execution provider, such as CUDAExecutionProvider with onnxruntime-gpu."""
    layout: Layout | None = None
    """network: the layout of its outputs; by default, told from them and the metadata. YOLO11 is yolov8."""
    channels: Literal["rgb", "bgr"] | None = None
    """network: the order of the colours in its input. By default, as its layout has it."""
    mean: tuple[float, float, float] | None = None
    """network: subtracted from each channel of the input, on a scale of 0 to 1. By default, as its layout has it."""
    deviation: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None
    """network: what each channel is then divided by."""
    least_cover: float = Field(0.25, gt=0, le=1)
    """motion: the share of a whole silhouette that a person must explain. Lower finds more half-hidden ones."""
    hog_threshold: float = -0.3
    """hog: the least score kept."""

    _function: Callable[..., Any] | None = None

    @property
    def function(self) -> Callable[..., Any] | None:
        """The user's own detector, if that is a Python function. No settings file can hold it."""
        return self._function

    def with_function(self, function: Callable[..., Any]) -> Self:
        settings = self.model_copy(update={"name": FUNCTION})
        settings._function = function
        return settings

    @property
    def fuses(self) -> bool:
        return not (self.tiles and self.every_frame) if self.fuse is None else self.fuse
