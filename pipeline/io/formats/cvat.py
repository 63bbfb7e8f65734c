"""CVAT: its MOT export, and its XML for video, which is also what tracks are exported as."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, tostring

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ....stages.core.errors import SceneMotionError
from ....stages.core.footage import Size
from ....stages.core.table import Table, by_track, has_boxes, usual_step
from ...storage.archive import open_zip, read_member
from .delimited import read_cells, to_numbers
from .mot import name_columns
from .text import decode

CORNERS = {"xtl": "left", "ytl": "top", "xbr": "right", "ybr": "bottom"}


def with_labels(cells: Table, labels: str) -> Table:
    """The class is a line of labels.txt, not MOTChallenge's number, so no distractor rule may read it as one."""
    names = dict(enumerate((line.strip() for line in labels.split("\n")), 1))
    if "class" not in cells:
        return cells
    return cells.assign(**{"class": cells["class"].map(names).fillna(cells["class"].astype("str"))}).drop(
        columns="visibility"
    )


def read_export(path: Path) -> tuple[Table, Size | None]:
    with open_zip(path) as archive:
        names = archive.namelist()
        if truth := next((name for name in names if name.endswith("gt/gt.txt")), None):
            cells = read_cells(decode(read_member(archive, truth), path), path, lambda name: False)
            cells = name_columns(cells, path) if len(cells) else cells
            labels = truth.replace("gt.txt", "labels.txt")
            return with_labels(cells, decode(read_member(archive, labels), path)) if labels in names else cells, None
        if xml := next((name for name in names if name.lower().endswith(".xml")), None):
            return parse_xml(read_member(archive, xml), path)
    raise SceneMotionError(f"{path} holds neither gt/gt.txt nor an XML file; export from CVAT as MOT or for video.")


def parse_xml(data: bytes, source: object) -> tuple[Table, Size | None]:
    """Boxes marked `outside` are dropped, and the row before them gets `leaves`. Of `meta`, only the size is read."""
    try:
        root = fromstring(data, forbid_dtd=True)
    except (ParseError, DefusedXmlException, LookupError, ValueError) as error:
        raise SceneMotionError(f"{source} is not plain, well-formed XML ({str(error)[:80]}).") from None
    if root.tag != "annotations" or (root.find("track") is None and root.find("image") is not None):
        raise SceneMotionError(f"{source} is not CVAT's XML for video; export it as 'CVAT for video'.")
    names = ["frame", "outside", *CORNERS]
    rows = [
        (track.get("id"), track.get("label"), *map(box.get, names))
        for track in root.iterfind("track")
        for box in track.iterfind("box")
    ]
    cells = pd.DataFrame(
        rows, pd.RangeIndex(1, len(rows) + 1, name="box"), ["track_id", "class", *names], "str"
    ).rename(columns=CORNERS)
    outside = cells.pop("outside") == "1"
    order = to_numbers(cells["frame"]).sort_values(kind="stable").index
    cells["leaves"] = outside[order].groupby(cells["track_id"][order].fillna("")).shift(-1, fill_value=False)
    sides = [(root.findtext(f"meta//original_size/{side}") or "").strip() for side in ("width", "height")]
    return cells[~outside], (int(sides[0]), int(sides[1])) if all(
        re.fullmatch(r"[1-9]\d{0,5}", s) for s in sides
    ) else None


def as_xml(table: Table, target: object) -> bytes:
    """Every box is a keyframe, and an inferred one is `occluded`. A track is closed wherever it stops or skips."""
    if len(table) and not has_boxes(table):
        raise SceneMotionError(f"{target}: CVAT's XML needs boxes, and these are points; use .csv or .parquet.")
    alone = table["track_id"].fillna(0).max() + 1 + np.arange(len(table)) if len(table) else []
    tracks = by_track(table.assign(track_id=table["track_id"].fillna(pd.Series(alone, table.index, "Int64"))))
    root = Element("annotations")
    stride = int(usual_step(tracks, "frame"))
    SubElement(root, "version").text = "1.1"
    for number, rows in tracks.groupby("track_id"):
        label = re.sub(r"[\x00-\x1f]", " ", str(rows["class"].iloc[0])) if "class" in rows else "object"
        track = SubElement(root, "track", id=str(number), label=label, source="auto")
        for row, following in zip(rows.itertuples(), [*rows["frame"][1:], None]):
            corners = dict(
                zip(CORNERS, (f"{v:.2f}" for v in (row.left, row.top, row.left + row.width, row.top + row.height)))
            )
            box = {**corners, "occluded": str(int(row.filled)), "keyframe": "1", "z_order": "0"}
            SubElement(track, "box", box, frame=str(row.frame), outside="0")
            # CVAT refuses a frame past the task's last.
            if (following is None or following > row.frame + stride) and row.frame < table["frame"].max():
                SubElement(track, "box", box, frame=str(row.frame + 1), outside="1")
    indent(root)
    return tostring(root, "utf-8", xml_declaration=True)
