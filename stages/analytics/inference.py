"""The movements of tracks that begin or end in mid-view, inferred from the routes that whole tracks take.

A piece of a track is compared with the flow field of each movement. Pieces that follow each other are one object's, and
make one movement between them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import scipy

from ..core.arrays import Array, Bools, Floats, Ints, length, ranges, softmax, spaced, sum_by, unit
from ..core.matching import best_matching, components
from ..core.table import Table, ids_of
from .flow_field import FlowField, Steps
from .gates import IN_VIEW

LANE_SIZES = 0.15
ROAD_SIZES = 0.5
"""A movement's field is the mean of a narrow one and a wide one. These are their widths, in object sizes."""
MOST_EXAMPLES = 200
MOST_MOVEMENTS = 64
STRAY_SHARE = 0.02
"""A piece is on no known route if, on average, a smaller share than this of a movement's tracks pass where it does."""
LEAST_SHARE = 0.001
"""No single step counts for more against a movement than if this share of its tracks passed there."""
INDEPENDENT_SIZES = 1.0
MOST_OBSERVATIONS = 4.0
"""Each such length of a piece counts as one independent observation, up to this many."""
LEAST_PROBABILITY = 0.5
BREAK_SECONDS = (-1.0, 5.0)
"""A piece may go on from one that ended within this range of times before it began."""
WAIT_SECONDS = 120.0
"""It may also do so up to this much later, if it begins where the other ended."""
OVERSPEED = 2.0
"""While it is unseen, an object goes at most this many times as fast as the faster of its two pieces."""


@dataclass(frozen=True)
class Routes:
    """The whole tracks of each movement."""

    origins: Array
    destinations: Array
    paths: list[Floats]
    extent: Floats
    size: float

    @classmethod
    def of(cls, movements: Table, paths: Floats, extent: Floats, size: float) -> Self:
        """From whole tracks, whose ids, from 1, number the paths. No U-turn is ever inferred.

        Tracks that pass only one arm make a route too, so that a piece that goes as they do is given no movement.
        """
        groups = movements.groupby(["origin", "destination"]).indices
        ends = [pair for pair in groups if pair[0] != pair[1]]
        ends = sorted(ends, key=lambda pair: -len(groups[pair]))[:MOST_MOVEMENTS]
        origins, destinations = np.array(ends, "str").reshape(-1, 2).T
        return cls(origins, destinations, [paths[ids_of(movements)[groups[pair]] - 1] for pair in ends], extent, size)

    @property
    def counts(self) -> Ints:
        return np.array([len(each) for each in self.paths], np.int64)

    def log_shares(self, paths: Floats) -> Floats:
        """For each path and movement, the mean logarithm of the share of the movement's tracks that go as it does."""
        steps = Steps.along(paths)
        found = np.zeros((len(paths), len(self.paths)))
        for number, own in enumerate(self.paths):
            examples = own[spaced(len(own), MOST_EXAMPLES)]
            fields = (
                FlowField.of(Steps.along(examples), self.extent, self.size * each) for each in (LANE_SIZES, ROAD_SIZES)
            )
            shares = np.mean([field.along(steps) for field in fields], 0) / len(examples)
            found[:, number] = np.log(shares + LEAST_SHARE).reshape(len(paths), -1).mean(1)
        return found


def infer_movements(pieces: Table, paths: Floats, routes: Routes, either_end: bool) -> Table:
    """For each piece, the `origin` and `destination` of its likeliest movement, and that movement's `probability`.

    A piece has a path, a `start` and an `end` in seconds, and says with `open_start` and `open_end` where it was cut.
    Its `origin` and `destination` are as far as they are known. With `either_end`, its origin is the one arm that it
    passed, which may as well be its destination. The probability is zero if no movement is likely. Pieces of one object
    have the same `chain`.
    """
    count = len(pieces)
    allowed = _allowed(pieces, routes, either_end)
    travelled = length(np.diff(paths, axis=1)).sum(1) / routes.size
    weights = np.minimum(travelled / INDEPENDENT_SIZES, MOST_OBSERVATIONS)[:, None]
    evidence = np.where(allowed, weights * (routes.log_shares(paths) - np.log(STRAY_SHARE)), -np.inf)
    earlier, later = _successions(pieces, paths, evidence > 0, routes.size)
    chains = components(count, earlier, later)
    priors = np.log(routes.counts / routes.counts.mean())
    chances = softmax(np.column_stack([sum_by(chains, evidence, count) + priors, np.zeros(count)]))[chains, :-1]
    has_arm = np.bincount(chains, (pieces[["origin", "destination"]] != IN_VIEW).any(axis=1), count)[chains] > 0
    best, probability = chances.argmax(1), chances.max(1)
    is_movement = (routes.origins != IN_VIEW) & (routes.destinations != IN_VIEW)
    is_inferred = has_arm & is_movement[best] & (probability > LEAST_PROBABILITY)
    columns = {
        "origin": np.where(is_inferred, routes.origins[best], pieces["origin"]),
        "destination": np.where(is_inferred, routes.destinations[best], pieces["destination"]),
        "probability": probability * is_inferred,
        "chain": chains,
    }
    return pd.DataFrame(columns, pieces.index)


