"""Converting any table of boxes or points to the standard table: its column names, its clock, and validation."""

import logging
import re
from typing import Any

import numpy as np
import pandas as pd

from ....stages.core.clock import Clock
from ....stages.core.errors import SceneMotionError
from ....stages.core.table import BOX, POINT, Table, empty_table, make_table, usual_step
from .. import limits
from ..settings import InputSettings
from .clock_times import TimeColumn, on_dates, read_times
from .coarse_times import refined_times
from .delimited import fail_at, numbers, to_numbers

log = logging.getLogger(__name__)

MILLISECONDS = "timestampms timems timemsec ms msec millis milliseconds posmsec"
ALIASES = {
    "frame": "frame frameindex frameidx frameid framenumber frameno framenum framenr",
    "time": "time t timestamp seconds sec times timesec timeseconds datetime clock epoch unixtime epochms "
    + MILLISECONDS,
    "track_id": "trackid trackerid track objectid objid personid pedestrianid pedid agentid vehicleid targetid id",
    "left": "left bbleft bboxleft bboxx xmin x1 xtl",
    "top": "top bbtop bboxtop bboxy ymin y1 ytl",
    "right": "right xmax x2 xbr",
    "bottom": "bottom ymax y2 ybr",
    "width": "width w bbwidth bboxwidth bboxw",
    "height": "height h bbheight bboxheight bboxh",
    "centre_x": "centrex centerx cx xc xcenter xcentre",
    "centre_y": "centrey centery cy yc ycenter ycentre",
    "x": "x posx xpos positionx xm xpx",
    "y": "y posy ypos positiony ym ypx",
    "score": "score confidence conf probability prob",
    "class": "class classname label category cls classid categoryid",
    "filled": "filled",
    "last_frame": "lastframe",
}
"""The names that are accepted for each standard column, in the form that `plain` gives, in order of preference."""
COORDINATE_COLUMNS = (
    BOX,
    ["left", "top", "right", "bottom"],
    ["centre_x", "centre_y", "width", "height"],
    ["centre_x", "centre_y"],
    [*POINT, "width", "height"],
    POINT,
)
"""The sets of columns that can describe a box or a point, in order of preference."""
DATED_COLUMNS = ("clock", "datetime", "timestamp", "date")
CLOCK_SLACK_SECONDS = 2.0
"""A column of dates gives the clock if its offset from the column of seconds varies by no more than this."""
KNOWN = {alias for aliases in ALIASES.values() for alias in aliases.split()}
LATEST_START_SECONDS = 1e6
"""If frames are derived from times that begin later than this, they count from the table's first row."""
FORMULA = r"(\s*[=+\-@]|[\t\r])"
"""Matches the beginning of text that a spreadsheet would run as a formula."""
CONSTANT_ID_SHARE = 0.2
"""If more than this share of the rows repeat a table's only id within their frame, the id is a placeholder."""


def plain(name: object) -> str:
    """Return a column name in lower case, without punctuation or a unit in brackets."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[](s|sec|px|m|pixels)[)\]]", "", str(name).casefold()))


def is_known(name: str) -> bool:
    return plain(name) in KNOWN


def standardise(cells: Table, source: object, settings: InputSettings) -> tuple[Table, Clock | None]:
    """Return the standard table, with any other columns carried through, and its clock.

    Without times, `time` is NaN.
    """
    if not len(cells.columns):
        return empty_table(), None
    names = _standard_names(cells := _with_text_names(cells, source), settings.columns)
    in_milliseconds = any(plain(name) in MILLISECONDS.split() for name in names if names[name] == "time")
    cells = cells.rename(columns=names)
    cells = _without_blanks(cells, coordinates := _coordinate_columns(cells, source), source)
    boxes, points = _geometry(cells[coordinates], source, settings.anchor)
    if "frame" not in cells and "time" not in cells:
        raise _missing("frame or time", cells, source)
    times, clock = _times(cells, in_milliseconds, source, settings.timezone)
    for name in (name for name in cells if "time" in cells and plain(name) in DATED_COLUMNS):
        if clock and plain(name) == "date":
            continue
        if beside := _clock_beside(cells[name], times, source, settings.timezone):
            clock = beside
            cells = cells.drop(columns=[name] if name == "clock" else [])  # an export writes it anew
            break
    frames = whole_numbers(cells["frame"], source) if "frame" in cells else np.zeros(len(cells))
    if "frame" in cells and "time" in cells:
        times = refined_times(frames, times, settings.fps, source)
    table = make_table(frames, times, boxes=boxes, points=points).set_axis(cells.index)
    if "track_id" in cells:
        table = table.assign(**_identities(cells["track_id"]))
    if "filled" in cells:
        table["filled"] = cells["filled"].astype("str").str.lower().isin(["true", "1", "1.0", "yes"])
    if "class" in cells and cells["class"].isna().all():
        cells = cells.drop(columns="class")
    if "score" in cells and cells["score"].isna().all():
        cells = cells.drop(columns="score")
    if "score" in cells:
        table["score"] = numbers(cells["score"], source, required=False)
    if "frame" not in cells and len(table):
        table["frame"] = _frames_from_times(table, settings.fps)
        _check_times_tell_frames_apart(table, source)
    used = {*table.columns, "right", "bottom", "centre_x", "centre_y"}
    table = pd.concat([table, cells[[name for name in cells if name not in used]]], axis=1)
    return _checked(table, source).sort_values("frame", kind="stable", ignore_index=True), clock


def _times(cells: Table, in_milliseconds: bool, source: object, zone: str | None) -> TimeColumn:
    """Return the rows' times in seconds, and their clock. A time of day takes its day from a column named `date`."""
    if "time" not in cells:
        return TimeColumn(pd.Series(np.nan, cells.index))
    dates = next((cells[name] for name in cells if plain(name) == "date"), None)
    column = cells["time"] if dates is None else on_dates(cells["time"], dates)
    order = np.arange(len(column))
    if "frame" in cells and not pd.api.types.is_numeric_dtype(column):  # the frames say which hour came first
        order = np.argsort(to_numbers(cells["frame"]).to_numpy(), kind="stable")
    times, clock = read_times(column.iloc[order], source, zone)
    times = times.iloc[np.argsort(order, kind="stable")]
    is_count = in_milliseconds and not clock and to_numbers(cells["time"]).notna().all()
    return TimeColumn(times / 1000 if is_count else times, clock)


