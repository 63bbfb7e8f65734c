"""Reading CVAT's MOT export and its XML for video, and writing tracks as that XML."""

import logging
import re
from collections import Counter
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import pandas as pd

from ....stages.core.errors import SceneMotionError
from ....stages.core.table import Table, by_track, has_boxes, usual_step
from ...storage.archive import open_zip, read_member
from ..settings import InputSettings
from .compressed import read_bytes
from .delimited import numbers, read_cells
from .export import Export, stated_size, table_of_entries, without_absent
from .mot import name_columns
from .text import decode, parse_xml

log = logging.getLogger(__name__)

CORNERS = {"xtl": "left", "ytl": "top", "xbr": "right", "ybr": "bottom"}


def with_labels(cells: Table, labels: str) -> Table:
    """Replace class numbers by their lines in `labels`, the text of labels.txt.

    The numbers are not MOTChallenge's, so its rules for distractor classes must not be applied to them.
    """
    names = dict(enumerate((line.strip() for line in labels.split("\n")), 1))
    if "class" not in cells:
        return cells
    return cells.assign(**{"class": cells["class"].map(names).fillna(cells["class"].astype("str"))}).drop(
        columns="visibility"
    )


def read_zip(path: Path, settings: InputSettings) -> Export:
    with open_zip(path) as archive:
        names = archive.namelist()
        if truth := next((name for name in names if name.endswith("gt/gt.txt")), None):
            cells = read_cells(decode(read_member(archive, truth), path), path, lambda name: False)
            cells = name_columns(cells, path) if len(cells) else cells
            labels = truth.replace("gt.txt", "labels.txt")
            return Export(with_labels(cells, decode(read_member(archive, labels), path)) if labels in names else cells)
        if xml := next((name for name in names if name.lower().endswith(".xml")), None):
            return _tracks(parse_xml(read_member(archive, xml), path), path)
    raise SceneMotionError(
        f"{path} holds neither gt/gt.txt nor an XML file; export from CVAT as MOT or for video, "
        "or unpack it and give the file or folder inside."
    )


def read_xml(path: Path, settings: InputSettings) -> Export:
    return _tracks(parse_xml(read_bytes(path), path), path)


def _tracks(root: Element, source: object) -> Export:
    """Read the XML's boxes, or else its points, without the shapes marked `outside`.

    Of `meta`, only the size is read.
    """
    _check_kind(root, source)
    tracks = root.findall("track")
    shapes = Counter(shape.tag for track in tracks for shape in track if shape.tag != "attribute")
    kind = "box" if "box" in shapes or not shapes else "points"
    if others := " and ".join(sorted(shapes.keys() - {kind})):
        if kind not in shapes:
            raise SceneMotionError(f"{source} has tracks of {others} shapes only; label with boxes or points.")
        log.warning("%s has tracks of %s shapes, which are left out; its %s shapes are read.", source, others, kind)
    if len(tasks := {track.get("task_id") for track in tracks}) > 1:
        log.warning("%s joins %d videos of a project, whose frames run on; export one task.", source, len(tasks))
    rows = [
        shape.attrib | {"track_id": track.get("id"), "class": track.get("label")}
        for track in tracks
        for shape in track.iterfind(kind)
    ]
    places = list(CORNERS) if kind == "box" else ["points"]
    cells = table_of_entries(rows, ["track_id", "class", "frame", "outside", "rotation", *places], "shape").astype(
        "str"
    )
    degrees = numbers(cells.pop("rotation"), source, required=False).fillna(0)
    cells = cells.rename(columns=CORNERS) if kind == "box" else cells.join(_centres(cells.pop("points"), source))
    if kind == "box" and degrees.any():
        cells = cells.assign(**_upright(cells[list(CORNERS.values())].apply(numbers, args=(source,)), degrees))
    size = stated_size(*(root.findtext(f"meta//original_size/{side}") for side in ("width", "height")))
    return Export(without_absent(cells.drop(columns="outside"), cells["outside"] == "1"), size)


def _check_kind(root: Element, source: object) -> None:
    if root.tag != "annotations":
        raise SceneMotionError(
            f"{source} is XML of a kind that is not read (<{root.tag[:40]}>); give CVAT's for video, UA-DETRAC's, "
            "or its rows as CSV."
        )
    if root.find("track") is None and root.find("image") is not None:
        raise SceneMotionError(f"{source} is CVAT's XML for images, which is not read; export it as 'CVAT for video'.")


def _upright(corners: Table, degrees: pd.Series) -> Table:
    """Return the axis-aligned bounding box of each rectangle, after rotating it by `degrees` about its centre."""
    low, high = np.hsplit(corners.to_numpy(), 2)
    cosine, sine = (np.abs(each(np.radians(degrees.to_numpy())))[:, None] for each in (np.cos, np.sin))
    halves = (cosine * (high - low) + sine * (high - low)[:, ::-1]) / 2
    upright = np.tile((low + high) / 2, 2) + np.hstack([-halves, halves])
    return pd.DataFrame(upright.round(6), corners.index, corners.columns)


def _centres(points: pd.Series, source: object) -> Table:
    """Return the mean of each shape's points, which are written as x,y;x,y."""
    pairs = points.fillna("").str.split(";").explode().str.partition(",")
    return pd.DataFrame({"x": pairs[0], "y": pairs[2]}).apply(numbers, args=(source,)).groupby(level=0).mean()


def as_xml(table: Table, target: object) -> bytes:
    """Return tracks as CVAT's XML for video.

    Every box is a keyframe, and an inferred box is `occluded`. An `outside` box is added wherever a track ends or
    skips.
    """
    if len(table) and not has_boxes(table):
        raise SceneMotionError(f"{target}: CVAT's XML needs boxes, and these are points; use .csv or .parquet.")
    spare_ids = table["track_id"].fillna(0).max() + 1 + np.arange(len(table)) if len(table) else []
    tracks = by_track(table.assign(track_id=table["track_id"].fillna(pd.Series(spare_ids, table.index, "Int64"))))
    root = Element("annotations")
    stride = int(usual_step(tracks, "frame"))
    # CVAT refuses a frame off the task's step, or past its last.
    step = int(np.gcd.reduce(np.diff(np.unique(table["frame"]))))
    last = table["frame"].max()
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
            if (following is None or following > row.frame + stride) and row.frame < last:
                SubElement(track, "box", box, frame=str(row.frame + step), outside="1")
    indent(root)
    return tostring(root, "utf-8", xml_declaration=True)
