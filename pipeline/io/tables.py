"""Opening tables of any format as recordings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from ...stages.core.clock import Clock
from ...stages.core.errors import SceneMotionError
from ...stages.core.footage import Size
from ...stages.core.table import COLUMNS, Table
from ...stages.core.timeline import Timeline
from ..storage.artifacts import ROW_KINDS, Header, header_in, numbered_rows, read_parquet
from ..storage.feature_files import stored_tracklets
from ..storage.fingerprints import fingerprint, table_fingerprint
from ..storage.notes import header_beside
from ..storage.paths import existing
from .formats import cvat, mot, workbook, yolo
from .formats.delimited import cells_in_pieces, numbers, read_cells
from .formats.export import Export
from .formats.names import NAME_SOURCE, time_in_name
from .formats.table import is_known, standardise
from .formats.text import read_lines, read_text
from .formats.unsupported import refuse_unsupported
from .picture import fitted
from .recording import Recording
from .retiming import at_rate
from .settings import InputSettings

Read = Callable[[Path, InputSettings], Recording]
Source = str | PathLike[str] | Table
"""An input as a user gives it: a path to a table or to footage, or a DataFrame."""
IN_MEMORY = Path("the DataFrame")
"""The placeholder for a DataFrame's path in messages and reports."""
MIN_KNOWN_NAMES = 3
"""A header row needs this many known column names: a frame or a time, and the two coordinates of a point."""


def table_recording(
    path: Path,
    cells: Table,
    settings: InputSettings,
    size: Size | None = None,
    header: Header | None = None,
    files: Sequence[Path] = (),
    clock: Clock | None = None,
) -> Recording:
    """Build a recording from cells with named columns.

    `size` and `clock` are those that the file itself states. If `path` is a folder, `files` lists the files read.
    """
    table, own_clock = standardise(cells, path, settings_for(header, settings))
    size = size or settings.size or mot.info_beside(path).size
    if not header and settings.units != "m":
        table = fitted(table, size, path)
    timeline = header.timeline if header else Timeline()
    # A table's folder is more often named after the day of the analysis than of the recording.
    clock = timeline.clock or clock or own_clock
    if not clock and (named := time_in_name(Path("/", path.name), settings.name_format)):
        clock = Clock(named.moment, NAME_SOURCE)
    return Recording(
        path,
        table_fingerprint(cells) if path is IN_MEMORY else fingerprint(*files or [path]),
        size,
        settings.units or (header.units if header else None),
        table=table,
        timeline=replace(timeline, clock=clock),
        detector=header.detector if header else "",
        by_motion=bool(header and header.by_motion),
        is_in_one_view=bool(timeline.span),
    )


def path_of(source: Source) -> Path:
    """Return the path by which messages name a source. Raise an error if a file does not exist."""
    return IN_MEMORY if isinstance(source, pd.DataFrame) else existing(source)


def open_dataframe(frame: Table, settings: InputSettings) -> Recording:
    """Open a DataFrame. One that scenemotion returned, or that pandas read from its files, has a header in `attrs`."""
    header = header_in(frame.attrs, IN_MEMORY)
    return table_recording(IN_MEMORY, numbered_rows(frame), settings, header.size if header else None, header)


def settings_for(header: Header | None, settings: InputSettings) -> InputSettings:
    """Return the settings for a table. In scenemotion's own files, `input.columns` may not remap a standard column."""
    others = {name: theirs for name, theirs in settings.columns.items() if theirs.casefold() not in COLUMNS}
    return settings.model_copy(update={"columns": others}) if header else settings


def open_parquet(path: Path, settings: InputSettings) -> Recording:
    cells, header = read_parquet(path)
    header = header or header_beside(path)
    if header and header.kind == "tracklets":
        features = stored_tracklets(path, cells, header)
        return Recording(path, fingerprint(path), header.size, header.units, features=features)
    if header:
        header.expect(path, *ROW_KINDS)
    return table_recording(path, cells, settings, header.size if header else None, header)


