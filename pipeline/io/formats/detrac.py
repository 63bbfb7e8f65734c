"""Reading UA-DETRAC's XML (sequence/frame/target_list/target/box). Frames count from 1; rate and size are absent."""

import logging
import re
from pathlib import Path

from ....stages.core.table import BOX
from ..settings import InputSettings
from .compressed import read_bytes
from .export import Export, from_zero, table_of_entries
from .text import parse_xml

log = logging.getLogger(__name__)


def recognises(opening: str) -> bool:
    return bool(re.search(r"(?s)<sequence[\s>].*<(target_list|ignored_region|sequence_attribute)\b", opening))


def read(path: Path, settings: InputSettings) -> Export:
    root = parse_xml(read_bytes(path), path)
    rows = [
        {name: value for part in target for name, value in part.items()}
        | {"frame": frame.get("num"), "track_id": target.get("id")}
        for frame in root.iterfind("frame")
        for target in frame.iterfind("target_list/target")
    ]
    cells = table_of_entries(rows, ["frame", "track_id", *BOX, "vehicle_type"], "target")
    if regions := root.findall("ignored_region/box"):
        message = "%s marks %d regions as not labelled; to leave them out of other tracks, list them under `ignore:`."
        log.info(message, path, len(regions))
    frames = from_zero(cells["frame"], "UA-DETRAC", path)
    return Export(cells.assign(frame=frames).rename(columns={"vehicle_type": "class"}))
