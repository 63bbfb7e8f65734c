"""Reading TrackMate's table of spots: a row of keys, up to three rows of names and units, then one row per spot."""

import logging
import re
from pathlib import Path

from ....stages.core.errors import SceneMotionError
from ....stages.core.table import Table
from ..settings import InputSettings
from .delimited import TITLE_LINES, numbers, read_cells, to_numbers
from .export import Export
from .text import read_text

log = logging.getLogger(__name__)

NAMES = {"FRAME": "frame", "TRACK_ID": "track_id", "POSITION_X": "x", "POSITION_Y": "y"}
CARRIED = {"QUALITY": "quality", "RADIUS": "radius"}
SIGNATURE_KEYS = ({"POSITION_X", "POSITION_T", "FRAME"}, {"SPOT_SOURCE_ID"}, {"NUMBER_SPOTS"})
"""The sets of keys that identify TrackMate's tables of spots, of edges and of tracks."""
HEADING_ROWS = 3
"""The most rows of names and units that follow the row of keys."""
SECONDS = {"ms": 1e-3, "msec": 1e-3, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
METRES = ("m", "meter", "metre")
PIXELS = ("", "px", "pixel")


def recognises(opening: str) -> bool:
    lines = [{_key(name) for name in re.split(r'[,;\t"]', line)} for line in opening.split("\n")[:TITLE_LINES]]
    return any(signature <= keys for keys in lines for signature in SIGNATURE_KEYS)


def _key(name: object) -> str:
    return str(name).strip().upper().replace(" ", "_")


def read(path: Path, settings: InputSettings) -> Export:
    """Read the spots as points. LABEL and ID identify a spot, and so are read as neither a class nor a track."""
    cells = read_cells(read_text(path), path, lambda name: _key(name) in NAMES).rename(columns=_key)
    cells = cells.loc[:, ~cells.columns.duplicated()]
    if not {"FRAME", "POSITION_X", "POSITION_Y"} <= set(cells):
        raise SceneMotionError(f"{path} is from TrackMate, but has no positions by frame; export its table of spots.")
    opening = cells.head(HEADING_ROWS)
    headings = opening[to_numbers(opening["FRAME"]).isna().cummin()]
    cells = cells.drop(index=headings.index)
    spots = cells.filter([*NAMES, *CARRIED]).apply(numbers, args=(path, False)).rename(columns=NAMES | CARRIED)
    if tick := SECONDS.get(_unit(headings, "POSITION_T")):
        times = tick * numbers(cells["POSITION_T"], path)
        is_default = (times == spots["frame"]).all()  # what an image that states no interval gives
        if is_default and not settings.fps:
            log.warning("%s states one frame a second, which is TrackMate's default; if wrong, give --fps.", path)
        if not (is_default and settings.fps):
            spots["time"] = times
    if (length := _unit(headings, "POSITION_X")) not in (*PIXELS, *METRES):
        log.warning("%s gives positions in %ss, which are kept: zones must be drawn in that unit too.", path, length)
    return Export(_without_branching_ids(spots, path), units="m" if length in METRES else None)


def _unit(headings: Table, key: str) -> str:
    """Return the unit that the headings give for the column `key`, in the singular, or an empty string."""
    stated = re.search(r"\((\w+)\)", " ".join(map(str, headings.get(key, []))))
    return re.sub(r"(?<=\w\w)s$", "", stated[1].lower()) if stated else ""


def _without_branching_ids(spots: Table, path: Path) -> Table:
    """Remove the ids of tracks that split or merge, since their branches share an id and cannot be told apart."""
    if "track_id" not in spots:
        return spots
    ids = spots["track_id"]
    branching = ids[spots.drop_duplicates().duplicated(["frame", "track_id"]).reindex(ids.index, fill_value=False)]
    if count := branching.nunique():
        log.warning(
            "%s has %d tracks that split or merge, whose spots get no id; `track` links them anew.", path, count
        )
    return spots.assign(track_id=ids.mask(ids.isin(branching)))
