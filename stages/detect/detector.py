"""What a detector is, and what it is built from."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ..core.arrays import Floats, Image, Ints
from ..core.footage import Frame, Size
from ..core.perspective import Perspective
from ..extract.calibration import Calibration


class Found(NamedTuple):
    boxes: Floats
    """In the pixels of the image that the detector was given."""
    scores: Floats
    classes: Ints | None = None


class Detector(Protocol):
    @property
    def size(self) -> Size: ...

    def detect(self, frame: Frame, mask: Image) -> Found:
        """The mask is the frame's foreground at the calibration's resolution."""
        ...


class NeuralNetwork(Protocol):
    """A detection network that the pipeline has loaded."""

    @property
    def name(self) -> str: ...

    def input_size(self) -> Size: ...

    def class_names(self) -> dict[int, str]: ...

    def __call__(self, batch: Floats) -> Floats:
        """From a (1, 3, height, width) batch to that one image's output."""
        ...


@dataclass(frozen=True)
class DetectorContext:
    """What is known of the footage before detecting."""

    picture: Size
    calibration: Calibration
    scene_perspective: Perspective | None = None
    """Object size by position, if a given scene was learned from boxes."""
    network: NeuralNetwork | None = None
    """For a detector that is named by a file."""
