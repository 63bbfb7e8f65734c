"""Orders the arms of a junction, and names each turn between two of them.

Perspective changes angles, so that from a low camera a left turn may look almost straight. It does not change the order
of the arms, nor the side to which a path bends, and it keeps a straight road straight.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.arrays import TINY, Floats, Ints, cross, outer, unit
from ..core.matching import components
from ..core.table import Table, ids_of
from .gates import IN_VIEW

LEFT = "left"
THROUGH = "through"
RIGHT = "right"
U_TURN = "u-turn"
UNKNOWN_TURN = "unknown"
HEADING_POINTS = 3
"""A path's heading at either end is measured over this many of its points."""
SAME_ROAD_DEGREES = 25
"""Two neighbouring places are on one arm, like its entry and exit, if their outward directions are within this angle.
"""
STRAIGHT_DEGREES = 30
"""A through movement bends by at most this angle. With five arms or more the limit is less, since they lie closer."""
MIN_VARIANCE_RATIO = 1e-3
"""The places are taken to be collinear if the ratio of their smaller to their larger principal variance is below this.
"""
CENTRE_RIDGE = 1e-3
"""The ridge term that keeps the junction's centre determined when the arms are parallel."""
CROSSROADS_ARMS = 4
"""The number of arms of a crossroads, where the opposite arm is always the through movement."""


@dataclass(frozen=True)
class Arm:
    """One road that meets the junction."""

    places: list[str]
    """The names of the lines, zones or gates that lie on the arm."""
    bearing: float
    """The direction in which the arm leaves the junction, in degrees anticlockwise from the right of the picture."""


@dataclass(frozen=True)
class Junction:
    """The layout of a junction, as its traffic shows it."""

    arms: list[Arm]
    """The arms in anticlockwise order, as seen from above."""
    keeps_left: bool
    """Whether the traffic drives on the left."""
    turns: Mapping[tuple[str, str], str]
    """The name of each movement that occurs, by its origin and destination."""

    @classmethod
    def of(cls, places: Mapping[str, Floats], movements: Table, paths: Floats, y_is_up: bool) -> Self:
        """Infer the arms, the driving side and the turns' names from the movements that were seen whole.

        `places` maps each line, zone or gate to its centre. The ids of the `movements`, from 1, index the `paths`.
        """
        if len(places) < 2 or not len(movements):
            return cls([], False, {})
        flip = np.array([1, 1 if y_is_up else -1])
        names, middles = list(places), np.array(list(places.values())) * flip
        ends = np.array([movements[end].map(names.index).to_numpy(int) for end in ("origin", "destination")])
        paths = paths[ids_of(movements) - 1] * flip
        outward = np.array([paths[:, 0] - paths[:, HEADING_POINTS - 1], paths[:, -1] - paths[:, -HEADING_POINTS]])
        facing = _medians(ends.ravel(), unit(outward).reshape(-1, 2), len(names))
        centre = _meeting_point(middles, unit(np.nan_to_num(facing)))
        facing = np.where(np.isnan(facing), middles - centre, facing)
        whitening = _whitening(middles - centre)
        offsets, facing, outward = (middles - centre) @ whitening, unit(facing @ whitening), unit(outward @ whitening)
        arm_of = _arm_numbers(offsets, facing)
        arms = [np.flatnonzero(arm_of == arm) for arm in range(arm_of.max() + 1)]
        directions = unit(np.array([facing[own].mean(0) for own in arms]))
        turns = {}
        for (origin, destination), rows in movements.groupby(["origin", "destination"]).indices.items():
            first, last = arm_of[ends[:, rows[0]]]
            bend = _bend(*np.median(outward[:, rows], 1))
            name = U_TURN if origin == destination else _turn(first, last, directions, bend)
            turns[origin, destination] = name
        # Where traffic keeps left, it comes in on the clockwise side of an arm.
        sides = cross(directions[arm_of[ends]], (paths[:, [0, -1]].swapaxes(0, 1) - middles[ends]) @ whitening)
        sides += cross(directions[arm_of[ends]], offsets[ends])
        bearings = np.degrees(np.arctan2(directions[:, 1], directions[:, 0])).round(1).tolist()
        found = [Arm([names[place] for place in own], bearing) for own, bearing in zip(arms, bearings)]
        return cls(found, bool(np.median(sides[0] - sides[1]) < 0), turns)

    def turn(self, origin: str, destination: str) -> str:
        return UNKNOWN_TURN if IN_VIEW in (origin, destination) else self.turns.get((origin, destination), UNKNOWN_TURN)


def _medians(groups: Ints, vectors: Floats, count: int) -> Floats:
    """Return the component-wise median of the vectors of each group, or NaN for an empty group."""
    members = (vectors[groups == group] for group in range(count))
    return np.array([np.median(own, 0) if len(own) else np.full(2, np.nan) for own in members])


def _meeting_point(points: Floats, directions: Floats) -> Floats:
    """Return the least-squares intersection of the lines through `points` along `directions`.

    If the lines are parallel, the result is the points' centroid.
    """
    across = outer(directions[:, ::-1] * (1, -1)) + CENTRE_RIDGE * np.eye(2)
    nearest = np.linalg.solve(across.sum(0), np.einsum("nij,nj->i", across, points))
    return np.clip(nearest, points.min(0), points.max(0))


def _whitening(offsets: Floats) -> Floats:
    """Return the matrix that whitens the places' offsets from the centre, which undoes most of the foreshortening."""
    variances, axes = np.linalg.eigh(outer(offsets).mean(0))
    if len(offsets) < 3 or variances[0] <= MIN_VARIANCE_RATIO * variances[1]:
        return np.eye(2)
    return axes / np.sqrt(variances) @ axes.T


def _arm_numbers(offsets: Floats, facing: Floats) -> Ints:
    """Return the number of each place's arm. The arms are numbered anticlockwise."""
    order = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))
    following = np.roll(np.arange(len(order)), -1)
    is_same = (facing[order] * facing[order[following]]).sum(1) > np.cos(np.radians(SAME_ROAD_DEGREES))
    return components(len(order), np.flatnonzero(is_same), following[is_same])[np.argsort(order)]


def _bend(entry: Floats, exit: Floats) -> Floats:
    """Return the degrees by which a path turns left, given the outward directions at its `entry` and its `exit`."""
    return np.degrees(np.arctan2(cross(-entry, exit), (-entry * exit).sum(-1) + TINY))


def _turn(first: int, last: int, directions: Floats, bend: Floats) -> str:
    """Name the turn from the arm `first` to the arm `last`, given the outward `directions` of all the arms.

    `bend` is the left turn of the movement's own paths, in degrees. It decides where the order of the arms cannot.
    """
    count = len(directions)
    if first == last:
        return U_TURN if abs(bend) > 90 else THROUGH
    if count < 3:
        return THROUGH if abs(bend) < STRAIGHT_DEGREES else LEFT if bend > 0 else RIGHT
    # Going anticlockwise from an approach, the first exit is on its right.
    bends = _bend(directions[first], np.roll(directions, -first, 0))
    own, straightest = (last - first) % count, 1 + int(np.abs(bends[1:]).argmin())
    if count == CROSSROADS_ARMS:
        straightest = 2
    elif abs(bends[straightest]) > min(STRAIGHT_DEGREES, 90 / count):
        return LEFT if bends[own] > 0 else RIGHT
    return THROUGH if own == straightest else RIGHT if own < straightest else LEFT
