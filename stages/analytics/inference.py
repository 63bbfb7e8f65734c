"""Infers the movements of tracks that begin or end in mid-view, from the routes that whole tracks take.

Each such piece of a track is compared with the flow field of each movement. Pieces that continue each other belong to
one object, and together make one movement.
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

NARROW_FIELD_SIZES = 0.15
"""The width of a movement's narrow flow field, in object sizes."""
WIDE_FIELD_SIZES = 0.5
"""The width of a movement's wide flow field, in object sizes. The narrow and the wide field are averaged."""
MAX_ROUTE_EXAMPLES = 200
"""A movement's flow field is built from at most this many of its tracks."""
MAX_MOVEMENTS = 64
"""Only this many of the commonest movements can be inferred."""
OFF_ROUTE_SHARE = 0.02
"""A piece is off a movement's route if, on average, less than this share of the route's tracks pass where it does."""
ROUTE_SHARE_FLOOR = 0.001
"""This floor is added to the share of a movement's tracks at each step, so that no one step rules the movement out."""
INDEPENDENT_SIZES = 1.0
"""Each stretch of a piece that is this many object sizes long counts as one independent observation."""
MAX_PIECE_OBSERVATIONS = 4.0
"""A piece counts as at most this many independent observations."""
MIN_MOVEMENT_PROBABILITY = 0.5
"""A movement is inferred only if its posterior probability is above this limit."""
PIECE_GAP_SECONDS = (-1.0, 5.0)
"""A piece may continue another if the time from the other's end to its own start is within this range."""
MAX_WAIT_SECONDS = 120.0
"""The gap may be longer by up to this time if the piece begins where the other ended, as when an object waits."""
MAX_UNSEEN_SPEED_RATIO = 2.0
"""While it is unseen, an object goes at most this many times as fast as the faster of its two pieces."""


@dataclass(frozen=True)
class Routes:
    """The paths of the unbroken tracks of each movement, commonest movement first."""

    origins: Array
    destinations: Array
    paths: list[Floats]
    """For each movement, its resampled paths. Shape of each: (tracks, points, 2)."""
    extent: Floats
    size: float
    """The typical object size."""

    @classmethod
    def of(cls, movements: Table, paths: Floats, extent: Floats, size: float) -> Self:
        """Group the `paths` by movement. Each row of `movements` is an unbroken track, whose id, from 1, indexes them.

        U-turns are left out, so none is ever inferred. Tracks that pass only one arm make a route too, so that a piece
        that goes as they do is given no movement.
        """
        groups = movements.groupby(["origin", "destination"]).indices
        ends = [pair for pair in groups if pair[0] != pair[1]]
        ends = sorted(ends, key=lambda pair: -len(groups[pair]))[:MAX_MOVEMENTS]
        origins, destinations = np.array(ends, "str").reshape(-1, 2).T
        return cls(origins, destinations, [paths[ids_of(movements)[groups[pair]] - 1] for pair in ends], extent, size)

    @property
    def counts(self) -> Ints:
        return np.array([len(each) for each in self.paths], np.int64)

    def log_shares(self, paths: Floats) -> Floats:
        """Return the mean log share of each movement's tracks that pass along each path. Shape: (paths, movements)."""
        steps = Steps.along(paths)
        found = np.zeros((len(paths), len(self.paths)))
        for number, own in enumerate(self.paths):
            examples = own[spaced(len(own), MAX_ROUTE_EXAMPLES)]
            fields = (
                FlowField.of(Steps.along(examples), self.extent, self.size * each)
                for each in (NARROW_FIELD_SIZES, WIDE_FIELD_SIZES)
            )
            shares = np.mean([field.along(steps) for field in fields], 0) / len(examples)
            found[:, number] = np.log(shares + ROUTE_SHARE_FLOOR).reshape(len(paths), -1).mean(1)
        return found