def opening_export(read: Callable[[Path, InputSettings], Export]) -> Read:
    """Turn a function that parses another tool's format into a function that returns a `Recording`."""

    def open_export(path: Path, settings: InputSettings) -> Recording:
        export = read(path, settings)
        stated = settings.model_copy(update={"units": settings.units or export.units})
        recording = table_recording(path, export.cells, stated, export.size, clock=export.clock)
        if export.has_own_rate and settings.fps:
            return replace(recording, table=at_rate(recording.need_table(), 1 / settings.fps))
        return replace(recording, has_own_rate=export.has_own_rate)

    return open_export


def open_text(path: Path, settings: InputSettings) -> Recording:
    cells = read_cells(read_text(path), path, _known_or_chosen(settings))
    return table_recording(path, _with_names(cells, path), settings)


def text_pieces(path: Path, settings: InputSettings, rows: int) -> Iterator[Table]:
    for cells in cells_in_pieces(read_lines(path, rows), path, _known_or_chosen(settings)):
        if len(cells):
            yield _with_names(cells, path)


def open_workbook(path: Path, settings: InputSettings) -> Recording:
    known = _known_or_chosen(settings)
    cells = workbook.read_sheet(path, known, lambda row: sum(map(known, row)) >= MIN_KNOWN_NAMES, settings.sheet)
    return table_recording(path, _with_names(cells, path), settings)


def open_labels(folder: Path, settings: InputSettings, images: Sequence[Path] = ()) -> Recording:
    if not (files := yolo.label_files(folder)):
        raise SceneMotionError(f"{folder} is a folder without Ultralytics labels; expected a table.")
    return table_recording(folder, yolo.read_labels(files, settings, images), settings, files=files)


def _known_or_chosen(settings: InputSettings) -> Callable[[str], bool]:
    chosen = {name.casefold() for name in settings.columns.values()}
    return lambda name: is_known(name) or name.casefold() in chosen


def _with_names(cells: Table, path: Path) -> Table:
    """Name the columns of a table without a header as MOTChallenge's, with the classes of any labels.txt beside it."""
    if 0 not in cells.columns:
        return cells
    cells = mot.name_columns(cells, path)
    labels = path.with_name("labels.txt")
    return cvat.with_labels(cells, read_text(labels)) if labels.is_file() else cells


def read_columns(source: Source, numeric: Sequence[str] = (), others: Sequence[str] = ()) -> Table:
    """Read any table with a header, such as a forecast, events or a tally, and check that it has the given columns.

    The `numeric` columns are converted to numbers. Column names are returned in lower case, with _ for a space. A
    workbook's dates and times are returned as text, as from a CSV file.
    """
    wanted = {*numeric, *others}

    def known(name: str) -> bool:
        return is_known(name) or _snake_case(name) in wanted

    if (path := path_of(source)) is not IN_MEMORY:
        refuse_unsupported(path)
    if isinstance(source, pd.DataFrame):
        cells = numbered_rows(source)
    elif is_parquet(path):
        cells = read_parquet(path)[0]
    elif path.suffix.lower() in workbook.SUFFIXES:
        cells = workbook.read_sheet(path, known, lambda row: wanted <= set(map(_snake_case, row)))
    else:
        cells = read_cells(read_text(path), path, known)
    cells = cells.rename(columns=_snake_case)
    cells = cells.loc[:, ~cells.columns.duplicated()]
    if missing := [name for name in (*numeric, *others) if name not in cells]:
        raise SceneMotionError(f"{path} has no column {missing[0]}; expected {', '.join([*others, *numeric])}.")
    return cells.assign(**{name: numbers(cells[name], path) for name in numeric})


def _snake_case(name: object) -> str:
    return str(name).strip().lower().replace(" ", "_")


def is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() == ".parquet"
