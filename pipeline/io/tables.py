"""Tables in any format as recordings."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...stages.core.errors import SceneMotionError
from ...stages.core.footage import Size
from ...stages.core.table import Table
from ...stages.core.timeline import Clock, Timeline
from ..storage.artifacts import Header, read_parquet
from ..storage.feature_files import stored_tracklets
from ..storage.fingerprints import fingerprint
from . import limits
from .formats import coco, cvat, mot, yolo
from .formats.delimited import numbers, read_cells
from .formats.names import NAME_SOURCE, time_in_name
from .formats.table import is_known, standardise
from .formats.text import read_text
from .recording import Recording
from .settings import InputSettings


def table_recording(
    path: Path,
    cells: Table,
    settings: InputSettings,
    size: Size | None = None,
    header: Header | None = None,
    files: Sequence[Path] = (),
) -> Recording:
    """From cells with named columns. `size` is what the file states, and `files` are those read if it is a folder."""
    table, clock = standardise(cells, path, settings)
    timeline = header.timeline if header else Timeline()
    # A table's folder is more often named after the day of the analysis than of the recording.
    if not (clock := timeline.clock or clock) and (named := time_in_name(Path("/", path.name), settings.name_format)):
        clock = Clock(named.moment, NAME_SOURCE)
    return Recording(
        path,
        fingerprint(*files or [path]),
        size or settings.size or mot.info_beside(path).size,
        settings.units or (header.units if header else None),
        table=table,
        timeline=replace(timeline, clock=clock),
    )


def open_parquet(path: Path, settings: InputSettings) -> Recording:
    cells, header = read_parquet(path)
    if header and header.kind == "tracklets":
        features = stored_tracklets(path, cells, header)
        return Recording(path, fingerprint(path), header.size, header.units, features=features)
    if header:
        header.expect(path, "detections", "tracks", "paths")
    return table_recording(path, cells, settings, header.size if header else None, header)


def open_text(path: Path, settings: InputSettings) -> Recording:
    return table_recording(path, _read_text_table(path, settings), settings)


def open_cvat_export(path: Path, settings: InputSettings) -> Recording:
    cells, size = cvat.read_export(path)
    return table_recording(path, cells, settings, size)


def open_cvat_xml(path: Path, settings: InputSettings) -> Recording:
    limits.check(path.stat().st_size, limits.UNPACKED_BYTES, "bytes", path)
    cells, size = cvat.parse_xml(path.read_bytes(), path)
    return table_recording(path, cells, settings, size)


def open_coco(path: Path, settings: InputSettings) -> Recording:
    return table_recording(path, coco.read_coco(path, settings), settings)


def open_labels(folder: Path, settings: InputSettings) -> Recording:
    if not (files := yolo.label_files(folder)):
        raise SceneMotionError(f"{folder} is a folder without Ultralytics labels; expected a table.")
    return table_recording(folder, yolo.read_labels(files, settings), settings, files=files)


def _read_text_table(path: Path, settings: InputSettings) -> Table:
    chosen = {name.casefold() for name in settings.columns.values()}
    cells = read_cells(read_text(path), path, lambda name: is_known(name) or name.casefold() in chosen)
    if 0 not in cells.columns:
        return cells
    cells = mot.name_columns(cells, path)
    labels = path.with_name("labels.txt")
    return cvat.with_labels(cells, read_text(labels)) if labels.is_file() else cells


def read_columns(path: Path, numeric: Sequence[str] = (), others: Sequence[str] = ()) -> Table:
    """Any table with a header, such as a forecast or a list of events, checked to hold these columns."""
    cells = read_parquet(path)[0] if is_parquet(path) else read_cells(read_text(path), path, is_known)
    cells = cells.rename(columns=lambda name: str(name).strip().lower().replace(" ", "_"))
    cells = cells.loc[:, ~cells.columns.duplicated()]
    if missing := [name for name in (*numeric, *others) if name not in cells]:
        raise SceneMotionError(f"{path} has no column {missing[0]}; expected {', '.join([*others, *numeric])}.")
    return cells.assign(**{name: numbers(cells[name], path) for name in numeric})


def is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() == ".parquet"
