"""`--detector FILE.onnx`: a YOLO-family network."""

from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from ..core.arrays import Floats, Image
from ..core.boxes import area, intersection, non_maximum_suppression
from ..core.errors import SceneMotionError
from ..core.footage import Frame, Size, scaled_size
from .detector import DetectorContext, Found, NeuralNetwork
from .settings import DetectorSettings

PADDING_LEVEL = 114
TILE_OVERLAP = 0.2
MOST_CANDIDATES = 3000
STRIDES = (8, 16, 32, 64)
TILE_EDGE_PIXELS = 2
"""A box this near a tile's inner edge is probably cut short, and another tile has it whole."""
WHOLE_SHARE = 0.999
MOST_CLASSES = 10_000
RAW_OFFSET_CELLS = 3
MOST_LOG_SIDE = 10
"""An undecoded YOLOX output has centres as small offsets within their cells, and sides as logarithms."""
BOX = slice(0, 4)
SCORE = 4
CLASS = 5
"""The columns of a candidate."""


def _anchor_grid(size: Size, count: int) -> Floats | None:
    """Rows of column, row and stride, if the output has one row per cell of the usual pyramid."""
    for levels in (3, 4):
        cells = [np.mgrid[: -(-size[1] // s), : -(-size[0] // s)].reshape(2, -1)[::-1].T for s in STRIDES[:levels]]
        if sum(map(len, cells)) == count:
            return np.vstack([np.column_stack([cell, np.full(len(cell), s)]) for cell, s in zip(cells, STRIDES)])
    return None


def layout_of(shape: tuple[int, ...], size: Size) -> str:
    """From the shape of one image's output."""
    if len(shape) == 2:
        rows, columns = shape
        if columns > 4 and _anchor_grid(size, rows) is not None and (columns > 6 or rows > 1000 or rows % 100):
            return "yolox"
        if columns > 5 and rows % 3 == 0 and _anchor_grid(size, rows // 3) is not None:
            return "yolov5"
        if rows > 4 and _anchor_grid(size, columns) is not None:
            return "yolov8"
        if columns in (6, 7):
            return "end-to-end"
    raise SceneMotionError(
        f"The model's output has shape {shape}, which is no known layout; try --set detector.layout=..."
    )


def decode(output: Floats, layout: str, size: Size) -> tuple[Floats, Floats]:
    """Boxes in the input's pixels, and each one's score for each class."""
    if layout == "end-to-end":
        if output.shape[1] == 7:  # image, corners, class, score
            output = output[:, [1, 2, 3, 4, 6, 5]]
        classes = np.clip(output[:, CLASS], 0, MOST_CLASSES).astype(int)
        scores = (classes[:, None] == np.arange(classes.max(initial=0) + 1)) * output[:, [SCORE]]
        return np.hstack([output[:, :2], output[:, 2:4] - output[:, :2]]), scores
    rows = output.T if layout == "yolov8" else output
    middles, sides = rows[:, :2], rows[:, 2:4]
    if (
        layout == "yolox"
        and np.median(middles) < RAW_OFFSET_CELLS
        and (grid := _anchor_grid(size, len(rows))) is not None
    ):
        middles = (middles + grid[:, :2]) * grid[:, 2:]
        sides = np.exp(np.minimum(sides, MOST_LOG_SIDE)) * grid[:, 2:]
    scores = rows[:, 4:] if layout == "yolov8" or rows.shape[1] == 5 else rows[:, 4:5] * rows[:, 5:]
    return np.hstack([middles - sides / 2, sides]), scores


@dataclass(frozen=True)
class NetworkDetector:
    size: Size
    network: NeuralNetwork
    input_size: Size
    layout: str
    classes: tuple[int, ...] | None
    settings: DetectorSettings

    def detect(self, frame: Frame, mask: Image) -> Found:
        """Tiles find the small objects, and the whole frame those too large for a tile."""
        whole = np.array([0, 0, *self.size], float)
        count = self.settings.tiles
        side = whole[2:] / (count - (count - 1) * TILE_OVERLAP)
        corners = product(*(np.linspace(0, room, count) for room in whole[2:] - side))
        windows = [whole, *(np.r_[corner, side].round() for corner in corners if count > 1)]
        found = np.concatenate([self._within(frame.image, window, whole) for window in windows])
        found = found[np.argsort(-found[:, SCORE], kind="stable")[:MOST_CANDIDATES]]
        # Across classes, so that a car that is also half a truck gives one box.
        found = found[
            non_maximum_suppression(
                np.zeros(len(found), np.int64), found[:, BOX], found[:, SCORE], self.settings.overlap
            )
        ]
        return Found(found[:, BOX], found[:, SCORE], found[:, CLASS].astype(np.int64))

    def _within(self, image: Image, window: Floats, whole: Floats) -> Floats:
        """Rows of box, score and class. The window is letterboxed: scaled to fit, and padded right and below."""
        left, top, width, height = window.astype(int)
        scale = min(self.input_size[0] / width, self.input_size[1] / height)
        fitted = cv2.resize(
            image[top : top + height, left : left + width], (round(width * scale), round(height * scale))
        )
        canvas: Floats = np.full((*self.input_size[::-1], 3), PADDING_LEVEL, np.float32)
        canvas[: len(fitted), : fitted.shape[1]] = fitted
        canvas = canvas if self.layout == "yolox" else canvas[..., ::-1] / 255
        output = np.nan_to_num(self.network(np.ascontiguousarray(canvas.transpose(2, 0, 1))[None]).astype(np.float32))
        boxes, scores = decode(output, self.layout, self.input_size)
        if self.classes is not None:
            scores = scores * np.isin(np.arange(scores.shape[1]), self.classes)
        kept = (scores.max(1) >= self.settings.least_score) & (boxes[:, 2:].min(1) > 1)
        boxes = boxes[kept] / scale + np.array([left, top, 0, 0])
        scores = scores[kept]
        low = np.where(window[:2] > 0, window[:2] + TILE_EDGE_PIXELS, -1e9)
        high = np.where(window[:2] + window[2:] < whole[2:] - 1, window[:2] + window[2:] - TILE_EDGE_PIXELS, 1e9)
        uncut = (intersection(boxes, np.r_[low, high - low]) > WHOLE_SHARE * area(boxes)) & (
            intersection(boxes, whole) > 0
        )
        return np.column_stack([boxes, scores.max(1), scores.argmax(1)])[uncut]


def onnx_detector(context: DetectorContext, detector: DetectorSettings) -> NetworkDetector:
    network = context.network
    assert network
    width, height = network.input_size()
    layout = detector.layout or layout_of(network(np.zeros((1, 3, height, width))).shape, (width, height))
    numbers = {name: number for number, name in network.class_names().items()}
    if unknown := [name for name in detector.classes or () if isinstance(name, str) and name not in numbers]:
        raise SceneMotionError(
            f"{network.name} names no class {unknown[0]!r}; give detector.classes by number, such as [0]."
        )
    classes = tuple(numbers[each] if isinstance(each, str) else each for each in detector.classes or ())
    size = scaled_size(context.picture, detector.tiles * min(width / context.picture[0], height / context.picture[1]))
    return NetworkDetector(size, network, (width, height), layout, classes or None, detector)
