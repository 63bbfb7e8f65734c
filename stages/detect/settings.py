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
    """The detector, for `extract detections` and for any verb that is given footage."""

    name: str = "auto"
    """auto, motion, hog, face, or the path of an .onnx file. auto is the downloaded network, or else motion."""
    classes: tuple[int | str, ...] | Literal["all"] | None = None
    """network: the classes to keep, by name or number, or `all`. By default, COCO's people and road vehicles."""
    keep_static: bool | None = None
    """network, own detections: keep things that never move, such as parked cars and posters.

    By default they are kept only in your own detections.
    """
    fuse: bool | None = None
    """network, own detections: let the foreground tighten boxes and add missed objects.

    By default it is on, unless both tiles and every_frame are set.
    """
    tiles: int | None = Field(None, ge=1, le=16)
    """network: always search the whole frame and a grid with this many tiles each way.

    More find smaller objects, and take longer. By default, tiles follow the objects.
    """
    every_frame: bool = False
    """network: run it on every frame, which is slower. By default it runs as often as the motion needs."""
    least_score: float = Field(0.1, gt=0, le=1)
    """network: the lowest score that is kept.

    Higher drops more false boxes and more faint objects. Weak boxes only extend tracks, so a low value is safe.
    """
    overlap: float = Field(0.5, gt=0, le=1)
    """network: the IoU above which the weaker of two boxes is suppressed.

    Higher keeps more objects that hide each other, and more duplicates.
    """
    provider: str = "CPUExecutionProvider"
    """network: onnxruntime's execution provider, such as CUDAExecutionProvider with onnxruntime-gpu."""
    layout: Layout | None = None
    """network: the layout of its outputs. By default it is inferred from them and the metadata. YOLO11 is yolov8."""
    channels: Literal["rgb", "bgr"] | None = None
    """network: the order of the colour channels in its input. The default depends on the layout."""
    mean: tuple[float, float, float] | None = None
    """network: the value subtracted from each input channel, on a scale of 0 to 1.

    The default depends on the layout.
    """
    deviation: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None
    """network: the value by which each channel is divided after the mean is subtracted."""
    least_cover: float = Field(0.25, gt=0, le=1)
    """motion: the share of a whole silhouette that a person must explain.

    Higher gives fewer false detections, and misses more half-hidden people.
    """
    hog_threshold: float = -0.3
    """hog: the lowest score that is kept. Higher gives fewer false detections, and misses more people."""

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
        """Whether the detector's boxes are fused with the foreground."""
        return not (self.tiles and self.every_frame) if self.fuse is None else self.fuse
