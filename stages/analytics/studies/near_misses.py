"""Near misses between two objects on the ground: a short post-encroachment time, or a short time to collision."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy

from ...core.arrays import TINY, Array, Bools, Floats, Ints, cross, length, unit
from ...core.table import Table, central_velocities, ids_of, points_of, track_bounds
from ..bodies import PERSON
from ..settings import CountSettings
from ..trajectories import jitter_of

PET = "pet"
"""The name of the measure post-encroachment time."""
TTC = "ttc"
"""The name of the measure time to collision."""
THINNING_SECONDS = 0.1
"""Tracks are thinned to one row in each interval of this length."""
MAX_VELOCITY_ERROR = 0.25
"""A velocity is measured over the shortest window that keeps its jitter to this many metres a second."""
MAX_VELOCITY_WINDOW_SECONDS = 0.5
"""The window of a velocity reaches at most this time to either side of its row."""
TRIMMED_END_SECONDS = 1.0
"""This time at each end of a track is not used, since the box is then cut by the picture's edge or losing its object.
"""
MIN_COURSE_SECONDS = 0.25
"""A time to collision that stays under its limit for less than this time is put down to jitter."""
MIN_CROSSING_DEGREES = 30
"""Paths that meet at a smaller angle than this follow each other, and do not cross."""
MIN_CROSSING_SPEED = 0.5
"""The path of an object that is slower than this many metres a second is only jitter, and crosses no other."""
MIN_CLOSING_SPEED = 2.5
"""Two objects that close at fewer metres a second than this are only keeping their distance, as in a queue."""
MAX_GROUND_SPEED = 70.0
"""A step that is faster than this many metres a second is a fault of the tracking or of the ground calibration."""
MAX_STEP_SECONDS = 1.0
"""A step between two rows that takes longer than this is not tested for crossing another path."""
MAX_ENCOUNTER_PAUSE_SECONDS = 10.0
"""Conflicts between the same two objects are one encounter unless a longer pause than this separates them."""
COLUMNS = ["time", "frame", "measure", "seconds", "track_id", "other_id", "class", "other_class"]
COLUMNS += ["speed", "other_speed", "x", "y"]
NAME_COLUMNS = ["track_name", "other_name"]
"""The columns that are added if the input's ids are text."""


class GroundMotion(NamedTuple):
    """The rows of trajectories, with their positions and velocities on the ground, in metres and seconds."""

    rows: Table
    objects: Ints
    times: Floats
    points: Floats
    velocities: Floats
    is_fast: Bools
    """Whether the object could do harm: it is fast enough, and no person on foot."""

    @classmethod
    def of(cls, trajectories: Table, in_metres: bool, harmful_speed: float, step: float) -> Self:
        """Thin the detected rows, leave out the tracks' ends, and measure the velocities."""
        ground = (
            trajectories if in_metres else trajectories.assign(x=trajectories["ground_x"], y=trajectories["ground_y"])
        )
        is_seen = ground[["x", "y"]].notna().all(axis=1) & ~ground["filled"]
        rows, ground = trajectories[is_seen], ground[is_seen]
        jitter = jitter_of(ground, np.ones(len(ground)), step)
        velocities = central_velocities(ground, np.clip(jitter / MAX_VELOCITY_ERROR, TINY, MAX_VELOCITY_WINDOW_SECONDS))
        times, (first, last) = rows["time"].to_numpy(), track_bounds(rows)
        is_settled = np.minimum(times - times[first], times[last] - times) >= TRIMMED_END_SECONDS
        ticks = np.floor(times / THINNING_SECONDS + 0.01)
        is_new = (np.diff(ticks, prepend=np.nan) != 0) | (np.diff(ids_of(rows), prepend=-1) != 0)
        kept = is_new & is_settled & (length(velocities) < MAX_GROUND_SPEED)
        rows, velocities = rows[kept], velocities[kept]
        is_on_foot = rows["class"].isin([name for name in rows["class"].unique() if name.lower() in PERSON.classes])
        is_fast = (length(velocities) >= harmful_speed) & ~is_on_foot.to_numpy()
        return cls(rows, ids_of(rows), rows["time"].to_numpy(), points_of(ground[kept]), velocities, is_fast)


def near_misses(trajectories: Table, in_metres: bool, step: float, settings: CountSettings) -> Table:
    """Return a row with the `COLUMNS` for each moment at which a measure is under its limit.

    `track_id` is the object that comes second to where the paths cross, or the faster of two on a collision course. The
    position is in the input's own units.
    """
    motion = GroundMotion.of(trajectories, in_metres, settings.harmful_speed, step)
    found = [_conflict_table(motion, PET, *_encroachments(motion, settings.pet))]
    found.append(_conflict_table(motion, TTC, *_collision_courses(motion, settings.ttc, settings.contact)))
    return pd.concat(found, ignore_index=True)


def worst_of_each(moments: Table, step: float) -> Table:
    """Keep the row with the lowest value for each encounter of two objects and each measure, in order of time."""
    pairs = np.sort(moments[["track_id", "other_id"]].to_numpy(np.int64), 1)
    moments = moments.assign(low=pairs[:, 0], high=pairs[:, 1]).sort_values(["measure", "low", "high", "time"])
    pauses = moments.groupby(["measure", "low", "high"])["time"].diff()
    moments = moments.assign(encounter=(~(pauses <= MAX_ENCOUNTER_PAUSE_SECONDS)).cumsum()).sort_values(
        "seconds", kind="stable"
    )
    lasts = moments.groupby("encounter")["frame"].transform("nunique") * max(step, THINNING_SECONDS)
    moments = moments[(moments["measure"] == PET) | (lasts >= MIN_COURSE_SECONDS)]
    worst = moments.drop_duplicates("encounter").sort_values(["time", "measure", "track_id"], ignore_index=True)
    return worst.filter([*COLUMNS, *NAME_COLUMNS])


