"""Reading Ultralytics label folders, whose rows are `class cx cy w h [conf] [id]` in normalised coordinates.

A video's files are labels/<stem>_<n>.txt, with n counted from 1. An image's file has the image's own stem.
"""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from ....stages.core.errors import SceneMotionError
from ....stages.core.table import Table
from ..settings import InputSettings
from .delimited import fail_at, numbers
from .export import need_size
from .images import list_images
from .names import time_in_name
from .text import read_opening, read_text

log = logging.getLogger(__name__)

NAME = re.compile(r"(.*)_(\d{1,12})\.txt", re.IGNORECASE)
NUMBERED = re.compile(r"(.*?)(\d{1,12})(\D*)")
ROW = re.compile(r"\s*\d+( +-?[01](\.\d+)?(e-\d+)?| +\.\d+| +\d(\.\d+)?e-\d+){4}\s")
ROW_BYTES = 256


def recognises(opening: str) -> bool:
    """Recognise a row of labels. Its centre must have a decimal point, since other text may begin with integers."""
    row = ROW.match(opening + "\n")
    return bool(row and "." in row[0].split()[1] + row[0].split()[2])


def refuse_single_file(path: Path, settings: InputSettings | None = None) -> NoReturn:
    raise SceneMotionError(
        f"{path} is a single file of Ultralytics labels, whose rows have no frame numbers. Give the folder with a "
        "file for each frame. Frames passed to the model as arrays all land in one file: pass the video's path."
    )


def label_files(folder: Path) -> list[Path]:
    folder = folder / "labels" if (folder / "labels").is_dir() else folder
    texts = (file for file in folder.iterdir() if file.suffix.lower() == ".txt" and not file.name.startswith("."))
    return sorted(
        file
        for file in texts
        if NAME.fullmatch(file.name) or (file.is_file() and recognises(read_opening(file, ROW_BYTES)))
    )


def _frames(files: list[Path], images: Sequence[Path], settings: InputSettings) -> list[int]:
    """Return each label file's frame number.

    An empty frame has no label file, so the list of images is used if there is one, and else the files' numbers.
    """
    folder = files[0].parent
    if settings.images and not (Path(settings.images).is_dir() and (images := list_images(Path(settings.images)))):
        raise SceneMotionError(f"input.images should name the folder of images that {folder} has labels for.")
    for listed in (images,) if images else map(list_images, _image_folders(folder)):
        places = {image.stem: place for place, image in enumerate(listed)}
        if any(file.stem in places for file in files):
            if strays := [file for file in files if file.stem not in places]:
                raise SceneMotionError(
                    f"{strays[0]} has no image in {listed[0].parent}; check that they belong together."
                )
            return [places[file.stem] for file in files]
    return _frames_by_number(files, settings)


def _image_folders(labels: Path) -> list[Path]:
    """Return the folders in which a prediction or a data set may keep the images of these labels."""
    above = labels.absolute().parent
    beside = [above / "images", above] if labels.absolute().name == "labels" else []
    return [folder for folder in (labels, *beside) if folder.is_dir()]


def _frames_by_number(files: list[Path], settings: InputSettings) -> list[int]:
    """Return frame numbers from the numbers in the label files' names.

    For a video with a stride s, the file numbered n holds the frame n * s - 1, counted from 0.
    """
    folder = files[0].parent
    if len(files) == 1 and not NAME.fullmatch(files[0].name):
        refuse_single_file(files[0])
    names = [name for file in files if (name := NUMBERED.fullmatch(file.stem))]
    if len(names) < len(files) or _are_dated(files, settings):
        raise SceneMotionError(
            f"{folder} holds labels named after images, not numbered frames; give the folder of images as the input "
            "and this one as --detections, or name it with --set input.images=FOLDER."
        )
    if len(stems := sorted({name[1].rstrip("_") + name[3] for name in names})) > 1:
        raise SceneMotionError(
            f"{folder} holds labels of several videos ({stems[0]}, {stems[1]}); keep one per folder, or, if they "
            "are of images, name their folder with --set input.images=FOLDER."
        )
    counts = [int(name[2]) for name in names]
    is_video = all(NAME.fullmatch(file.name) for file in files) and not any(name[2][0] == "0" for name in names)
    first = settings.first_image
    if first is None and is_video:
        return [count * settings.stride - 1 for count in counts]
    first = min(counts) if first is None else first
    if first and settings.first_image is None:
        message = (
            "%s holds labels named after images, and number %d is taken as the first frame. If it is not, give "
            "--set input.first_image=NUMBER or --set input.images=FOLDER."
        )
        log.warning(message, folder, first)
    return [(count - first) * settings.stride for count in counts]


def _are_dated(files: list[Path], settings: InputSettings) -> bool:
    """Return whether the files are named by differing times. The labels of one video all hold the same time, if any."""
    times = [time_in_name(Path("/", file.name), settings.name_format) for file in (files[0], files[-1])]
    return bool(times[0] and times[1] and times[0].moment != times[1].moment)


def read_labels(files: list[Path], settings: InputSettings, images: Sequence[Path] = ()) -> Table:
    """Read the label files into one table in pixels. `images` are the footage's frames, if it is a folder of images."""
    folder = files[0].parent
    frames = _frames(files, images, settings)
    size = need_size(settings, folder)
    rows = {
        f"{line} of {file.name}": (frame, *text.split())
        for file, frame in zip(files, frames)
        for line, text in enumerate(read_text(file).split("\n"), 1)
        if text.strip()
    }
    widths = pd.Series([len(row) - 1 for row in rows.values()], list(rows), int, "the row")
    fail_at(~widths.between(5, 7), widths, "5 to 7 values", folder)
    columns = ["frame", "class", "centre_x", "centre_y", "width", "height", "sixth", "track_id"]
    cells = pd.DataFrame([(*row, None, None)[: len(columns)] for row in rows.values()], list(rows), columns)
    cells = cells.apply(lambda column: numbers(column, folder, required=False)).drop_duplicates()  # a rerun appends
    cells[["centre_x", "centre_y", "width", "height"]] *= np.tile(size, 2)
    sixth = cells.pop("sixth").astype(float)
    if cells["track_id"].isna().all() and (sixth.dropna() % 1 == 0).all():
        cells["track_id"] = sixth
    else:
        cells["score"] = sixth
    return cells.assign(**{"class": cells["class"].clip(0, 2**31).astype(int)})
