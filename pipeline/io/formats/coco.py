"""COCO results: a JSON array of image_id, category_id, bbox and score."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from ....stages.core.errors import SceneMotionError
from ....stages.core.table import BOX, Table
from ..settings import InputSettings
from .delimited import fail_at, numbers
from .images import natural_key
from .text import read_text


def _load(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise SceneMotionError(f"{path}, line {error.lineno} is not valid JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise SceneMotionError(f"{path} is nested too deeply, or holds too long a number.") from None


def _companion(path: Path, settings: InputSettings) -> Any:
    """The named list of images, or else the only one beside the results."""
    if settings.images:
        return _load(Path(settings.images))
    beside = (file for file in sorted(path.parent.glob("*.json")) if file != path and '"images"' in read_text(file))
    lists = [data for data in map(_load, beside) if isinstance(data, dict) and "images" in data]
    return lists[0] if len(lists) == 1 else None


def read_coco(path: Path, settings: InputSettings) -> Table:
    """Frames are the images in the natural order of their names, or count from `input.first_image`."""
    data = _load(path)
    try:
        listing = (
            data if isinstance(data, dict) else None if settings.first_image is not None else _companion(path, settings)
        )
        entries = data["annotations"] if isinstance(data, dict) else data
        rows = [(e["image_id"], *e["bbox"], e.get("score"), e.get("category_id"), e.get("track_id")) for e in entries]
        cells = pd.DataFrame(
            rows, pd.RangeIndex(1, len(rows) + 1, name="entry"), ["image_id", *BOX, "score", "class", "track_id"]
        )
        if any(len(row) != len(cells.columns) or any(isinstance(value, list | dict) for value in row) for row in rows):
            raise ValueError
        if listing is not None:
            images = sorted(listing["images"], key=lambda image: natural_key(str(image.get("file_name", image["id"]))))
            frames = cells["image_id"].map({image["id"]: frame for frame, image in enumerate(images)})
            fail_at(frames.isna(), cells["image_id"], "one of the listed images", path)
            names = {each["id"]: str(each["name"]) for each in listing.get("categories", [])}
            cells["class"] = cells["class"].map(names) if set(cells["class"]) <= set(names) else cells["class"]
        elif settings.first_image is not None or not rows:
            frames = numbers(cells["image_id"], path) - (settings.first_image or 0)
        else:
            raise SceneMotionError(
                f"{path} does not say which frame an image_id is; name the image list with --set input.images=FILE, "
                "or the first frame's id with --set input.first_image=1."
            )
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise SceneMotionError(
            f"{path} is not COCO results: expected entries of image_id and a bbox of four."
        ) from None
    return cells.assign(frame=frames).drop(columns="image_id")
