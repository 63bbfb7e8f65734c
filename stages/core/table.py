"""The one table that holds detections, tracks and truth; docs/formats.md describes its columns."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .arrays import Bools, Floats, Ints, ranges, run_edges
from .boxes import ground_points
from .clock import Clock
from .timeline import Timeline

Table: TypeAlias = pd.DataFrame

POINT = ["x", "y"]
BOX = ["left", "top", "width", "height"]
COLUMNS = ["frame", "time", "track_id", *POINT, *BOX, "filled"]
BY_MOTION = "by_motion"
"""An optional column of detections. It marks those that only the foreground shows."""
LINK_PROBABILITY = "link_probability"
"""An optional column of tracks: the probability that a row shows the same object as the track's last detected row."""
CLASS_PROBABILITY = "class_probability"
"""An optional column of tracks: the probability that the track's class is right."""
STEP_QUANTILE = 0.4
"""The usual step between observations is this quantile. It is below the median, because misses only lengthen steps."""
COLUMN_TYPES: dict[str, Any] = {"track_id": "Int64", "filled": bool}
MAX_LISTED_FRAMES = 10_000_000
"""`every_frame` fills in at most this many frames."""
DAY_SECONDS = 86_400.0


def make_table(
    frame: Any, time: Any, *, boxes: Floats | None = None, points: Floats | None = None, **columns: Any
) -> Table:
    """Make a table with every standard column, from boxes or else from points. Keywords add or replace columns."""
    if boxes is None:
        boxes = np.full((len(frame), 4), np.nan)
    if points is None:
        points = ground_points(boxes)
    places = {name: np.array(values, float) for name, values in zip(POINT + BOX, [*points.T, *boxes.T], strict=True)}
    unknown = pd.arrays.IntegerArray(np.zeros(len(frame), np.int64), np.ones(len(frame), bool))
    clock = {"frame": np.array(frame, np.int64), "time": np.array(time, float), "track_id": unknown}
    table = pd.DataFrame(clock | places | {"filled": np.zeros(len(frame), bool)}, copy=False).assign(**columns)
    for name in columns.keys() & COLUMN_TYPES.keys():
        table[name] = table[name].astype(COLUMN_TYPES[name])
    return table


def empty_table() -> Table:
    return make_table([], [])


def points_of(table: Table) -> Floats:
    return np.column_stack([table[name].to_numpy(float) for name in POINT])


def boxes_of(table: Table) -> Floats:
    return np.column_stack([table[name].to_numpy(float) for name in BOX])


def ids_of(table: Table) -> Ints:
    return table["track_id"].to_numpy(np.int64)


def scores_of(table: Table) -> Floats:
    """Return the detector's scores. A row without a score gets the highest, and all get 1 if there are no scores."""
    if "score" not in table or table["score"].isna().all():
        return np.ones(len(table))
    return table["score"].fillna(table["score"].max()).to_numpy(float)


def by_motion_of(table: Table) -> Bools:
    """Return which rows only the foreground shows. The column may be missing, have gaps, or be text from a file."""
    if BY_MOTION not in table:
        return np.zeros(len(table), bool)
    marks = table[BY_MOTION]
    return (marks if marks.dtype == bool else marks.astype("str").isin(["True", "true", "TRUE"])).to_numpy(bool)


def shifted(table: Table, shifts: Floats) -> Table:
    """Return the table with each row's point and box moved by its shift. Shape of `shifts`: (rows, 2)."""
    dx, dy = shifts.T
    return table.assign(x=table["x"] + dx, y=table["y"] + dy, left=table["left"] + dx, top=table["top"] + dy)


def with_boxes(table: Table, boxes: Floats) -> Table:
    """Return the table with these boxes, and with their ground points as its points."""
    return table.assign(**dict(zip(POINT + BOX, [*ground_points(boxes).T, *boxes.T])))


def with_clock(table: Table, column: str, clock: Clock | None) -> Table:
    """Add a `clock` column that gives the seconds in `column` as dates, if the clock is known."""
    return table.assign(clock=clock.iso(table[column].to_numpy())) if clock else table


