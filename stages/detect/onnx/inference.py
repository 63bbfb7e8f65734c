"""Tiled inference: running a network on windows of an image, and merging their boxes."""

from dataclasses import dataclass, replace
from typing import Self, cast

import cv2
import numpy as np

from ...core.arrays import Bools, Floats, Image, Ints
from ...core.boxes import intersection, iou, non_maximum_suppression
from ...core.errors import SceneMotionError
from ...core.footage import Size
from ...core.images import resized
from ..detector import Boxes, NeuralNetwork
from ..settings import DetectorSettings
from .classes import ANIMALS, COCO, network_class_names, traffic_classes, wanted_classes
from .layouts import LAYOUTS, STATED_DEVIATION, STATED_MEAN, OutputLayout, Triple, layout_of

PADDING_LEVEL = 114
"""The grey level with which a window is padded to the network's input size."""
MAX_NMS_CANDIDATES = 1500
"""At most this many of the best-scoring boxes go into non-maximum suppression."""
TILE_EDGE_PIXELS = 2
"""A box within this many input pixels of a window's inner edge is probably truncated, and is dropped."""
VOTING_OVERLAP = 0.65
"""A box that survives suppression is averaged with the candidates whose IoU with it exceeds this."""
PROBABILITY_SLACK = 0.01
"""Scores may lie this far outside 0 to 1 before the layout is taken to be wrong."""


