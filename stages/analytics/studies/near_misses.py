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

PET, TTC = "pet", "ttc"
STEP_SECONDS = 0.1
"""Rows that are closer in time than this are thinned out."""
VELOCITY_ERROR = 0.25
LONGEST_WINDOW_SECONDS = 0.5
"""A velocity is measured over as short a time to either side as keeps its jitter to that many metres a second."""
SETTLING_SECONDS = 1.0
"""So much of each end of a track is not used: its box is cut by the picture's edge then, or is losing its object."""
LEAST_COURSE_SECONDS = 0.25
"""A time to collision that is under its limit for less than this is jitter."""
LEAST_DEGREES = 30
"""Paths that meet at a smaller angle than this follow each other, and do not cross."""
LEAST_SPEED = 0.5
"""In metres a second. The path of an object that is slower is only jitter."""
LEAST_CLOSING_SPEED = 2.5
"""Two objects that close more slowly than this are only keeping their distance, as in a queue."""
MOST_SPEED = 70.0
"""A faster step is a fault of tracking or of the ground."""
LONGEST_STEP_SECONDS = 1.0
SAME_SECONDS = 10.0
"""What happens between two objects with no longer pause than this is one encounter."""
COLUMNS = ["time", "frame", "measure", "seconds", "track_id", "other_id", "class", "other_class"]
COLUMNS += ["speed", "other_speed", "x", "y"]
NAMES = ["track_name", "other_name"]
"""The columns that are added if the input's ids are text."""


class Motion(NamedTuple):
    """Rows of trajectories on the ground, in metres and seconds."""

    rows: Table
    objects: Ints
    times: Floats
    points: Floats
    velocities: Floats
    is_fast: Bools
    """Whether the object could do harm: it is fast enough, and no person on foot."""

    @classmethod
    def of(cls, trajectories: Table, in_metres: bool, least_speed: float, step: float) -> Self:
        """Only rows that were seen are used."""
        ground = (
            trajectories if in_metres else trajectories.assign(x=trajectories["ground_x"], y=trajectories["ground_y"])
        )
        is_seen = ground[["x", "y"]].notna().all(axis=1) & ~ground["filled"]
        rows, ground = trajectories[is_seen], ground[is_seen]
        jitter = jitter_of(ground, np.ones(len(ground)), step)
        velocities = central_velocities(ground, np.clip(jitter / VELOCITY_ERROR, TINY, LONGEST_WINDOW_SECONDS))
        times, (first, last) = rows["time"].to_numpy(), track_bounds(rows)
        is_settled = np.minimum(times - times[first], times[last] - times) >= SETTLING_SECONDS
        ticks = np.floor(times / STEP_SECONDS + 0.01)
        is_new = (np.diff(ticks, prepend=np.nan) != 0) | (np.diff(ids_of(rows), prepend=-1) != 0)
        kept = is_new & is_settled & (length(velocities) < MOST_SPEED)
        rows, velocities = rows[kept], velocities[kept]
        is_on_foot = rows["class"].isin([name for name in rows["class"].unique() if name.lower() in PERSON.classes])
        is_fast = (length(velocities) >= least_speed) & ~is_on_foot.to_numpy()
        return cls(rows, ids_of(rows), rows["time"].to_numpy(), points_of(ground[kept]), velocities, is_fast)


def near_misses(trajectories: Table, in_metres: bool, step: float, settings: CountSettings) -> Table:
    """Each moment at which a measure is under its limit, with the `COLUMNS`. The place is in the input's own units.

    `track_id` is the object that comes second to where the paths cross, or the faster of two on a collision course.
    """
    motion = Motion.of(trajectories, in_metres, settings.harmful_speed, step)
    found = [_described(motion, PET, *_encroachments(motion, settings.pet))]
    found.append(_described(motion, TTC, *_collision_courses(motion, settings.ttc, settings.contact)))
    return pd.concat(found, ignore_index=True)


def worst_of_each(moments: Table, step: float) -> Table:
    """One row for each encounter of two objects and each measure, at its least value. They are in order of time."""
    pairs = np.sort(moments[["track_id", "other_id"]].to_numpy(np.int64), 1)
    moments = moments.assign(low=pairs[:, 0], high=pairs[:, 1]).sort_values(["measure", "low", "high", "time"])
    pauses = moments.groupby(["measure", "low", "high"])["time"].diff()
    moments = moments.assign(encounter=(~(pauses <= SAME_SECONDS)).cumsum()).sort_values("seconds", kind="stable")
    lasts = moments.groupby("encounter")["frame"].transform("nunique") * max(step, STEP_SECONDS)
    moments = moments[(moments["measure"] == PET) | (lasts >= LEAST_COURSE_SECONDS)]
    worst = moments.drop_duplicates("encounter").sort_values(["time", "measure", "track_id"], ignore_index=True)
    return worst.filter([*COLUMNS, *NAMES])


