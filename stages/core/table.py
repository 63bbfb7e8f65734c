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
"""Below the median, since misses only ever lengthen a step."""
COLUMN_TYPES: dict[str, Any] = {"track_id": "Int64", "filled": bool}
MOST_LISTED_FRAMES = 10_000_000
DAY_SECONDS = 86_400.0


def make_table(
    frame: Any, time: Any, *, boxes: Floats | None = None, points: Floats | None = None, **columns: Any
) -> Table:
    """A table with every standard column, from boxes or else from points."""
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
    """The detector's scores. A row without one is as good as the best."""
    if "score" not in table or table["score"].isna().all():
        return np.ones(len(table))
    return table["score"].fillna(table["score"].max()).to_numpy(float)


def by_motion_of(table: Table) -> Bools:
    """Which rows only the foreground shows. The column may have come through a text file, or have gaps."""
    if BY_MOTION not in table:
        return np.zeros(len(table), bool)
    marks = table[BY_MOTION]
    return (marks if marks.dtype == bool else marks.astype("str").isin(["True", "true", "TRUE"])).to_numpy(bool)


def shifted(table: Table, shifts: Floats) -> Table:
    dx, dy = shifts.T
    return table.assign(x=table["x"] + dx, y=table["y"] + dy, left=table["left"] + dx, top=table["top"] + dy)


def with_boxes(table: Table, boxes: Floats) -> Table:
    return table.assign(**dict(zip(POINT + BOX, [*ground_points(boxes).T, *boxes.T])))


def with_clock(table: Table, column: str, clock: Clock | None) -> Table:
    """With a `clock` column that gives these seconds as dates, if the clock is known."""
    return table.assign(clock=clock.iso(table[column].to_numpy())) if clock else table


def has_boxes(table: Table) -> bool:
    return bool(len(table) and table["height"].notna().all())


def has_tracks(table: Table) -> bool:
    return bool(table["track_id"].notna().any())


def class_names(classes: pd.Series) -> pd.Series:
    """As text, in which 2.0 is 2."""
    codes, values = pd.factorize(classes)
    names = [f"{each:g}" if isinstance(each, float) else str(each) for each in values]
    return pd.Series(pd.array([*names, None], "str")[codes], classes.index)


def with_one_class(tracks: Table) -> Table:
    """Each track's commonest class on all its rows, if the table has classes."""
    if "class" not in tracks:
        return tracks
    votes = tracks.value_counts(["track_id", "class"]).reset_index().drop_duplicates("track_id")
    return tracks.assign(**{"class": tracks["track_id"].map(votes.set_index("track_id")["class"])})


def rows_in_frames(table: Table, frames: Ints) -> tuple[Ints, Ints]:
    """Every pair of a place among these frames and a row of that frame. The table is in frame order."""
    own = table["frame"].to_numpy()
    return ranges(np.searchsorted(own, frames), np.searchsorted(own, frames, "right"))


def by_frame(table: Table) -> Table:
    return table.sort_values(["frame", "track_id"], kind="stable", ignore_index=True)


def by_track(table: Table) -> Table:
    """The rows that have an id, in order of id and time, as every function of whole tracks expects them."""
    tracked = table[table["track_id"].notna()]
    return tracked.iloc[np.lexsort((tracked["time"].to_numpy(), ids_of(tracked)))].reset_index(drop=True)


def first_and_last(tracks: Table) -> tuple[Ints, Ints]:
    """The first and the last row of each track."""
    edges = run_edges(ids_of(tracks))
    return edges[:-1], edges[1:] - 1


def track_bounds(tracks: Table) -> tuple[Ints, Ints]:
    """For each row, the first and the last of its track."""
    first, last = first_and_last(tracks)
    return np.repeat(first, last - first + 1), np.repeat(last, last - first + 1)


