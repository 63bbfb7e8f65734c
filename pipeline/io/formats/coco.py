"""Reading COCO results: a JSON array of image_id, category_id, bbox and score."""

import re
from pathlib import Path
from typing import Any

from ....stages.core.errors import SceneMotionError
from ....stages.core.table import BOX
from ..settings import InputSettings
from .delimited import fail_at, numbers
from .export import Export, table_of_entries
from .images import natural_key
from .text import read_json, read_text


def recognises(opening: str) -> bool:
    has_entries = '"image_id"' in opening and re.search(r'"(bbox|segmentation)"', opening)
    return bool(has_entries or re.search(r'"(images|licenses|categories)"\s*:\s*\[\s*[{\]]', opening))


def _image_list(path: Path, settings: InputSettings) -> Any:
    """Return the image list that `input.images` names, or else the only one beside the results, or None."""
    if settings.images:
        return read_json(Path(settings.images))
    beside = (file for file in sorted(path.parent.glob("*.json")) if file != path and '"images"' in read_text(file))
    lists = [data for data in map(read_json, beside) if isinstance(data, dict) and "images" in data]
    return lists[0] if len(lists) == 1 else None


def read(path: Path, settings: InputSettings) -> Export:
    """Read COCO boxes. Frames follow the natural order of the images' names, or count from `input.first_image`."""
    data = read_json(path)
    try:
        listing = (
            data
            if isinstance(data, dict)
            else None
            if settings.first_image is not None
            else _image_list(path, settings)
        )
        entries = data["annotations"] if isinstance(data, dict) else data
        rows = [(e["image_id"], *e["bbox"], e.get("score"), e.get("category_id"), e.get("track_id")) for e in entries]
        cells = table_of_entries(rows, ["image_id", *BOX, "score", "class", "track_id"], "entry")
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
    return Export(cells.assign(frame=frames).drop(columns="image_id"))
