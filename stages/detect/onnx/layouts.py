"""The input and output conventions of each family of networks, and how to tell which family a file belongs to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from ...core.arrays import Array, Floats
from ...core.boxes import centred_on, from_corners
from ...core.errors import SceneMotionError
from ...core.footage import Size
from .classes import COCO_IDS, network_class_names

STRIDES = (8, 16, 32, 64)
"""The strides of the levels of a YOLO feature pyramid, in input pixels."""
ANCHORS_PER_CELL = 3
"""The number of anchors that YOLOv5 has in each cell."""
MAX_CLASSES = 10_000
"""Class numbers are clipped to this, which bounds the memory that a misread output takes."""
RAW_OFFSET_CELLS = 3
"""A YOLOX output is undecoded if its median centre is below this, since its centres are then offsets within cells."""
MAX_LOG_SIDE = 10
"""An undecoded YOLOX output gives sides as logarithms, which are capped at this to avoid overflow."""
BOX_TASKS = ("detect", "segment", "pose")
"""The Ultralytics tasks that give axis-aligned boxes."""
IMAGENET_MEAN = (0.485, 0.456, 0.406)
IMAGENET_DEVIATION = (0.229, 0.224, 0.225)
STATED_MEAN = "preprocessor mean"
"""The metadata key for the mean that a Hugging Face model's preprocessor states."""
STATED_DEVIATION = "preprocessor deviation"
"""The metadata key for the standard deviation that a Hugging Face model's preprocessor states."""

Outputs = Mapping[str, Array]
Triple = tuple[float, float, float]
Decoded = tuple[Floats, Floats]
"""Boxes in the input's pixels, and each one's score for each class."""


@dataclass(frozen=True)
class OutputLayout:
    """How one family of networks takes its input and gives its output."""

    decode: Callable[[Outputs, Size, int | None], Decoded]
    """The decoder, which takes one image's outputs, the input's size, and the number of classes if that is stated."""
    rgb: bool = True
    mean: Triple = (0.0, 0.0, 0.0)
    """The value subtracted from each channel, on a scale of 0 to 1."""
    deviation: Triple = (1.0, 1.0, 1.0)
    """The value by which each channel is then divided, on the same scale."""
    stretches: bool = False
    """Whether the network was trained on images that were stretched to its input, not padded."""
    lists_classes: bool = False
    """Whether the network gives only each box's best class, so that its output does not show the number of classes."""