def _allowed(pieces: Table, routes: Routes, either_end: bool) -> Bools:
    """Whether each piece may be a part of each movement. Shape: (pieces, movements)."""
    origins, destinations = (pieces[name].to_numpy("str")[:, None] for name in ("origin", "destination"))
    open_start, open_end = (pieces[name].to_numpy(bool)[:, None] for name in ("open_start", "open_end"))
    begins = (origins == routes.origins) | ((origins == IN_VIEW) & open_start)
    ends = (destinations == routes.destinations) | ((destinations == IN_VIEW) & open_end)
    # A route that passes one arm does not say whether it begins or ends there.
    is_other_half = (origins == IN_VIEW) & (routes.destinations == IN_VIEW)
    return (begins & ends) | (either_end & (((origins == routes.destinations) & open_start) | is_other_half))


def _successions(pieces: Table, paths: Floats, fits: Bools, size: float) -> tuple[Ints, Ints]:
    """The pairs of an earlier and a later piece that are one object, each piece in at most one pair of either kind.

    Both must fit one movement, and the later must begin ahead of where the earlier ended, within its reach.
    """
    starts, ends = pieces["start"].to_numpy(), pieces["end"].to_numpy()
    heads, tails = (np.flatnonzero(pieces[name].to_numpy() & fits.any(1)) for name in ("open_end", "open_start"))
    tails = tails[np.argsort(starts[tails], kind="stable")]
    soon = ranges(*(np.searchsorted(starts[tails], ends[heads] + seconds) for seconds in BREAK_SECONDS))
    ended, begun = (
        scipy.spatial.KDTree(np.column_stack([paths[rows, end] / (ROAD_SIZES * size), 2 * times[rows] / WAIT_SECONDS]))
        for rows, end, times in ((heads, -1, ends + BREAK_SECONDS[1] + WAIT_SECONDS / 2), (tails, 0, starts))
    )
    waited = ended.sparse_distance_matrix(begun, 1, np.inf, output_type="ndarray")
    own, other = np.unique(np.hstack([soon, [waited["i"], waited["j"]]]), axis=1)
    earlier, later = heads[own], tails[other]
    gaps, jumps = starts[later] - ends[earlier], paths[later, 0] - paths[earlier, -1]
    speeds = length(np.diff(paths, axis=1)).sum(1) / np.maximum(ends - starts, 1)
    speed = np.maximum(speeds[earlier], speeds[later])
    going, coming = unit(paths[earlier, -1] - paths[earlier, -2]), unit(paths[later, 1] - paths[later, 0])
    is_ahead = (jumps * (going + coming)).sum(1) > 0
    in_reach = is_ahead & (gaps < BREAK_SECONDS[1]) & (length(jumps) < OVERSPEED * speed * gaps.clip(0) + size)
    has_waited = (length(jumps) < ROAD_SIZES * size) & ((going * coming).sum(1) > 0)
    is_possible = (in_reach | has_waited) & (starts[later] > starts[earlier])
    pairs = np.flatnonzero(is_possible)
    pairs = pairs[(fits[earlier[pairs]] & fits[later[pairs]]).any(1)]
    weights = 1 / (1 + np.abs(gaps[pairs]) + length(jumps[pairs]) / size)
    chosen = pairs[best_matching(earlier[pairs], later[pairs], weights)]
    return earlier[chosen], later[chosen]