def _pairs(motion: GroundMotion, rows: Ints, places: Floats, metres: float, seconds: float) -> tuple[Ints, Ints]:
    """Pair each fast row among `rows` with every other object's row within `metres` on each axis and within `seconds`.

    `places` are the positions to compare, one for each of the `rows`.
    """
    if not (is_fast := motion.is_fast[rows]).any():
        return rows[:0], rows[:0]
    scaled = np.column_stack([places / metres, (motion.times[rows] - motion.times[rows[0]]) / seconds])
    fast, every = (scipy.spatial.KDTree(each, balanced_tree=False) for each in (scaled[is_fast], scaled))
    near = fast.sparse_distance_matrix(every, 1, np.inf, output_type="ndarray")
    own, other = rows[is_fast][near["i"]], rows[near["j"]]
    is_other = motion.objects[own] != motion.objects[other]
    return own[is_other], other[is_other]


def _encroachments(motion: GroundMotion, limit: float) -> tuple[Ints, Ints, Floats, Floats]:
    """Find where two paths cross with a post-encroachment time (PET) under `limit` seconds.

    The result is the later object's row, the earlier object's row, the later object's arrival time, and the PET.
    """
    points, times = motion.points, motion.times
    moves, spans = np.diff(points, axis=0, append=points[-1:]), np.diff(times, append=times[-1:])
    is_step = (np.diff(motion.objects, append=-1) == 0) & (spans <= MAX_STEP_SECONDS + TINY**0.5) & (limit > 0)
    rows = np.flatnonzero(
        is_step & (length(motion.velocities) >= MIN_CROSSING_SPEED) & (length(moves) < MAX_GROUND_SPEED * spans)
    )
    reach = length(moves[rows]).max(initial=TINY), limit + spans[rows].max(initial=TINY)
    own, other = _pairs(motion, rows, points[rows] + moves[rows] / 2, *reach)
    headings = unit(central_velocities(motion.rows.assign(x=points[:, 0], y=points[:, 1]), TRIMMED_END_SECONDS))
    is_across = np.abs(cross(headings[own], headings[other])) >= np.sin(np.radians(MIN_CROSSING_DEGREES))
    own, other = own[is_across], other[is_across]
    apart = points[other] - points[own]
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.array([cross(apart, moves[other]), cross(apart, moves[own])]) / cross(moves[own], moves[other])
        arrivals = times[[own, other]] + shares * spans[[own, other]]
        pet = np.abs(arrivals[0] - arrivals[1])
    kept = (np.abs(shares - 0.5) <= 0.5 + TINY**0.5).all(0) & (pet < limit)
    is_later = arrivals[0] >= arrivals[1]
    return np.where(is_later, own, other)[kept], np.where(is_later, other, own)[kept], arrivals.max(0)[kept], pet[kept]


def _collision_courses(motion: GroundMotion, limit: float, contact: float) -> tuple[Ints, Ints, Floats, Floats]:
    """Find where two objects would come within `contact` metres in under `limit` seconds, at their present velocities.

    The result is the faster object's row, the other object's row, the time, and the time to collision (TTC).
    """
    speeds = length(motion.velocities)
    rows = np.flatnonzero(np.full(len(speeds), limit > 0))
    halfway = motion.points + motion.velocities * limit / 2
    own, other = _pairs(motion, rows, halfway[rows], contact + limit * speeds.max(initial=0), THINNING_SECONDS / 2)
    closing = motion.velocities[own] - motion.velocities[other]
    others = motion.points[other] + motion.velocities[other] * (motion.times[own] - motion.times[other])[:, None]
    apart = others - motion.points[own]
    speed, heading = length(closing), unit(closing)
    ahead, aside = (apart * heading).sum(1), cross(apart, heading)
    gap = ahead - np.sqrt(np.maximum(contact**2 - aside**2, 0))
    kept = (np.abs(aside) < contact) & (gap > 0) & (gap < limit * speed) & (speed >= MIN_CLOSING_SPEED)
    own, other, ttc = own[kept], other[kept], gap[kept] / speed[kept]
    is_faster = speeds[own] >= speeds[other]
    return np.where(is_faster, own, other), np.where(is_faster, other, own), motion.times[own], ttc


def _conflict_table(
    motion: GroundMotion, measure: str, own: Ints, other: Ints, times: Floats, seconds: Floats
) -> Table:
    """Build the table of conflicts by one `measure`, between the rows `own` and the rows `other`."""

    def of(rows: Ints, name: str) -> Array:
        return motion.rows[name].iloc[rows].to_numpy()

    values = [times, of(own, "frame"), measure, seconds]
    values += [of(rows, name) for name in ("given_id", "class", "speed") for rows in (own, other)]
    found = pd.DataFrame(dict(zip(COLUMNS, [*values, of(own, "x"), of(own, "y")])))
    if "track_name" in motion.rows:
        found = found.assign(**{name: of(rows, "track_name") for name, rows in zip(NAME_COLUMNS, (own, other))})
    return found.astype(dict.fromkeys(found.filter(["measure", "class", "other_class", *NAME_COLUMNS]), "str"))