def _clock_beside(dates: pd.Series, times: pd.Series, source: object, zone: str | None) -> Clock | None:
    """Return the clock given by a second column of times, if it holds dates that keep step with the seconds `times`."""
    try:
        seconds, clock = read_times(dates.dropna(), source, zone)
    except SceneMotionError:
        return None
    leads = seconds - times[dates.notna()]
    if clock and np.ptp(leads) <= CLOCK_SLACK_SECONDS:
        return clock.later(leads.max())
    return None


def whole_numbers(column: pd.Series, source: object) -> pd.Series:
    values = numbers(column, source)
    bad = (values % 1 != 0) | (values < 0) | (values > limits.FRAME_NUMBER)
    fail_at(bad, column, f"a whole number from 0 to {limits.FRAME_NUMBER:,}", source)
    return values


def _missing(what: str, cells: Table, source: object) -> SceneMotionError:
    return SceneMotionError(
        f"{source} has no column for {what}; found {', '.join(map(str, cells.columns[:20]))}. "
        f"Name yours with --set input.columns.{what.split()[0].strip(',')}=NAME."
    )


def _with_text_names(cells: Table, source: object) -> Table:
    cells = cells.set_axis([str(name).strip() for name in cells.columns], axis=1)
    if cells.columns.has_duplicates:
        raise SceneMotionError(f"{source} has two columns named {cells.columns[cells.columns.duplicated()][0]}.")
    return cells


def _standard_names(cells: Table, chosen: dict[str, str]) -> dict[str, str]:
    """Map the table's column names to standard ones. The user's `chosen` names take precedence over `ALIASES`."""
    present = {plain(name): name for name in reversed(cells.columns)}
    names = {}
    for column, name in chosen.items():
        if (column := column.strip().lower()) not in ALIASES:
            raise SceneMotionError(f"input.columns has no {column!r}; choose from {', '.join(ALIASES)}.")
        if plain(name) in present:
            names[present.pop(plain(name))] = column
    for column, aliases in ALIASES.items():
        found = next((present[alias] for alias in aliases.split() if alias in present), None)
        if found is not None and column not in names.values():
            names[found] = column
    displaced = {name: f"{name}_original" for name in cells if name in names.values() and name not in names}
    return displaced | names


def _coordinate_columns(cells: Table, source: object) -> list[str]:
    """Return the first set of `COORDINATE_COLUMNS` that is present and has values."""
    present = [names for names in COORDINATE_COLUMNS if set(names) <= set(cells)]
    if not present:
        raise _missing("x and y, or left, top, width and height", cells, source)
    return next((names for names in present if cells[names].notna().any().all() or not len(cells)), present[0])


def _without_blanks(cells: Table, coordinates: list[str], source: object) -> Table:
    """Drop the rows with blank coordinates, which a tracker writes where it has lost its object."""
    blank = cells[coordinates].isna().any(axis=1)
    if not blank.any():
        return cells
    if blank.all():
        emptiest = cells[cells[coordinates].count().idxmin()]
        fail_at(emptiest.isna(), emptiest, "a number", source)
    first = f"{cells.index.name or 'line'} {blank.idxmax()}"
    log.warning(
        "%s has %d rows with blank coordinates, which are skipped; the first is %s.", source, blank.sum(), first
    )
    return cells[~blank]