def _pairs(motion: Motion, rows: Ints, places: Floats, metres: float, seconds: float) -> tuple[Ints, Ints]:
    """Among these rows, each fast one with every row of another object that is so near on each axis and in time."""
    if not (is_fast := motion.is_fast[rows]).any():
        return rows[:0], rows[:0]
    scaled = np.column_stack([places / metres, (motion.times[rows] - motion.times[rows[0]]) / seconds])
    fast, every = (scipy.spatial.KDTree(each, balanced_tree=False) for each in (scaled[is_fast], scaled))
    near = fast.sparse_distance_matrix(every, 1, np.inf, output_type="ndarray")
    own, other = rows[is_fast][near["i"]], rows[near["j"]]
    is_other = motion.objects[own] != motion.objects[other]
    return own[is_other], other[is_other]


def _encroachments(motion: Motion, most: float) -> tuple[Ints, Ints, Floats, Floats]:
    """Where two paths cross: the row of the later object and of the earlier, when the later gets there, and the PET."""
    points, times = motion.points, motion.times
    moves, spans = np.diff(points, axis=0, append=points[-1:]), np.diff(times, append=times[-1:])
    is_step = (np.diff(motion.objects, append=-1) == 0) & (spans <= LONGEST_STEP_SECONDS + TINY**0.5) & (most > 0)
    rows = np.flatnonzero(is_step & (length(motion.velocities) >= LEAST_SPEED) & (length(moves) < MOST_SPEED * spans))
    reach = length(moves[rows]).max(initial=TINY), most + spans[rows].max(initial=TINY)
    own, other = _pairs(motion, rows, points[rows] + moves[rows] / 2, *reach)
    headings = unit(central_velocities(motion.rows.assign(x=points[:, 0], y=points[:, 1]), SETTLING_SECONDS))
    is_across = np.abs(cross(headings[own], headings[other])) >= np.sin(np.radians(LEAST_DEGREES))
    own, other = own[is_across], other[is_across]
    apart = points[other] - points[own]
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.array([cross(apart, moves[other]), cross(apart, moves[own])]) / cross(moves[own], moves[other])
        arrivals = times[[own, other]] + shares * spans[[own, other]]
        pet = np.abs(arrivals[0] - arrivals[1])
    kept = (np.abs(shares - 0.5) <= 0.5 + TINY**0.5).all(0) & (pet < most)
    is_later = arrivals[0] >= arrivals[1]
    return np.where(is_later, own, other)[kept], np.where(is_later, other, own)[kept], arrivals.max(0)[kept], pet[kept]


def _collision_courses(motion: Motion, most: float, contact: float) -> tuple[Ints, Ints, Floats, Floats]:
    """Where two objects would collide at their present velocities: the faster's row, the other's, the time and TTC."""
    speeds = length(motion.velocities)
    rows = np.flatnonzero(np.full(len(speeds), most > 0))
    halfway = motion.points + motion.velocities * most / 2
    own, other = _pairs(motion, rows, halfway[rows], contact + most * speeds.max(initial=0), STEP_SECONDS / 2)
    closing = motion.velocities[own] - motion.velocities[other]
    others = motion.points[other] + motion.velocities[other] * (motion.times[own] - motion.times[other])[:, None]
    apart = others - motion.points[own]
    speed, heading = length(closing), unit(closing)
    ahead, aside = (apart * heading).sum(1), cross(apart, heading)
    gap = ahead - np.sqrt(np.maximum(contact**2 - aside**2, 0))
    kept = (np.abs(aside) < contact) & (gap > 0) & (gap < most * speed) & (speed >= LEAST_CLOSING_SPEED)
    own, other, ttc = own[kept], other[kept], gap[kept] / speed[kept]
    is_faster = speeds[own] >= speeds[other]
    return np.where(is_faster, own, other), np.where(is_faster, other, own), motion.times[own], ttc


def _described(motion: Motion, measure: str, own: Ints, other: Ints, times: Floats, seconds: Floats) -> Table:
    def of(rows: Ints, name: str) -> Array:
        return motion.rows[name].iloc[rows].to_numpy()

    values = [times, of(own, "frame"), measure, seconds]
    values += [of(rows, name) for name in ("given_id", "class", "speed") for rows in (own, other)]
    found = pd.DataFrame(dict(zip(COLUMNS, [*values, of(own, "x"), of(own, "y")])))
    if "track_name" in motion.rows:
        found = found.assign(**{name: of(rows, "track_name") for name, rows in zip(NAMES, (own, other))})
    return found.astype(dict.fromkeys(found.filter(["measure", "class", "other_class", *NAMES]), "str"))