@lru_cache
def _anchor_grid(size: Size, count: int) -> Floats | None:
    """Return each pyramid cell's column, row and stride, or None unless the usual pyramid has `count` cells."""
    for levels in (3, 4):
        cells = [np.mgrid[: -(-size[1] // s), : -(-size[0] // s)].reshape(2, -1)[::-1].T for s in STRIDES[:levels]]
        if sum(map(len, cells)) == count:
            return np.vstack([np.column_stack([cell, np.full(len(cell), s)]) for cell, s in zip(cells, STRIDES)])
    return None


def _first(outputs: Outputs) -> Array:
    return next(iter(outputs.values()))


def _corner_boxes(corners: Floats) -> Floats:
    return from_corners(corners[:, :2], corners[:, 2:4])


def _of_one_class(scores: Floats, classes: Array) -> Floats:
    """Expand each box's one score and class into a row of scores, which is zero for the other classes."""
    numbers = np.clip(classes, 0, MAX_CLASSES).astype(int)
    return (numbers[:, None] == np.arange(numbers.max(initial=0) + 1)) * scores[:, None]


def _yolov5(outputs: Outputs, size: Size, classes: int | None) -> Decoded:
    """Decode rows of centre, sides, objectness, the classes' scores, and perhaps mask coefficients."""
    rows = _first(outputs)
    scores = rows[:, 4:] if rows.shape[1] == 5 else rows[:, 4:5] * rows[:, 5:][:, :classes]
    return centred_on(rows[:, :2], rows[:, 2:4]), scores


def _yolox(outputs: Outputs, size: Size, classes: int | None) -> Decoded:
    """Decode rows like YOLOv5's, whose boxes may still be relative to their cells."""
    rows = _first(outputs)
    boxes, scores = _yolov5(outputs, size, classes)
    if np.median(rows[:, :2]) < RAW_OFFSET_CELLS and (grid := _anchor_grid(size, len(rows))) is not None:
        sides = np.exp(np.minimum(rows[:, 2:4], MAX_LOG_SIDE))
        boxes = centred_on(rows[:, :2] + grid[:, :2], sides) * grid[:, 2:]
    return boxes, scores


def _yolov8(outputs: Outputs, size: Size, classes: int | None) -> Decoded:
    """Decode columns of centre, sides, the classes' scores, and perhaps mask coefficients or keypoints."""
    rows = _first(outputs).T
    return centred_on(rows[:, :2], rows[:, 2:4]), rows[:, 4:][:, :classes]


def _end_to_end(outputs: Outputs, size: Size, classes: int | None) -> Decoded:
    """Decode rows of corners, score, class and perhaps more; or YOLOv7's rows of image, corners, class and score."""
    rows = _first(outputs)
    if rows.shape[1] == 7:
        return _corner_boxes(rows[:, 1:5]), _of_one_class(rows[:, 6], rows[:, 5])
    return _corner_boxes(rows[:, :4]), _of_one_class(rows[:, 4], rows[:, 5])


def _rt_detr(outputs: Outputs, size: Size, classes: int | None) -> Decoded:
    """Decode rows of normalised centre and sides, followed by score and class or, in older exports, every score."""
    rows = _first(outputs)
    is_listed = rows.shape[1] == 6 and (rows[:, 5] % 1 == 0).all()
    scores = _of_one_class(rows[:, 4], rows[:, 5]) if is_listed else rows[:, 4:]
    return centred_on(rows[:, :2] * size, rows[:, 2:4] * size), scores


def _decode_queries(boxes: Floats, scores: Floats, size: Size, classes: int | None) -> Decoded:
    """Decode a transformer's normalised centres and sides. Without names, COCO's 91 ids become its 80 classes."""
    if scores.shape[1] == COCO_IDS[-1] + 1 and classes is None:
        scores = scores[:, COCO_IDS]
    return centred_on(boxes[:, :2] * size, boxes[:, 2:] * size), scores


def _rf_detr(outputs: Outputs, size: Size, classes: int | None) -> Decoded:
    return _decode_queries(outputs["dets"], scipy.special.expit(outputs["labels"]), size, classes)


def _hugging_face_softmax(outputs: Outputs, size: Size, classes: int | None) -> Decoded:
    """Decode DETR's outputs, in which the last logit of each query stands for no object."""
    return _decode_queries(outputs["pred_boxes"], scipy.special.softmax(outputs["logits"], 1)[:, :-1], size, classes)


def _hugging_face_sigmoid(outputs: Outputs, size: Size, classes: int | None) -> Decoded:
    return _decode_queries(outputs["pred_boxes"], scipy.special.expit(outputs["logits"]), size, classes)


def _d_fine(outputs: Outputs, size: Size, classes: int | None) -> Decoded:
    return _corner_boxes(outputs["boxes"]), _of_one_class(outputs["scores"], outputs["labels"])


LAYOUTS = {
    "yolox": OutputLayout(_yolox, rgb=False, deviation=(1 / 255, 1 / 255, 1 / 255)),
    "yolov5": OutputLayout(_yolov5),
    "yolov8": OutputLayout(_yolov8),
    "end-to-end": OutputLayout(_end_to_end, lists_classes=True),
    "rt-detr": OutputLayout(_rt_detr, stretches=True, lists_classes=True),
    "rf-detr": OutputLayout(_rf_detr, mean=IMAGENET_MEAN, deviation=IMAGENET_DEVIATION, stretches=True),
    "d-fine": OutputLayout(_d_fine, stretches=True, lists_classes=True),
    "hf-detr": OutputLayout(_hugging_face_softmax, mean=IMAGENET_MEAN, deviation=IMAGENET_DEVIATION),
    "hf-deformable-detr": OutputLayout(_hugging_face_sigmoid, mean=IMAGENET_MEAN, deviation=IMAGENET_DEVIATION),
    "hf-rt-detr": OutputLayout(_hugging_face_sigmoid, stretches=True),
}


def layout_of(outputs: Outputs, metadata: Mapping[str, object], size: Size, name: str) -> str:
    """Infer the name of a network's layout from its metadata and from its outputs for any image."""
    task = metadata.get("task", "detect")
    if task not in BOX_TASKS:
        raise SceneMotionError(f"{name} is for the task {task!r}; export a detect, segment or pose model.")
    if layout := _by_names(outputs, metadata) or _by_first_output(outputs, metadata, size):
        return layout
    shapes = ", ".join(f"{key} {value.shape}" for key, value in outputs.items())
    raise SceneMotionError(
        f"{name} gives {shapes}, which is no known layout; those are {', '.join(LAYOUTS)} (detector.layout)."
    )


def _by_names(outputs: Outputs, metadata: Mapping[str, object]) -> str | None:
    """Recognise a layout by the names and shapes of its outputs."""
    shapes = {key: value.shape for key, value in outputs.items()}
    if shapes.get("pred_boxes", ())[1:] == (4,) and len(shapes.get("logits", ())) == 2:
        return _hugging_face_family(outputs["logits"], metadata)
    if shapes.get("dets", ())[1:] == (4,) and len(shapes.get("labels", ())) == 2:
        return "rf-detr"
    if shapes.get("boxes", ())[1:] == (4,) and shapes.get("labels") == shapes.get("scores") == shapes["boxes"][:1]:
        return "d-fine"
    return None


def _hugging_face_family(logits: Floats, metadata: Mapping[str, object]) -> str:
    """Tell the Hugging Face layouts apart.

    DETR and YOLOS have one more logit than classes, and on an image of noise most queries choose that one.
    """
    columns = logits.shape[1]
    if names := network_class_names(metadata.get("names"), None):
        has_no_object_column = columns == max(names) + 2
    else:
        is_last_chosen = columns > 1 and np.mean(logits.argmax(1) == columns - 1) > 0.5
        has_no_object_column = is_last_chosen or columns == COCO_IDS[-1] + 2
    if has_no_object_column:
        return "hf-detr"
    keeps_proportions = metadata.get("keeps_proportions", columns == COCO_IDS[-1] + 1)
    return "hf-deformable-detr" if keeps_proportions else "hf-rt-detr"


def _by_first_output(outputs: Outputs, metadata: Mapping[str, object], size: Size) -> str | None:
    """Recognise a layout by its metadata and the shape of its first output."""
    output = _first(outputs)
    if output.ndim != 2:
        return None
    rows, columns = output.shape
    is_ultralytics = "task" in metadata
    is_normalised = columns > 4 and output.size and 0 < np.abs(output[:, :4]).max() <= 1
    if metadata.get("head") == "RTDETRDecoder" or (is_ultralytics and "head" not in metadata and is_normalised):
        return "rt-detr"
    arguments = metadata.get("args")
    if columns >= 6 and (metadata.get("end2end") is True or (isinstance(arguments, dict) and arguments.get("nms"))):
        return "end-to-end"
    if len(outputs) > 1 and "names" not in metadata:
        return None  # masks or keypoints may follow the scores, and nothing says where
    if rows > 4 and (_anchor_grid(size, columns) is not None or (is_ultralytics and columns > rows)):
        return "yolov8"
    if columns > 4 and _anchor_grid(size, rows) is not None and (columns > 6 or rows > 1000 or rows % 100):
        return "yolox"
    if columns > 5 and rows % ANCHORS_PER_CELL == 0 and _anchor_grid(size, rows // ANCHORS_PER_CELL) is not None:
        return "yolov5"
    if columns in (6, 7):
        return "rt-detr" if is_normalised and columns == 6 else "end-to-end"
    return None