@dataclass(frozen=True)
class TiledInference:
    """A network, with all that is needed to prepare its input and to decode its output."""

    network: NeuralNetwork
    size: Size
    """The size of the network's input."""
    layout: OutputLayout
    names: dict[int, str]
    stated_classes: int | None
    """The number of classes, if the metadata names them."""
    wanted: list[int] | None
    """The classes to keep, or None for all."""
    settings: DetectorSettings

    @classmethod
    def of(cls, network: NeuralNetwork, settings: DetectorSettings) -> Self:
        """Run the network once on noise, to infer and check its layout and its classes."""
        size, metadata = network.input_size(), network.metadata()
        outputs = network(np.random.default_rng(0).random((1, 3, size[1], size[0]), np.float32))
        name = settings.layout or layout_of(outputs, metadata, size, network.name)
        layout = LAYOUTS[name]
        layout = replace(
            layout,
            rgb=settings.channels == "rgb" if settings.channels else layout.rgb,
            mean=settings.mean or cast(Triple | None, metadata.get(STATED_MEAN)) or layout.mean,
            deviation=settings.deviation or cast(Triple | None, metadata.get(STATED_DEVIATION)) or layout.deviation,
        )
        stated = len(network_class_names(metadata.get("names"), None)) or None
        try:
            scores = layout.decode(outputs, size, stated)[1]
        except (KeyError, IndexError, ValueError):
            raise SceneMotionError(f"{network.name} does not give what the layout {name} does.") from None
        if not -PROBABILITY_SLACK <= scores.min(initial=0) <= scores.max(initial=0) <= 1 + PROBABILITY_SLACK:
            raise SceneMotionError(
                f"Read as {name}, {network.name} gives scores outside 0 to 1. Export it with its metadata, as a "
                "detector; or name its layout in detector.layout."
            )
        names = network_class_names(metadata.get("names"), scores.shape[1])
        if not names and layout.lists_classes and any(str(each).lower() in COCO for each in settings.classes or ()):
            names = dict(enumerate(COCO))  # the user named a COCO class, and the file has no names
        wanted = wanted_classes(settings.classes, names, network.name)
        return cls(network, size, layout, names, stated, wanted, settings)

    def is_wanted(self, classes: Ints) -> Bools:
        return np.ones(len(classes), bool) if self.wanted is None else np.isin(classes, self.wanted)

    def is_plausible(self, classes: Ints) -> Bools:
        """Return whether a moving object could be of each class. From above, a COCO network takes a car for a phone."""
        if not (traffic := traffic_classes(self.names)):
            return classes >= 0
        return self.is_wanted(classes) | np.isin(classes, traffic + [n for n in self.names if self.names[n] in ANIMALS])

    @property
    def wants_road_users(self) -> bool:
        """Whether the network has COCO's classes, and any class of people or road vehicles is wanted."""
        return bool(self.is_wanted(np.array(traffic_classes(self.names), int)).any())

    def detect(self, image: Image, windows: Floats, working_size: Size) -> Boxes:
        """Run the network on each window, and merge the boxes of all classes by suppression and box voting.

        The windows and the boxes are in the pixels of `working_size`, whatever the resolution of `image` is.
        """
        found = Boxes.joined(Boxes.none(), *(self._detect_in_window(image, window, working_size) for window in windows))
        found = found.where(np.argsort(-found.scores, kind="stable")[:MAX_NMS_CANDIDATES])
        # Suppress across all the wanted classes, so that a car that also scores as a truck gives one box.
        kinds = self.is_wanted(found.labels).astype(np.int64)
        kept = non_maximum_suppression(kinds, found.boxes, found.scores, self.settings.overlap)
        alike = iou(found.boxes[kept, None], found.boxes) > max(VOTING_OVERLAP, self.settings.overlap - 1e-6)
        votes = (alike & (kinds[kept, None] == kinds)) * found.scores**2
        return found.where(kept)._replace(boxes=votes @ found.boxes / votes.sum(1, keepdims=True))

    def _detect_in_window(self, image: Image, window: Floats, working_size: Size) -> Boxes:
        """Return the network's boxes in one window, before suppression and without those that the window truncates."""
        to_image = np.tile(np.divide(image.shape[1::-1], working_size), 2)
        left, top, width, height = np.maximum(np.rint(window * to_image), (0, 0, 1, 1)).astype(int)
        crop = image[top : top + height, left : left + width]
        batch, factors = self._network_input(crop)
        boxes, scores = self.layout.decode(self.network(batch), self.size, self.stated_classes)
        likely = np.flatnonzero((scores.max(1) >= self.settings.least_score) & (boxes[:, 2:].min(1) > 1))
        boxes, scores = boxes[likely], scores[likely]
        of_wanted = scores * self.is_wanted(np.arange(scores.shape[1]))
        scores = np.where(of_wanted.max(1, keepdims=True) >= self.settings.least_score, of_wanted, scores)
        sides = factors * crop.shape[1::-1]
        is_truncated = (boxes[:, :2] < TILE_EDGE_PIXELS) & (window[:2] > 0.5)
        is_truncated |= (boxes[:, :2] + boxes[:, 2:] > sides - TILE_EDGE_PIXELS) & (
            window[:2] + window[2:] < np.subtract(working_size, 0.5)
        )
        whole = ~is_truncated.any(1) & (intersection(boxes, np.r_[0, 0, sides]) > 0)
        boxes = (boxes / np.tile(factors, 2) + (left, top, 0, 0)) / to_image
        return Boxes.of(boxes, scores.max(1).astype(float), scores.argmax(1)).where(whole)

    def _network_input(self, crop: Image) -> tuple[Floats, Floats]:
        """Resize, pad and normalise a crop. Return the batch, and its pixels per pixel of the crop in x and y."""
        layout = self.layout
        sides = np.array(crop.shape[1::-1])
        factors = self.size / sides
        width, height = np.maximum(np.rint((factors if layout.stretches else factors.min()) * sides), 1)
        fitted = resized(crop, (int(width), int(height)))
        margins = 0, self.size[1] - fitted.shape[0], 0, self.size[0] - fitted.shape[1]
        canvas = cv2.copyMakeBorder(fitted, *margins, cv2.BORDER_CONSTANT, value=(PADDING_LEVEL,) * 3)
        batch = np.array(cv2.split(canvas)[:: -1 if layout.rgb else 1], np.float32)
        batch -= np.float32(255) * np.array(layout.mean, np.float32)[:, None, None]
        batch /= np.float32(255) * np.array(layout.deviation, np.float32)[:, None, None]
        return batch[None], np.array([width, height]) / sides
