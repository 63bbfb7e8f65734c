"""Reading DeepLabCut's CSV: header rows of scorer, [individuals,] bodyparts and coords, then one row per frame."""

import re
from pathlib import Path

import pandas as pd

from ....stages.core.errors import SceneMotionError
from ....stages.core.table import Table
from ..settings import InputSettings
from .delimited import numbers, opening_rows, read_cells, to_numbers
from .export import Export
from .text import read_text

COORDS = ("x", "y", "likelihood")
MIN_LIKELIHOOD = 0.6
"""Body parts with a lower likelihood are ignored. This is DeepLabCut's own default cut-off."""
LANDMARKS = "single"
"""The name under which a multi-animal project keeps the body parts that belong to no animal."""


def recognises(opening: str) -> bool:
    """Recognise the file by its `coords` row, or by its first row if that fills the whole of `opening`."""
    return bool(re.search(r'(?im)^[ "]*coords\W+x\W+y\b|\A\W*scorer(["\s]*[,;]["\s]*[^,;"\n]+)\1\1', opening))


def read(path: Path, settings: InputSettings) -> Export:
    """Read each animal as a point, the mean of its likely body parts. If no part is likely, the point is blank."""
    text = read_text(path)
    cells = read_cells(text, path, lambda name: name.lower() in COORDS)
    coords = pd.Index(cells.columns[1:], dtype="str").str.lower()
    if not set(COORDS) <= set(coords) or to_numbers(cells.iloc[:1, 0]).isna().any():
        raise SceneMotionError(
            f"{path} is from DeepLabCut, but has no x, y and likelihood for numbered frames; "
            "give the CSV file that analysing a video saves."
        )
    headings = {row[0].lower(): row[1 : len(coords) + 1] for row in opening_rows(text)[1] if row}
    individuals = pd.Index(headings.get("individuals", ["1"] * len(coords)))
    if len(individuals) != len(coords):
        raise SceneMotionError(f"{path} names {len(individuals)} individuals for {len(coords)} columns; save it again.")
    parts = cells.iloc[:, 1:]
    animals = [
        _centres(parts.loc[:, individuals == name], path).assign(frame=cells.iloc[:, 0], track_id=name)
        for name in individuals.unique()
        if name != LANDMARKS or individuals.nunique() == 1
    ]
    rows = pd.concat(animals)
    if len(rows) and rows["x"].isna().all():
        raise SceneMotionError(f"{path} has no body part with a likelihood of {MIN_LIKELIHOOD} or more.")
    return Export(rows.set_axis(pd.RangeIndex(1, len(rows) + 1, name="pose")))


def _centres(parts: Table, path: Path) -> Table:
    chosen = [parts.loc[:, parts.columns.str.lower() == name] for name in COORDS]
    if len({each.shape for each in chosen}) > 1:
        raise SceneMotionError(f"{path} should have an x, a y and a likelihood for each body part; save it again.")
    x, y, likelihood = (
        pd.DataFrame(dict(enumerate(numbers(part, path, required=False) for _, part in each.items())), parts.index)
        for each in chosen
    )
    likely = (likelihood >= MIN_LIKELIHOOD) & x.notna() & y.notna()
    return pd.DataFrame(
        {name: each[likely].mean(axis=1) for name, each in {"x": x, "y": y, "score": likelihood}.items()}
    )