def has_boxes(table: Table) -> bool:
    return bool(len(table) and table["height"].notna().all())


def has_tracks(table: Table) -> bool:
    return bool(table["track_id"].notna().any())


def class_names(classes: pd.Series) -> pd.Series:
    """Convert classes to text, writing a whole number such as 2.0 as "2"."""
    codes, values = pd.factorize(classes)
    names = [f"{each:g}" if isinstance(each, float) else str(each) for each in values]
    return pd.Series(pd.array([*names, None], "str")[codes], classes.index)


def with_one_class(tracks: Table) -> Table:
    """Give all the rows of each track that track's commonest class, if the table has classes."""
    if "class" not in tracks:
        return tracks
    votes = tracks.value_counts(["track_id", "class"]).reset_index().drop_duplicates("track_id")
    return tracks.assign(**{"class": tracks["track_id"].map(votes.set_index("track_id")["class"])})


def rows_in_frames(table: Table, frames: Ints) -> tuple[Ints, Ints]:
    """Find the rows of each of `frames` in a table that is in frame order.

    Return pairs of index in `frames` and row.
    """
    own = table["frame"].to_numpy()
    return ranges(np.searchsorted(own, frames), np.searchsorted(own, frames, "right"))


def by_frame(table: Table) -> Table:
    """Sort the rows by frame, and then by track id."""
    return table.sort_values(["frame", "track_id"], kind="stable", ignore_index=True)


def by_track(table: Table) -> Table:
    """Return the rows that have an id, sorted by id and time, as every function of whole tracks expects them."""
    tracked = table[table["track_id"].notna()]
    return tracked.iloc[np.lexsort((tracked["time"].to_numpy(), ids_of(tracked)))].reset_index(drop=True)


def first_and_last(tracks: Table) -> tuple[Ints, Ints]:
    """Return the first and the last row of each track."""
    edges = run_edges(ids_of(tracks))
    return edges[:-1], edges[1:] - 1


def track_bounds(tracks: Table) -> tuple[Ints, Ints]:
    """Return, for each row, the first and the last row of its track."""
    first, last = first_and_last(tracks)
    return np.repeat(first, last - first + 1), np.repeat(last, last - first + 1)


def usual_step(table: Table, column: str = "time") -> float:
    """Return the usual difference in `column`, which is time or frame, between two observations of one object."""
    values = table[column].to_numpy(float)
    steps = np.diff(np.unique(values))
    if table["track_id"].notna().all():
        order = np.lexsort((values, ids_of(table)))
        within = np.diff(values[order])[np.diff(ids_of(table)[order]) == 0]
        steps = within[within > 0] if (within > 0).any() else steps
    return float(np.quantile(steps, STEP_QUANTILE, method="lower")) if len(steps) else 1.0


def frame_clock(table: Table) -> tuple[float, float]:
    """Return the time of frame 0, and the usual seconds between frames."""
    frames, rows = np.unique(table["frame"].to_numpy(), return_index=True)
    times = table["time"].to_numpy()[rows]
    if len(frames) < 2:
        return float(times.min(initial=0)), 1.0
    steps = np.diff(times) / np.diff(frames)
    usual = float(steps[steps <= 2 * np.median(steps)].mean())
    return float(times[0] - frames[0] * usual), usual


def offsets_end_to_end(times: Floats, first: Ints, last: Ints) -> Floats:
    """Return the offset to add to each track's times, so that the tracks follow each other on one increasing clock."""
    spans = times[last] - times[first] + 1
    return np.cumsum(spans) - spans - times[first]


def nearest_rows(tracks: Table, rows: Ints, shifts: Floats | float) -> Ints:
    """Return, for each of `rows`, the row of the same track that is nearest to `shifts` seconds later."""
    times = tracks["time"].to_numpy()
    first, last = first_and_last(tracks)
    track = np.repeat(np.arange(len(first)), last - first + 1)
    clock = times + offsets_end_to_end(times, first, last)[track]
    low = first[track[rows]]
    high = last[track[rows]]
    wanted = clock[rows] + shifts
    after = np.clip(np.searchsorted(clock, wanted), low, high)
    before = np.maximum(after - 1, low)
    return np.where(wanted - clock[before] < clock[after] - wanted, before, after)