def usual_step(table: Table, column: str = "time") -> float:
    """The usual time, or frame count, between two observations of one object."""
    values = table[column].to_numpy(float)
    steps = np.diff(np.unique(values))
    if table["track_id"].notna().all():
        order = np.lexsort((values, ids_of(table)))
        within = np.diff(values[order])[np.diff(ids_of(table)[order]) == 0]
        steps = within[within > 0] if (within > 0).any() else steps
    return float(np.quantile(steps, STEP_QUANTILE, method="lower")) if len(steps) else 1.0


def frame_clock(table: Table) -> tuple[float, float]:
    """The time of frame 0, and the usual seconds between frames."""
    frames, rows = np.unique(table["frame"].to_numpy(), return_index=True)
    times = table["time"].to_numpy()[rows]
    if len(frames) < 2:
        return float(times.min(initial=0)), 1.0
    steps = np.diff(times) / np.diff(frames)
    usual = float(steps[steps <= 2 * np.median(steps)].mean())
    return float(times[0] - frames[0] * usual), usual


def offsets_end_to_end(times: Floats, first: Ints, last: Ints) -> Floats:
    """What to add to each track's times, to lay all the tracks on one rising clock."""
    spans = times[last] - times[first] + 1
    return np.cumsum(spans) - spans - times[first]


def nearest_rows(tracks: Table, rows: Ints, shifts: Floats | float) -> Ints:
    """For each row, the row of the same track nearest to `shift` seconds later."""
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
    """Each row's velocity over about the last `window` seconds, and at least one step; NaN on a track's first row.

    A negative window looks ahead instead.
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
    """From the first of a table's own rising frames to the last, at its stride; or, if too many, just its own."""
    if not len(own) or np.ptp(own) > MOST_LISTED_FRAMES * stride:
        return own
    return np.union1d(own, np.arange(own[0], own[-1], stride))


def whole_days(seconds: float) -> float:
    """These seconds rounded up to whole days. A row that is shifted by them is still known by its time of day."""
    return float(np.ceil(seconds / DAY_SECONDS) * DAY_SECONDS)


def time_of_day_apart(a: Floats, b: Floats) -> Floats:
    """The seconds between two times, less any whole days."""
    apart = a - b
    return np.abs(apart - DAY_SECONDS * np.rint(apart / DAY_SECONDS))


def end_to_end(tables: Sequence[Table], pause: float) -> Table:
    """Tracks of separate recordings on one clock, at least a pause apart, with distinct ids and a `clip` number.

    The first keeps its own times, and the others their times of day.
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
    """Tracks from stretches of one recording as one table, each stretch a `clip` with its own ids. No time changes."""
    if len(stretches) == 1:
        return stretches[0]
    tracks = pd.concat([each.assign(clip=number) for number, each in enumerate(stretches)], ignore_index=True)
    return tracks.assign(track_id=pd.array(tracks.groupby(["clip", "track_id"]).ngroup(), "Int64"))


def cut_at_gaps(tracks: Table, timeline: Timeline) -> Table:
    """Each unbroken stretch of footage as a `clip` with its own ids: a track that a gap ends has not left the scene."""
    if not timeline.gaps:
        return tracks
    clips = timeline.stretch_of(tracks["time"].to_numpy())
    if "clip" in tracks:
        clips = np.unique(np.column_stack([tracks["clip"], clips]), axis=0, return_inverse=True)[1].ravel()
    ids = np.unique(np.column_stack([clips, ids_of(tracks)]), axis=0, return_inverse=True)[1]
    return tracks.assign(clip=clips, track_id=pd.array(ids.ravel(), "Int64"))


def central_velocities(tracks: Table, window: Floats | float) -> Floats:
    """The mean of the velocities before and after each row, or whichever of them there is."""
    both = np.stack([velocities(tracks, side * window) for side in (1, -1)])
    with np.errstate(invalid="ignore"):
        return np.nansum(both, 0) / np.isfinite(both).sum(0)