def infer_movements(pieces: Table, paths: Floats, routes: Routes, either_end: bool) -> Table:
    """Return the `origin` and `destination` of each piece's likeliest movement, and that movement's `probability`.

    A piece has a path, a `start` and an `end` in seconds, and says with `open_start` and `open_end` where it was cut.
    Its `origin` and `destination` are `IN_VIEW` where they are unknown. With `either_end`, its origin is the one arm
    that it passed, which may equally be its destination. The probability is zero if no movement is likely. Pieces of
    one object have the same number in the result's column `chain`.
    """
    count = len(pieces)
    allowed = _compatible_movements(pieces, routes, either_end)
    travelled = length(np.diff(paths, axis=1)).sum(1) / routes.size
    weights = np.minimum(travelled / INDEPENDENT_SIZES, MAX_PIECE_OBSERVATIONS)[:, None]
    evidence = np.where(allowed, weights * (routes.log_shares(paths) - np.log(OFF_ROUTE_SHARE)), -np.inf)
    earlier, later = _link_pieces(pieces, paths, evidence > 0, routes.size)
    chains = components(count, earlier, later)
    priors = np.log(routes.counts / routes.counts.mean())
    posteriors = softmax(np.column_stack([sum_by(chains, evidence, count) + priors, np.zeros(count)]))[chains, :-1]
    has_arm = np.bincount(chains, (pieces[["origin", "destination"]] != IN_VIEW).any(axis=1), count)[chains] > 0
    best, probability = posteriors.argmax(1), posteriors.max(1)
    is_movement = (routes.origins != IN_VIEW) & (routes.destinations != IN_VIEW)
    is_inferred = has_arm & is_movement[best] & (probability > MIN_MOVEMENT_PROBABILITY)
    columns = {
        "origin": np.where(is_inferred, routes.origins[best], pieces["origin"]),
        "destination": np.where(is_inferred, routes.destinations[best], pieces["destination"]),
        "probability": probability * is_inferred,
        "chain": chains,
    }
    return pd.DataFrame(columns, pieces.index)


def _compatible_movements(pieces: Table, routes: Routes, either_end: bool) -> Bools:
    """Return whether each piece's known ends agree with each movement. Shape: (pieces, movements)."""
    origins, destinations = (pieces[name].to_numpy("str")[:, None] for name in ("origin", "destination"))
    open_start, open_end = (pieces[name].to_numpy(bool)[:, None] for name in ("open_start", "open_end"))
    begins = (origins == routes.origins) | ((origins == IN_VIEW) & open_start)
    ends = (destinations == routes.destinations) | ((destinations == IN_VIEW) & open_end)
    # A route that passes one arm does not say whether it begins or ends there.
    is_other_half = (origins == IN_VIEW) & (routes.destinations == IN_VIEW)
    return (begins & ends) | (either_end & (((origins == routes.destinations) & open_start) | is_other_half))


def _link_pieces(pieces: Table, paths: Floats, fits: Bools, size: float) -> tuple[Ints, Ints]:
    """Match pieces that are one object's, and return the indices of the earlier and the later piece of each pair.

    A piece gets at most one predecessor and one successor. Both pieces must fit a common movement, by the mask `fits`.
    The later must begin ahead of where the earlier ended and within its reach, or at the same position after a wait.
    """
    starts, ends = pieces["start"].to_numpy(), pieces["end"].to_numpy()
    ending, beginning = (np.flatnonzero(pieces[name].to_numpy() & fits.any(1)) for name in ("open_end", "open_start"))
    beginning = beginning[np.argsort(starts[beginning], kind="stable")]
    soon = ranges(*(np.searchsorted(starts[beginning], ends[ending] + seconds) for seconds in PIECE_GAP_SECONDS))
    ended, begun = (
        scipy.spatial.KDTree(
            np.column_stack([paths[rows, end] / (WIDE_FIELD_SIZES * size), 2 * times[rows] / MAX_WAIT_SECONDS])
        )
        for rows, end, times in (
            (ending, -1, ends + PIECE_GAP_SECONDS[1] + MAX_WAIT_SECONDS / 2),
            (beginning, 0, starts),
        )
    )
    waited = ended.sparse_distance_matrix(begun, 1, np.inf, output_type="ndarray")
    own, other = np.unique(np.hstack([soon, [waited["i"], waited["j"]]]), axis=1)
    earlier, later = ending[own], beginning[other]
    gaps, jumps = starts[later] - ends[earlier], paths[later, 0] - paths[earlier, -1]
    speeds = length(np.diff(paths, axis=1)).sum(1) / np.maximum(ends - starts, 1)
    speed = np.maximum(speeds[earlier], speeds[later])
    going, coming = unit(paths[earlier, -1] - paths[earlier, -2]), unit(paths[later, 1] - paths[later, 0])
    is_ahead = (jumps * (going + coming)).sum(1) > 0
    in_reach = (
        is_ahead
        & (gaps < PIECE_GAP_SECONDS[1])
        & (length(jumps) < MAX_UNSEEN_SPEED_RATIO * speed * gaps.clip(0) + size)
    )
    has_waited = (length(jumps) < WIDE_FIELD_SIZES * size) & ((going * coming).sum(1) > 0)
    is_possible = (in_reach | has_waited) & (starts[later] > starts[earlier])
    pairs = np.flatnonzero(is_possible)
    pairs = pairs[(fits[earlier[pairs]] & fits[later[pairs]]).any(1)]
    weights = 1 / (1 + np.abs(gaps[pairs]) + length(jumps[pairs]) / size)
    chosen = pairs[best_matching(earlier[pairs], later[pairs], weights)]
    return earlier[chosen], later[chosen]
