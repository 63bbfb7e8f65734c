"""Reading JSON whose objects are rows: an array, as supervision's JSONSink writes it, or JSON lines."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....stages.core.errors import SceneMotionError
from ....stages.core.table import BOX, Table
from ..settings import InputSettings
from .export import Export, table_of_entries
from .table import ALIASES, is_known, plain
from .text import read_json

LISTED_BOXES = {"xyxy": ["left", "top", "right", "bottom"], "tlwh": BOX, "ltwh": BOX}
TIMING_FIELDS = {*ALIASES["frame"].split(), *ALIASES["time"].split()}
"""The names of the fields that hold a frame number or a time."""
MAX_LISTED_VALUES = 4
"""A list of up to this many values becomes one column per value. A longer list is dropped."""


def read(path: Path, settings: InputSettings) -> Export:
    data = read_json(path)
    objects = data if isinstance(data, list) else [data]
    if not all(isinstance(each, dict) for each in objects):
        raise SceneMotionError(
            f'{path} is JSON of no known kind; expected objects such as {{"frame": 0, "x": 5, ...}}.'
        )
    chosen = {plain(name) for column, name in settings.columns.items() if column.lower() in ("frame", "time")}
    cells = table_of_entries(list(_rows(objects, TIMING_FIELDS | chosen)), None, "entry")
    if "bbox_3" in cells and not settings.columns and not any(plain(name) in ("x", "left") for name in cells):
        raise SceneMotionError(
            f"{path} has a bbox of four numbers, which may be corners or a corner and a size; say which with "
            "--set 'input.columns={left: bbox_0, top: bbox_1, right: bbox_2, bottom: bbox_3}', or width and height."
        )
    return Export(_typed(cells))


def _rows(objects: list[dict[str, Any]], timing_fields: set[str]) -> Iterator[dict[str, Any]]:
    """Yield flat rows. An object that holds a list of objects, such as a frame, passes its frame and time to each."""
    nesting_key = _nesting_key(objects)
    for each in objects:
        if nesting_key is None:
            yield _flattened(each)
        elif isinstance(each.get(nesting_key), list):
            shared = {name: value for name, value in _flattened(each).items() if plain(name) in timing_fields}
            inner = [row for row in each[nesting_key] if isinstance(row, dict)]
            yield from (shared | row for row in _rows(inner, timing_fields))


def _nesting_key(objects: list[dict[str, Any]]) -> str | None:
    """Return the key whose lists hold the most objects, or None if the objects have coordinates of their own."""
    counts: Counter[str] = Counter()
    for each in objects:
        for name, value in each.items():
            if isinstance(value, list) and value and isinstance(value[0], dict):
                counts[name] += len(value)
    coordinate_fields = {*ALIASES["left"].split(), *ALIASES["x"].split(), *ALIASES["centre_x"].split(), "bbox0"}
    return (
        counts.most_common(1)[0][0]
        if counts and not coordinate_fields & set(map(plain, _flattened(objects[0])))
        else None
    )


def _flattened(row: dict[str, Any]) -> dict[str, Any]:
    """Flatten `box: {x1: 5}` to x1, and `bbox: [5, ...]` to bbox_0. Drop long lists, such as masks."""
    flat = {name: value for name, value in row.items() if not isinstance(value, list | dict)}
    for name, value in row.items():
        if isinstance(value, dict):
            inner = {key if is_known(key) else f"{name}_{key}": item for key, item in value.items()}
        elif isinstance(value, list) and len(value) <= MAX_LISTED_VALUES:
            inner = dict(zip(LISTED_BOXES.get(name) or [f"{name}_{index}" for index in range(len(value))], value))
        else:
            continue
        flat |= {key: item for key, item in inner.items() if key not in flat and not isinstance(item, list | dict)}
    return flat


def _typed(cells: Table) -> Table:
    """Turn "", which supervision writes for a missing value, into NaN. A column that still mixes types becomes text."""
    cells = cells.replace("", np.nan).infer_objects()
    return cells.astype({name: "str" for name in cells if pd.api.types.is_object_dtype(cells[name])})
