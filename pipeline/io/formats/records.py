"""JSON whose objects are rows: an array, as supervision's JSONSink writes it, or JSON lines."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....stages.core.errors import SceneMotionError
from ....stages.core.table import BOX, Table
from ..settings import InputSettings
from .export import Export, numbered_rows
from .table import ALIASES, is_known, plain
from .text import read_json

LISTED_BOXES = {"xyxy": ["left", "top", "right", "bottom"], "tlwh": BOX, "ltwh": BOX}
MOMENTS = {*ALIASES["frame"].split(), *ALIASES["time"].split()}
MOST_LISTED_VALUES = 4


def read(path: Path, settings: InputSettings) -> Export:
    data = read_json(path)
    objects = data if isinstance(data, list) else [data]
    if not all(isinstance(each, dict) for each in objects):
        raise SceneMotionError(
            f'{path} is JSON of no known kind; expected objects such as {{"frame": 0, "x": 5, ...}}.'
        )
    chosen = {plain(name) for column, name in settings.columns.items() if column.lower() in ("frame", "time")}
    cells = numbered_rows(list(_rows(objects, MOMENTS | chosen)), None, "entry")
    if "bbox_3" in cells and not settings.columns and not any(plain(name) in ("x", "left") for name in cells):
        raise SceneMotionError(
            f"{path} has a bbox of four numbers, which may be corners or a corner and a size; say which with "
            "--set 'input.columns={left: bbox_0, top: bbox_1, right: bbox_2, bottom: bbox_3}', or width and height."
        )
    return Export(_typed(cells))


def _rows(objects: list[dict[str, Any]], moments: set[str]) -> Iterator[dict[str, Any]]:
    """An object with a list of objects, such as a frame with its detections, hands its frame and time down to them."""
    holder = _holder(objects)
    for each in objects:
        if holder is None:
            yield _flattened(each)
        elif isinstance(each.get(holder), list):
            shared = {name: value for name, value in _flattened(each).items() if plain(name) in moments}
            inner = [row for row in each[holder] if isinstance(row, dict)]
            yield from (shared | row for row in _rows(inner, moments))


def _holder(objects: list[dict[str, Any]]) -> str | None:
    """The key whose lists hold the most objects, unless these objects have places of their own."""
    counts: Counter[str] = Counter()
    for each in objects:
        for name, value in each.items():
            if isinstance(value, list) and value and isinstance(value[0], dict):
                counts[name] += len(value)
    places = {*ALIASES["left"].split(), *ALIASES["x"].split(), *ALIASES["centre_x"].split(), "bbox0"}
    return counts.most_common(1)[0][0] if counts and not places & set(map(plain, _flattened(objects[0]))) else None


def _flattened(row: dict[str, Any]) -> dict[str, Any]:
    """`box: {x1: 5}` gives x1, and `bbox: [5, ...]` gives bbox_0. Longer lists, such as masks, are left out."""
    flat = {name: value for name, value in row.items() if not isinstance(value, list | dict)}
    for name, value in row.items():
        if isinstance(value, dict):
            inner = {key if is_known(key) else f"{name}_{key}": item for key, item in value.items()}
        elif isinstance(value, list) and len(value) <= MOST_LISTED_VALUES:
            inner = dict(zip(LISTED_BOXES.get(name) or [f"{name}_{index}" for index in range(len(value))], value))
        else:
            continue
        flat |= {key: item for key, item in inner.items() if key not in flat and not isinstance(item, list | dict)}
    return flat


def _typed(cells: Table) -> Table:
    """supervision writes "" for a missing id, class or score. A column that still mixes kinds becomes text."""
    cells = cells.replace("", np.nan).infer_objects()
    return cells.astype({name: "str" for name in cells if pd.api.types.is_object_dtype(cells[name])})
