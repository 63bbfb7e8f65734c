"""The probability that an event is real, from a logistic model of four features of its track and its location.

`benchmarks/review.py` fits the weights on public data, and measures them on sequences that are left out of the fit.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, cross, length, ranges
from ..core.table import LINK_PROBABILITY, Table, nearest_rows, points_of, track_bounds

EVIDENCE = ["depth", "link_doubt", "seconds_seen"]
"""The event columns that the model takes from the track.

`depth` is how far past the boundary the object got, in object lengths. `link_doubt` is the expected number of wrong
links in the track near the event. `seconds_seen` is for how long the object was detected.
"""
CONFIRMED = "confirmed"
"""The event column that marks the events that a person has confirmed."""
STREAM = ["event", "line", "zone", "direction", "origin", "destination"]
"""Events that agree in all these columns belong to one stream of traffic."""

WEIGHTS = {"constant": 5.85, "depth": 0.7, "link_doubt": -2.56, "seconds_seen": 0.89, "company": 0.75}
"""The coefficients of the logistic model. The feature `company` is the relative traffic in the event's stream."""
REASONS = {
    "depth": "Its track begins, ends or lingers at the boundary.",
    "link_doubt": "Its track may pass from one object to another here.",
    "seconds_seen": "It was detected only briefly.",
    "company": "Few others pass here in this direction.",
}
"""For each feature, the explanation that is shown when that feature lowers an event's probability most."""
EVIDENCE_SECONDS = 3.0
"""The features of an event are measured on the part of its track that is within this time of the event."""
DEFAULT_LINK_DOUBT = 0.5
"""The `link_doubt` that is assumed for tracks without link probabilities. It is about the default tracker's mean."""
DEPTH_RANGE = (0.02, 3.0)
"""The feature `depth` is clipped to this range, in object lengths, beyond which it is no more informative."""
SECONDS_RANGE = (0.1, 10.0)
"""The feature `seconds_seen` is clipped to this range."""
COMPANY_RANGE = (0.03, 2.0)
"""The feature `company` is clipped to this range."""


def crossing_depths(trajectories: Table, line: Floats, rows: Ints) -> Floats:
    """Return the `depth` of the crossings at `rows`, in object lengths.

    The depth is the object's distance from the line shortly before or shortly after, whichever is less.
    """
    along = line[1] - line[0]
    side = cross(points_of(trajectories) - line[0], along) / length(along)
    early, late = _rows_around(trajectories, rows)
    return np.minimum(np.abs(side[early]), np.abs(side[late])) / trajectories["size"].to_numpy()[rows]


def visit_depths(trajectories: Table, rows: Ints) -> Floats:
    """Return the `depth` of the zone entries or exits at `rows`, in object lengths.

    The depth is the distance that the object moved shortly before or shortly after, whichever is less.
    """
    points = points_of(trajectories)
    before, after = (length(points[others] - points[rows]) for others in _rows_around(trajectories, rows))
    return np.minimum(before, after) / trajectories["size"].to_numpy()[rows]


def _rows_around(trajectories: Table, rows: Ints) -> tuple[Ints, Ints]:
    """Return the rows of the same tracks that are `EVIDENCE_SECONDS` before and after `rows`.

    The earlier row is at least one row back, unless the track begins at the given row.
    """
    early, late = (nearest_rows(trajectories, rows, side * EVIDENCE_SECONDS) for side in (-1, 1))
    return np.maximum(np.minimum(early, rows - 1), track_bounds(trajectories)[0][rows]), late


def trip_depths(trajectories: Table, firsts: Ints, lasts: Ints) -> Floats:
    """Return the `depth` of whole tracks: half of the greatest distance from the first position, in object lengths."""
    points = points_of(trajectories)
    owners, rows = ranges(firsts, lasts + 1)
    farthest = np.zeros(len(firsts))
    np.maximum.at(farthest, owners, length(points[rows] - points[firsts[owners]]))
    return farthest / 2 / trajectories["size"].to_numpy()[firsts]