def velocities(tracks: Table, window: Floats | float) -> Floats:
    """Return each row's velocity over about the last `window` seconds, and over at least one step.

    It is NaN on a track's first row. A negative window looks ahead instead.
    """
    rows = np.arange(len(tracks))
    ids = ids_of(tracks)
    times = tracks["time"].to_numpy()
    points = points_of(tracks)
    other = nearest_rows(tracks, rows, -window)
    neighbour = np.clip(rows - np.sign(window).astype(int), 0, len(rows) - 1)
    other = np.where((other == rows) & (ids[neighbour] == ids), neighbour, other)
    with np.errstate(invalid="ignore", divide="ignore"):
        return (points - points[other]) / (times - times[other])[:, None]


def every_frame(own: Ints, stride: int) -> Ints:
    """Fill in a table's sorted frame numbers `own` at this stride, or return only `own` if there would be too many."""
    if not len(own) or np.ptp(own) > MAX_LISTED_FRAMES * stride:
        return own
    return np.union1d(own, np.arange(own[0], own[-1], stride))


def whole_days(seconds: float) -> float:
    """Round seconds up to whole days. A row that is shifted by the result keeps its time of day."""
    return float(np.ceil(seconds / DAY_SECONDS) * DAY_SECONDS)


def time_of_day_apart(a: Floats, b: Floats) -> Floats:
    """Return the seconds between the times of day of `a` and `b`, which is at most half a day."""
    apart = a - b
    return np.abs(apart - DAY_SECONDS * np.rint(apart / DAY_SECONDS))


def end_to_end(tables: Sequence[Table], pause: float) -> Table:
    """Put the tracks of separate recordings on one clock, at least `pause` apart, with distinct ids and a `clip`.

    The first recording keeps its own times, and the others keep their times of day.
    """
    parts = [empty_table().assign(clip=0)]
    time = 0.0
    frame = 0
    track = 0
    clip = 0
    for table in (by_track(table) for table in tables):
        if len(table):
            part = table.assign(
                time=table["time"] + (whole_days(time - table["time"].min()) if track else 0),
                frame=table["frame"] - table["frame"].min() + frame,
                track_id=pd.array(pd.factorize(table["track_id"])[0] + track, "Int64"),
                clip=clip + (pd.factorize(table["clip"])[0] if "clip" in table else 0),
            )
            parts.append(part)
            time = part["time"].max() + pause
            frame = part["frame"].max() + 1
            track, clip = part["track_id"].max() + 1, part["clip"].max() + 1
    return pd.concat(parts, ignore_index=True)


def as_clips(stretches: Sequence[Table]) -> Table:
    """Join tracks from stretches of one recording, making each stretch a `clip` with its own ids. No time changes."""
    if len(stretches) == 1:
        return stretches[0]
    tracks = pd.concat([each.assign(clip=number) for number, each in enumerate(stretches)], ignore_index=True)
    return tracks.assign(track_id=pd.array(tracks.groupby(["clip", "track_id"]).ngroup(), "Int64"))


def cut_at_gaps(tracks: Table, timeline: Timeline) -> Table:
    """Make each unbroken stretch of footage a `clip` with its own ids.

    A track that ends at a gap in the footage has not left the scene.
    """
    if not timeline.gaps:
        return tracks
    clips = timeline.stretch_of(tracks["time"].to_numpy())
    if "clip" in tracks:
        clips = np.unique(np.column_stack([tracks["clip"], clips]), axis=0, return_inverse=True)[1].ravel()
    ids = np.unique(np.column_stack([clips, ids_of(tracks)]), axis=0, return_inverse=True)[1]
    return tracks.assign(clip=clips, track_id=pd.array(ids.ravel(), "Int64"))


def central_velocities(tracks: Table, window: Floats | float) -> Floats:
    """Return the mean of the velocities before and after each row, or the only one that exists."""
    both = np.stack([velocities(tracks, side * window) for side in (1, -1)])
    with np.errstate(invalid="ignore"):
        return np.nansum(both, 0) / np.isfinite(both).sum(0)
