"""Finds crossings that were probably missed: a track ends short of a line, or untracked detections cross it.

As for `confidence.py`, `benchmarks/review.py` fits the weights of the logistic model.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...core.arrays import TINY, Floats, Ints, cross, length, ranges
from ...core.boxes import clearance
from ...core.table import Table, boxes_of, first_and_last, nearest_rows, points_of
from ..confidence import COMPANY_RANGE, clipped_log_ratio, company, probabilities
from ..drawing import Drawing
from ..events import CROSSING
from ..passages import crossings

WEIGHTS = {"constant": -0.89, "company": 0.48, "partner": 2.22, "untracked": -1.0, "at_edge": -1.05, "lead": -0.3}
"""The coefficients of the logistic model. `features_of` describes the features."""
END_VELOCITY_SECONDS = 1.0
"""A track's heading at its end is measured over this time."""
MAX_LEAD_SECONDS = 3.0
"""A track is extrapolated in a straight line for at most this time."""
MAX_LEAD_SIZES = 4.0
"""A track is extrapolated only to a line that is within this many object lengths."""
EDGE_SIZES = 0.05
"""A box that is within this many object lengths of the picture's edge is at the edge."""
NEARNESS_SECONDS = 1.0
"""The standard deviation in time of the Gaussian kernel that measures the nearness of two crossings."""
NEARNESS_SIZES = 0.7
"""The standard deviation of the same kernel in position, in object lengths."""
DUPLICATE_NEARNESS = 0.5
"""Two candidates whose kernel value is above this limit are duplicates."""
BESIDE_NEARNESS = 0.2
"""A candidate gets the `BESIDE_REMARK` if its kernel value with a counted crossing is above this limit."""
BESIDE_REMARK = " A crossing is already counted right beside it, which may be the same object."
BEGINS = -1
"""The kind of candidate whose track begins past the line."""
PASSES = 0
"""The kind of candidate whose untracked tracklet crosses the line."""
ENDS = 1
"""The kind of candidate whose track ends short of the line."""
REASONS = {BEGINS: "A track begins just past the line.", ENDS: "A track ends just short of the line."}
UNTRACKED_REASON = "Detections that are in no track lead across the line."
CARRIED_COLUMNS = ["given_id", "track_name", "class", "size", "width", "height"]
"""The columns that a candidate takes from its track's row."""


def candidates(trajectories: Table, drawing: Drawing, extent: Floats, y_is_up: bool, untracked: bool) -> list[Table]:
    """Return tables of where the trajectories would cross each line if they were extrapolated forwards or backwards.

    If the trajectories are tracklets of `untracked` detections, their own crossings are candidates too.
    """
    points, times = points_of(trajectories), trajectories["time"].to_numpy()
    firsts, lasts = first_and_last(trajectories)
    ends, kinds = np.r_[firsts, lasts], np.repeat([BEGINS, ENDS], len(firsts))
    inner = nearest_rows(trajectories, ends, -kinds * END_VELOCITY_SECONDS)
    inner = np.clip(np.where(inner == ends, ends - kinds, inner), np.tile(firsts, 2), np.tile(lasts, 2))
    outward = (points[ends] - points[inner]) / np.maximum(np.abs(times[ends] - times[inner]), TINY)[:, None]
    sizes = trajectories["size"].to_numpy()[ends]
    at_edge = clearance(boxes_of(trajectories.iloc[ends]), extent) < EDGE_SIZES * sizes

    def described(rows: Ints, **columns: object) -> Table:
        carried = trajectories.filter(CARRIED_COLUMNS).iloc[rows].reset_index(drop=True)
        return carried.assign(**columns, untracked=untracked).astype({"class": "str", "direction": "str"})

    found, ignored = [], drawing.ignored
    for name, line in drawing.lines.items():
        direction_names = np.array(drawing.directions_of(name, y_is_up))
        along = line[1] - line[0]
        side = cross(points[ends] - line[0], along) / length(along)
        closing = -np.sign(side) * cross(outward, along) / length(along)
        lead = np.abs(side) / np.maximum(closing, TINY)
        met = points[ends] + outward * np.minimum(lead, MAX_LEAD_SECONDS)[:, None]
        place = (met - line[0]) @ along / (along @ along)
        is_near = (closing > 0) & (lead <= MAX_LEAD_SECONDS) & (np.abs(side) <= MAX_LEAD_SIZES * sizes)
        in_view = (np.abs(met - extent[:2] - extent[2:] / 2) <= extent[2:] / 2 + sizes[:, None]).all(1)
        kept = is_near & in_view & (place >= 0) & (place <= 1) & ~ignored.contain(met)
        directions = direction_names[((side > 0) != (kinds == ENDS)).astype(int)]
        columns = {
            "time": times[ends] + kinds * lead,
            "x": met[:, 0],
            "y": met[:, 1],
            "direction": directions,
            "kind": kinds,
            "lead": lead,
            "at_edge": at_edge,
        }
        found.append(described(ends[kept], line=name, **{key: values[kept] for key, values in columns.items()}))
        if untracked:
            rows, sides, _ = crossings(trajectories, line, ignored)
            where = {
                "time": times[rows],
                "x": points[rows, 0],
                "y": points[rows, 1],
                "direction": direction_names[sides],
            }
            found.append(described(rows, line=name, **where, kind=PASSES, lead=0.0, at_edge=False))
    return found