def _geometry(coordinates: Table, source: object, anchor: str | None) -> tuple[Any, Any]:
    """Return (boxes, None) or (None, points) from one set of `COORDINATE_COLUMNS`."""
    columns = [numbers(coordinates[name], source) for name in coordinates]
    for column in columns:
        fail_at(column.abs() > limits.COORDINATE, column, f"at most {limits.COORDINATE:,.0f}", source)
    position, sizes = np.hsplit(np.column_stack(columns), [2])
    if len(columns) == len(POINT):
        return None, position
    if "x" in coordinates and not anchor:
        raise SceneMotionError(
            f"{source} has x, y, width and height, and x, y may be the corner or the centre; "
            "say which with --set input.anchor=corner or --set input.anchor=centre."
        )
    if "right" in coordinates:
        sizes = sizes - position
    is_centre = "centre_x" in coordinates or ("x" in coordinates and anchor == "centre")
    return np.hstack([position - sizes / 2 if is_centre else position, sizes]), None


def _identities(column: pd.Series) -> dict[str, Any]:
    """Return the id columns.

    Integers are kept, and negative ones mean no id. Text is numbered and kept as `track_name`.
    """
    values = to_numbers(column)
    if ((values % 1 == 0) & (values.abs() < 2**53) | column.isna()).all():
        return {"track_id": values.where(values >= 0).astype("Int64")}
    names = column.astype("str").where(column.notna() & (values != -1))
    codes = pd.Series(pd.factorize(names)[0] + 1, column.index)
    return {"track_id": codes.where(codes > 0).astype("Int64"), "track_name": names}


def _frames_from_times(table: Table, fps: float | None) -> Any:
    """Derive frame numbers from times, at `fps` or else at the table's usual time step."""
    times = table["time"].to_numpy()
    if fps:
        return np.rint(
            (times - (times.min() if times.min() < 0 or times.min() > LATEST_START_SECONDS else 0)) * fps
        ).astype(np.int64)
    distinct, moment = np.unique(times, return_inverse=True)
    steps = np.clip(np.rint(np.diff(distinct) / usual_step(table)), 1, limits.FRAME_NUMBER / len(distinct))
    return np.r_[0, np.cumsum(steps)].astype(np.int64)[moment]


def _check_times_tell_frames_apart(table: Table, source: object) -> None:
    tracked = table[table["track_id"].notna()].drop_duplicates(["time", "track_id", *POINT])
    if tracked["track_id"].nunique() > 1 and tracked.duplicated(["time", "track_id"]).mean() > CONSTANT_ID_SHARE:
        raise SceneMotionError(
            f"{source} has several rows of a track at one time, as if its times were cut to whole seconds; "
            "export it with frame numbers, or with fractions of a second."
        )


def _checked(table: Table, source: object) -> Table:
    """Validate the table, and drop boxes without area and exact duplicates of tracked rows."""
    flat = (table["width"] <= 0) | (table["height"] <= 0)
    if flat.mean() > 0.5:
        fail_at(flat, table[["width", "height"]].min(axis=1).rename("width and height"), "more than zero", source)
    if flat.any():
        log.warning("%s has %d boxes without area, which are left out.", source, flat.sum())
        table = table[~flat]
    if len(table):
        limits.check(table["frame"].value_counts().max(), limits.BOXES_PER_FRAME, "rows in one frame", source)
    tracked = table[table["track_id"].notna()]
    if (twice := tracked.duplicated(["frame", "track_id"])).any():
        # Some detectors write one constant id, which then names no track.
        if tracked["track_id"].nunique() == 1 and twice.mean() > CONSTANT_ID_SHARE:
            return table.assign(track_id=pd.array([None] * len(table), "Int64"))
        repeated = table.duplicated() & table["track_id"].notna()
        fail_at(twice & ~repeated[tracked.index], tracked["track_id"], "one row per frame", source)
        log.warning("%s repeats %d rows, which are counted once.", source, repeated.sum())
        table = table[~repeated]
    if table["time"].notna().all() and len(table):
        ordered = table.sort_values(["frame", "time"])
        back = (ordered["frame"].diff() > 0) & (ordered["time"].diff() <= 0)
        fail_at(back, ordered["time"], "a later time than the frame before", source)
    return table


def as_csv(table: Table, header: bool = True) -> bytes:
    """Return the table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def escaped(text: Any) -> Any:
        if text.dtype == "category":
            return text.map(dict(zip(text.dtype.categories, escaped(text.dtype.categories))))
        return text.astype("str").str.replace(f"^{FORMULA}", r"'\1", regex=True)

    texts = {name: escaped(table[name]) for name in table if not pd.api.types.is_numeric_dtype(table[name])}
    safe = table.assign(**texts).set_axis(escaped(table.columns), axis=1)
    return safe.to_csv(index=False, header=header, lineterminator="\n").encode()