def track_evidence(trajectories: Table, rows: Ints, step: float) -> dict[str, Floats]:
    """Return `link_doubt` and `seconds_seen` for the events at `rows`. A track has a row every `step` seconds."""
    first, last = (bound[rows] for bound in track_bounds(trajectories))
    seen = np.r_[0, np.cumsum(~trajectories["filled"].to_numpy())]
    doubt = np.full(len(rows), DEFAULT_LINK_DOUBT)
    if LINK_PROBABILITY in trajectories:
        link_probabilities = pd.to_numeric(trajectories[LINK_PROBABILITY], "coerce").astype(float).fillna(1).clip(0, 1)
        wrong = np.r_[0, np.cumsum(1 - link_probabilities.to_numpy())]
        early, late = _rows_around(trajectories, rows)
        doubt = np.round(wrong[late + 1] - wrong[early], 6)
    return {"link_doubt": doubt, "seconds_seen": (seen[last + 1] - seen[first]) * step}


def company(queries: Table, events: Table, lines: Mapping[str, Floats]) -> Floats:
    """Return the relative traffic of each of the `queries` events.

    That is the number of other `events` in the same stream, divided by the mean of that number over the events of the
    same kind. At a drawn line, only crossings within an object length of the same point count.
    """
    others = _stream_counts(events, events, lines) - 0.5
    usual = pd.Series(others, events.index).groupby(events["event"], observed=True).mean().to_dict()
    own = others if queries is events else _stream_counts(queries, events, lines) + 0.5
    return own / queries["event"].map(usual).astype(float).fillna(1).to_numpy()


def _stream_counts(queries: Table, events: Table, lines: Mapping[str, Floats]) -> Floats:
    """Return, for each of the `queries` events, the number of `events` in the same stream and at the same point."""
    keys = [name for name in STREAM if name in queries]
    members = events.groupby(keys, dropna=False, observed=True)
    places = {_group_key(names): rows for names, rows in members.indices.items()}
    counts = np.zeros(len(queries))
    asked_points, points, sizes = points_of(queries), points_of(events), queries["size"].to_numpy()
    groups = members if queries is events else queries.groupby(keys, dropna=False, observed=True)
    for names, rows in groups.indices.items():
        others = places.get(_group_key(names), rows[:0])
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


def _group_key(names: tuple) -> tuple:
    """Return a group's key with empty strings for missing names, since NaN does not equal itself."""
    return tuple(name if isinstance(name, str) else "" for name in names)


def features_of(events: Table) -> Table:
    """Return a column for each of the `WEIGHTS`, from the events' `EVIDENCE` and `company` columns.

    Zero is the most favourable value of each feature.
    """
    return pd.DataFrame(
        {
            "constant": 1.0,
            "depth": clipped_log_ratio(events["depth"], DEPTH_RANGE),
            "link_doubt": np.log1p(events["link_doubt"]),
            "seconds_seen": clipped_log_ratio(events["seconds_seen"], SECONDS_RANGE),
            "company": clipped_log_ratio(events["company"], COMPANY_RANGE),
        }
    )


def clipped_log_ratio(values: pd.Series, limits: tuple[float, float]) -> pd.Series:
    """Return the logarithm of each value over the upper limit, after clipping the value to the `limits`."""
    return np.log(values.clip(*limits) / limits[1])


def probabilities(features: Table, weights: Mapping[str, float]) -> Floats:
    """Evaluate a logistic model with the given `weights` on each row of `features`."""
    return 1 / (1 + np.exp(-sum(weight * features[name].to_numpy(float) for name, weight in weights.items())))


def confidences(events: Table) -> Floats:
    """Return the probability that each event is real. An event that a person has confirmed is certain."""
    return np.where(events[CONFIRMED], 1.0, probabilities(features_of(events), WEIGHTS))


def reasons(events: Table) -> pd.Series:
    """Return a sentence for each event, which describes the feature that lowers its probability most."""
    against = (features_of(events) * pd.Series(WEIGHTS))[list(REASONS)].to_numpy().argmin(1)
    return pd.Series(np.array(list(REASONS.values()))[against], events.index, "str")