def features_of(found: Table, counted: Table, lines: Mapping[str, Floats]) -> Table:
    """Return a column for each of the `WEIGHTS`, from the candidates `found` and crossings `counted`, in time order.

    `company` is the relative traffic at the candidate's point. `partner` is the nearness of a candidate from the other
    side of the line, as when a track breaks there. `lead` is the seconds of extrapolation.
    """
    own, other, nearness = _nearness(found, found)
    kinds = found["kind"].to_numpy()
    partner = np.zeros(len(found))
    np.maximum.at(partner, own, nearness * (kinds[own] != kinds[other]))
    shares = pd.Series(company(found.assign(event=CROSSING), counted, lines), found.index)
    columns = {"constant": 1.0, "company": clipped_log_ratio(shares, COMPANY_RANGE), "partner": partner}
    return found[["untracked", "at_edge", "lead"]].astype(float).assign(**columns)


def probable_misses(found: Table, counted: Table, lines: Mapping[str, Floats]) -> Table:
    """Return the candidates with a `reason` and a `doubt`, which is the probability of a missed crossing.

    Among duplicate candidates only the likeliest is kept.
    """
    doubt = probabilities(features_of(found, counted, lines), WEIGHTS)
    own, other, nearness = _nearness(found, found)
    ranks = np.argsort(np.argsort(-doubt, kind="stable"))
    repeated = own[(nearness > DUPLICATE_NEARNESS) & (ranks[other] < ranks[own])]
    reasons = found["kind"].map(REASONS).mask(found["untracked"], UNTRACKED_REASON).astype("str")
    own, _, nearness = _nearness(found, counted)
    reasons.iloc[np.unique(own[nearness > BESIDE_NEARNESS])] += BESIDE_REMARK
    misses = found.assign(
        doubt=doubt,
        reason=reasons,
        given_id=found["given_id"].astype("Int64").mask(found["untracked"]),
    )
    return misses.drop(misses.index[repeated]).reset_index(drop=True)


def _nearness(queries: Table, others: Table) -> tuple[Ints, Ints, Floats]:
    """Pair the crossings of the two tables that share a line and a direction and are close in time.

    The result is the row in each table, and the Gaussian kernel value, of each pair.
    """
    times, theirs = queries["time"].to_numpy(), others["time"].to_numpy()
    members = others.groupby(["line", "direction"], observed=True).indices
    pairs = [np.zeros((2, 0), int)]
    for names, rows in queries.groupby(["line", "direction"]).indices.items():
        alike = members.get(names, rows[:0])
        first, second = ranges(
            *(np.searchsorted(theirs[alike], times[rows] + side * NEARNESS_SECONDS) for side in (-3, 3))
        )
        pairs.append(np.array([rows[first], alike[second]]))
    own, other = np.concatenate(pairs, 1)
    apart = (
        length(points_of(queries)[own] - points_of(others)[other]) / queries["size"].to_numpy()[own] / NEARNESS_SIZES
    )
    return own, other, np.exp(-(((times[own] - theirs[other]) / NEARNESS_SECONDS) ** 2 + apart**2) / 2)
