"""Ultralytics label folders: labels/<stem>_<n>.txt, with rows of class cx cy w h [conf] [id], normalised."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ....stages.core.errors import SceneMotionError
from ....stages.core.table import Table
from ..settings import InputSettings
from .delimited import fail_at, numbers
from .text import read_text

NAME = re.compile(r"(.*)_(\d{1,12})\.txt", re.IGNORECASE)


def label_files(folder: Path) -> list[Path]:
    folder = folder / "labels" if (folder / "labels").is_dir() else folder
    return sorted(file for file in folder.iterdir() if NAME.fullmatch(file.name) and not file.name.startswith("."))


def read_labels(files: list[Path], settings: InputSettings) -> Table:
    """An empty frame has no file. With a stride, n counts the frames processed, of which the first is the stride-th."""
    folder = files[0].parent
    names = [NAME.fullmatch(file.name) for file in files]
    if len(stems := sorted({name[1] for name in names if name})) > 1:
        raise SceneMotionError(
            f"{folder} holds labels of several videos ({stems[0]}, {stems[1]}); keep one per folder."
        )
    if settings.size is None:
        raise SceneMotionError(f"{folder} holds boxes as shares of the picture; give its size with --size WxH.")
    rows = {
        f"{line} of {file.name}": (int(name[2]) * settings.stride - 1, *text.split())
        for file, name in zip(files, names)
        for line, text in enumerate(read_text(file).split("\n"), 1)
        if name and text.strip()
    }
    widths = pd.Series([len(row) - 1 for row in rows.values()], list(rows), int, "the row")
    fail_at(~widths.between(5, 7), widths, "5 to 7 values", folder)
    columns = ["frame", "class", "centre_x", "centre_y", "width", "height", "sixth", "track_id"]
    cells = pd.DataFrame([(*row, None, None)[: len(columns)] for row in rows.values()], list(rows), columns)
    cells = cells.apply(lambda column: numbers(column, folder, required=False)).drop_duplicates()  # a rerun appends
    cells[["centre_x", "centre_y", "width", "height"]] *= np.tile(settings.size, 2)
    sixth = cells.pop("sixth").astype(float)
    if cells["track_id"].isna().all() and (sixth.dropna() % 1 == 0).all():
        cells["track_id"] = sixth
    else:
        cells["score"] = sixth
    return cells.assign(**{"class": cells["class"].clip(0, 2**31).astype(int)})
