"""The probability that an event is real: a logistic model of four features of its track and its place.

`benchmarks/review.py` fits the weights on public data, and measures them on sequences that are left out of the fit.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, cross, length, ranges
from ..core.table import LINK_PROBABILITY, Table, nearest_rows, points_of, track_bounds

EVIDENCE = ["depth", "link_doubt", "seconds_seen"]
"""Columns of events: how far past the boundary the object got, in its own lengths; how many of its nearby links
are expected to be wrong; and for how long it was detected."""
CONFIRMED = "confirmed"
"""A column of events, which marks those that a person has confirmed."""
STREAM = ["event", "line", "zone", "direction", "origin", "destination"]
"""Events that agree in all these columns are of one stream of traffic."""

WEIGHTS = {"constant": 5.85, "depth": 0.7, "link_doubt": -2.56, "seconds_seen": 0.89, "company": 0.75}
REASONS = {
    "depth": "Its track begins, ends or lingers at the boundary.",
    "link_doubt": "Its track may pass from one object to another here.",
    "seconds_seen": "It was detected only briefly.",
    "company": "Few others pass here in this direction.",
}
NEAR_SECONDS = 3.0
"""The part of a track that is within this time of an event bears on it."""
UNSTATED_LINK_DOUBT = 0.5
"""What is assumed of tracks that do not say how sure their links are. It is about the default tracker's mean."""
DEPTH_RANGE = (0.02, 3.0)
SECONDS_RANGE = (0.1, 10.0)
COMPANY_RANGE = (0.03, 2.0)
"""Each feature is limited to its range, beyond which it says no more."""


def depths_across(trajectories: Table, line: Floats, rows: Ints) -> Floats:
    """For crossings at these rows, the distance from the line shortly before or shortly after, whichever is less."""
    along = line[1] - line[0]
    side = cross(points_of(trajectories) - line[0], along) / length(along)
    early, late = _rows_around(trajectories, rows)
    return np.minimum(np.abs(side[early]), np.abs(side[late])) / trajectories["size"].to_numpy()[rows]


def depths_around(trajectories: Table, rows: Ints) -> Floats:
    """For entries or exits at these rows, how far the object came shortly before or went after, whichever is less."""
    points = points_of(trajectories)
    before, after = (length(points[others] - points[rows]) for others in _rows_around(trajectories, rows))
    return np.minimum(before, after) / trajectories["size"].to_numpy()[rows]


def _rows_around(trajectories: Table, rows: Ints) -> tuple[Ints, Ints]:
    """The rows of the same tracks that are `NEAR_SECONDS` before and after. The earlier is a row back at least."""
    early, late = (nearest_rows(trajectories, rows, side * NEAR_SECONDS) for side in (-1, 1))
    return np.maximum(np.minimum(early, rows - 1), track_bounds(trajectories)[0][rows]), late


def depths_along(trajectories: Table, firsts: Ints, lasts: Ints) -> Floats:
    """For whole tracks, half of the farthest that the object got from its first row."""
    points = points_of(trajectories)
    owners, rows = ranges(firsts, lasts + 1)
    farthest = np.zeros(len(firsts))
    np.maximum.at(farthest, owners, length(points[rows] - points[firsts[owners]]))
    return farthest / 2 / trajectories["size"].to_numpy()[firsts]


def track_evidence(trajectories: Table, rows: Ints, step: float) -> dict[str, Floats]:
    """`link_doubt` and `seconds_seen` for events at these rows. A track has a row every `step` seconds."""
    first, last = (bound[rows] for bound in track_bounds(trajectories))
    seen = np.r_[0, np.cumsum(~trajectories["filled"].to_numpy())]
    doubt = np.full(len(rows), UNSTATED_LINK_DOUBT)
    if LINK_PROBABILITY in trajectories:
        chances = pd.to_numeric(trajectories[LINK_PROBABILITY], "coerce").astype(float).fillna(1).clip(0, 1)
        wrong = np.r_[0, np.cumsum(1 - chances.to_numpy())]
        early, late = _rows_around(trajectories, rows)
        doubt = np.round(wrong[late + 1] - wrong[early], 6)
    return {"link_doubt": doubt, "seconds_seen": (seen[last + 1] - seen[first]) * step}


def company(asked: Table, events: Table, lines: Mapping[str, Floats]) -> Floats:
    """How many others make the same event, as a multiple of the mean of that number over the events of its kind.

    At a drawn line, only those within a length of the same place count.
    """
    others = _alike(events, events, lines) - 0.5
    usual = pd.Series(others, events.index).groupby(events["event"], observed=True).mean().to_dict()
    own = others if asked is events else _alike(asked, events, lines) + 0.5
    return own / asked["event"].map(usual).astype(float).fillna(1).to_numpy()


def _alike(asked: Table, events: Table, lines: Mapping[str, Floats]) -> Floats:
    """For each row that is asked about, the number of events of its stream and place."""
    keys = [name for name in STREAM if name in asked]
    members = events.groupby(keys, dropna=False, observed=True)
    places = {_comparable(names): rows for names, rows in members.indices.items()}
    counts = np.zeros(len(asked))
    asked_points, points, sizes = points_of(asked), points_of(events), asked["size"].to_numpy()
    groups = members if asked is events else asked.groupby(keys, dropna=False, observed=True)
    for names, rows in groups.indices.items():
        others = places.get(_comparable(names), rows[:0])
        counts[rows] = len(others)
        if (line := lines.get(names[keys.index("line")])) is not None:
            along = (line[1] - line[0]) / length(line[1] - line[0])
            theirs, own = np.sort(points[others] @ along), asked_points[rows] @ along
            first, stop = (
                np.searchsorted(theirs, own - sizes[rows]),
                np.searchsorted(theirs, own + sizes[rows], "right"),
            )
            counts[rows] = stop - first
    return counts


def _comparable(names: tuple) -> tuple:
    """NaN equals nothing, so it cannot be part of a key."""
    return tuple(name if isinstance(name, str) else "" for name in names)


def features_of(events: Table) -> Table:
    """A column for each of the `WEIGHTS`, from the `EVIDENCE` and the `company`. Zero is the best that each can be."""
    return pd.DataFrame(
        {
            "constant": 1.0,
            "depth": log_share(events["depth"], DEPTH_RANGE),
            "link_doubt": np.log1p(events["link_doubt"]),
            "seconds_seen": log_share(events["seconds_seen"], SECONDS_RANGE),
            "company": log_share(events["company"], COMPANY_RANGE),
        }
    )


def log_share(values: pd.Series, limits: tuple[float, float]) -> pd.Series:
    """The logarithm of each value, within the limits, as a share of the upper one."""
    return np.log(values.clip(*limits) / limits[1])


def probabilities(features: Table, weights: Mapping[str, float]) -> Floats:
    return 1 / (1 + np.exp(-sum(weight * features[name].to_numpy(float) for name, weight in weights.items())))


def confidences(events: Table) -> Floats:
    """From the `EVIDENCE` and the `company`. An event that a person has confirmed is certain."""
    return np.where(events[CONFIRMED], 1.0, probabilities(features_of(events), WEIGHTS))


def reasons(events: Table) -> pd.Series:
    """In words, the feature that counts most against each event."""
    against = (features_of(events) * pd.Series(WEIGHTS))[list(REASONS)].to_numpy().argmin(1)
    return pd.Series(np.array(list(REASONS.values()))[against], events.index, "str")
