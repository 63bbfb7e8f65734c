"""Running a network on windows of a picture."""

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
MOST_CANDIDATES = 1500
EDGE_PIXELS = 2
"""Of the input. A box this near a window's inner edge is probably cut short."""
VOTING_OVERLAP = 0.65
"""A box that survives suppression is averaged with the candidates that overlap it so much."""
PROBABILITY_SLACK = 0.01


@dataclass(frozen=True)
class Passes:
    network: NeuralNetwork
    size: Size
    """Of its input."""
    layout: OutputLayout
    names: dict[int, str]
    stated_classes: int | None
    wanted: list[int] | None
    settings: DetectorSettings

    @classmethod
    def of(cls, network: NeuralNetwork, settings: DetectorSettings) -> Self:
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
            names = dict(enumerate(COCO))  # the user's words say what the file cannot
        wanted = wanted_classes(settings.classes, names, network.name)
        return cls(network, size, layout, names, stated, wanted, settings)

    def is_wanted(self, classes: Ints) -> Bools:
        return np.ones(len(classes), bool) if self.wanted is None else np.isin(classes, self.wanted)

    def is_believed(self, classes: Ints) -> Bools:
        """Whether a moving thing may well be of each class. From above, a COCO network takes a car for a phone."""
        if not (traffic := traffic_classes(self.names)):
            return classes >= 0
        return self.is_wanted(classes) | np.isin(classes, traffic + [n for n in self.names if self.names[n] in ANIMALS])

    @property
    def wants_traffic(self) -> bool:
        """Whether it is a COCO network, and some people or road vehicles are wanted of it."""
        return bool(self.is_wanted(np.array(traffic_classes(self.names), int)).any())

    def over(self, image: Image, windows: Floats, view: Size) -> Boxes:
        """What the windows show, of all classes. They and the boxes are in the pixels of a view of that size."""
        found = Boxes.joined(Boxes.none(), *(self.within(image, window, view) for window in windows))
        found = found.where(np.argsort(-found.scores, kind="stable")[:MOST_CANDIDATES])
        # Across the wanted classes, so that a car that is also half a truck gives one box.
        kinds = self.is_wanted(found.labels).astype(np.int64)
        kept = non_maximum_suppression(kinds, found.boxes, found.scores, self.settings.overlap)
        alike = iou(found.boxes[kept, None], found.boxes) > max(VOTING_OVERLAP, self.settings.overlap - 1e-6)
        votes = (alike & (kinds[kept, None] == kinds)) * found.scores**2
        return found.where(kept)._replace(boxes=votes @ found.boxes / votes.sum(1, keepdims=True))

    def within(self, image: Image, window: Floats, view: Size) -> Boxes:
        """The candidates of one pass."""
        to_image = np.tile(np.divide(image.shape[1::-1], view), 2)
        left, top, width, height = np.maximum(np.rint(window * to_image), (0, 0, 1, 1)).astype(int)
        cut = image[top : top + height, left : left + width]
        batch, factors = self._fitted(cut)
        boxes, scores = self.layout.decode(self.network(batch), self.size, self.stated_classes)
        likely = np.flatnonzero((scores.max(1) >= self.settings.least_score) & (boxes[:, 2:].min(1) > 1))
        boxes, scores = boxes[likely], scores[likely]
        of_wanted = scores * self.is_wanted(np.arange(scores.shape[1]))
        scores = np.where(of_wanted.max(1, keepdims=True) >= self.settings.least_score, of_wanted, scores)
        sides = factors * cut.shape[1::-1]
        is_cut = (boxes[:, :2] < EDGE_PIXELS) & (window[:2] > 0.5)
        is_cut |= (boxes[:, :2] + boxes[:, 2:] > sides - EDGE_PIXELS) & (
            window[:2] + window[2:] < np.subtract(view, 0.5)
        )
        whole = ~is_cut.any(1) & (intersection(boxes, np.r_[0, 0, sides]) > 0)
        boxes = (boxes / np.tile(factors, 2) + (left, top, 0, 0)) / to_image
        return Boxes.of(boxes, scores.max(1).astype(float), scores.argmax(1)).where(whole)

    def _fitted(self, cut: Image) -> tuple[Floats, Floats]:
        """The network's input, and its pixels per pixel of the cut each way."""
        layout = self.layout
        sides = np.array(cut.shape[1::-1])
        factors = self.size / sides
        width, height = np.maximum(np.rint((factors if layout.stretches else factors.min()) * sides), 1)
        fitted = resized(cut, (int(width), int(height)))
        margins = 0, self.size[1] - fitted.shape[0], 0, self.size[0] - fitted.shape[1]
        canvas = cv2.copyMakeBorder(fitted, *margins, cv2.BORDER_CONSTANT, value=(PADDING_LEVEL,) * 3)
        batch = np.array(cv2.split(canvas)[:: -1 if layout.rgb else 1], np.float32)
        batch -= np.float32(255) * np.array(layout.mean, np.float32)[:, None, None]
        batch /= np.float32(255) * np.array(layout.deviation, np.float32)[:, None, None]
        return batch[None], np.array([width, height]) / sides
