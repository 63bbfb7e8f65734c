"""One class for each track, from its best views and from its size against the others at the same place."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..core.arrays import TINY, Array, Bools, Floats, Ints, length, normalise
from ..core.boxes import area, ground_points
from ..core.perspective import Perspective
from ..core.prior import VELOCITY_WINDOW
from ..core.table import (
    BOX,
    CLASS_PROBABILITY,
    POINT,
    Table,
    boxes_of,
    by_motion_of,
    by_track,
    central_velocities,
    class_names,
    has_boxes,
    track_bounds,
)

SEEN_AS = "seen as"
VOTE = "class vote"
"""Columns that a tracker keeps until classes are decided: each row's own class, and its seconds of a sure view."""
KINDS = {
    "person": ("person", "pedestrian", "people", "rider", "0"),
    "ridden": ("bicycle", "bike", "motorcycle", "motorbike", "moped", "scooter", "1", "3"),
    "car": ("car",),
    "truck": ("truck", "lorry"),
    "bus": ("bus",),
    "towed": ("trailer", "caravan"),
    "van": ("van",),
}
"""The class names whose meaning is known. The numbers are COCO's."""
VEHICLES = ("car", "van", "truck", "bus")
LOG_SIZES = {"person": -0.7, "ridden": -0.6, "car": 0.0, "truck": 0.65, "bus": 0.9}
"""The logarithm of each kind's size against a car's. Trucks and buses may be any amount larger."""
SIZE_SPREAD = 0.25
"""The standard deviation of those logarithms within a kind."""
FAR_DEVIATIONS = 2.5
"""A track that is this many of them smaller than a kind is far too small for it."""
ODD_SIZE_SHARE = 0.03
"""The share of the tracks whose size says nothing, such as the half hidden."""
LEAST_NAMED_SHARE = 0.005
"""A detector that finds less than this share of the rows does not know these things, and names none of them."""
RIDDEN_SHARE = 0.1
"""A person is a rider if the machine gets this share of their votes, since it is much harder to detect."""
RIDING_SPEED = 1.3
TRAFFIC_SPEED_SHARE = 0.5
LANE_HEIGHTS = 2.0
"""So is one who exceeds that speed, in heights per second, and has that share of the velocity of the vehicles within
this distance."""
USUAL_SHARE = 0.25
LEAST_USUAL_TRACKS = 3
"""Sizes are compared with the tracks that give the usual class that share of their votes, if there are this many."""
USUAL_ODDS = 3.0
"""The prior odds of the usual class against any other."""
VIEWS_PER_TRACK = 8
NEIGHBOURS = 24


class _Views(NamedTuple):
    """A few rows of each track."""

    owners: Ints
    """The tracks, numbered from 0 in the order of their ids."""
    boxes: Floats
    velocities: Floats

    @classmethod
    def of(cls, tracks: Table) -> "_Views":
        tracks = by_track(tracks[["time", "track_id", *POINT, *BOX]])
        first, last = track_bounds(tracks)
        strides = (last - first) // VIEWS_PER_TRACK + 1
        rows = (np.arange(len(tracks)) - first) % strides == strides // 2
        moves = np.nan_to_num(central_velocities(tracks, VELOCITY_WINDOW)[rows], posinf=0, neginf=0)
        return cls(np.unique(first[rows], return_inverse=True)[1], boxes_of(tracks[rows]), moves)

    def nearest(self, among: Bools) -> tuple[Floats, Ints]:
        """The distances to each view's neighbours among some of them, and their numbers."""
        places = ground_points(self.boxes)
        ranks = 1 + np.arange(min(NEIGHBOURS, among.sum()))
        distances, found = scipy.spatial.KDTree(places[among]).query(places, ranks)
        return distances, np.flatnonzero(among)[found]


def kinds_of(classes: pd.Series) -> pd.Series:
    """Each class's key in `KINDS`, or an empty string."""
    by_name = {name: kind for kind, names in KINDS.items() for name in names}
    return class_names(classes).str.lower().map(by_name).fillna("")


def votes_of(tracks: Table) -> pd.DataFrame:
    """A row for each track and a column for each class. A view counts by its score and its size."""
    heights = tracks["height"].fillna(1)
    weights = tracks[VOTE] * heights / heights.groupby(tracks["track_id"]).transform("max")
    votes = weights.groupby([tracks["track_id"], tracks[SEEN_AS]]).sum().unstack(fill_value=0.0)
    return votes.reindex(np.sort(tracks["track_id"].unique()), fill_value=0.0)


def with_decided_classes(tracks: Table) -> Table:
    """A blob also votes as all the other rows do together, so a track of blobs is named as its like are."""
    votes = votes_of(tracks)
    is_blob = by_motion_of(tracks)
    if not votes.shape[1] or is_blob.sum() > (1 - LEAST_NAMED_SHARE) * tracks[VOTE].count():
        return tracks.assign(**{"class": tracks["class"].where(np.zeros(len(tracks), bool))})
    kinds = kinds_of(votes.columns.to_series()).to_numpy()
    unsure = tracks[VOTE].where(is_blob).groupby(tracks["track_id"]).sum().to_numpy()
    seconds = votes.to_numpy(float) + unsure[:, None] * normalise(votes.sum().to_numpy())
    sure = votes_of(tracks.assign(**{VOTE: tracks[VOTE] * ~is_blob})).to_numpy(float)
    shares = normalise(_with_riders_as_machines(seconds, sure, kinds))
    if has_boxes(tracks) and np.isin(kinds, list(LOG_SIZES)).any():
        views = _Views.of(tracks)
        shares = _weighed_by_size(shares, kinds, views, ~votes.to_numpy().any(1))
        if "ridden" in kinds:
            shares[_ride_with_traffic(kinds[shares.argmax(1)], views)] *= kinds == "ridden"
    is_named = shares.any(1) & seconds.any(1)
    decided = pd.Series(votes.columns[shares.argmax(1)], votes.index)[is_named]
    chances = pd.Series(normalise(shares).max(1).round(3), votes.index)[is_named]
    ids = tracks["track_id"]
    return tracks.assign(
        **{"class": ids.map(decided).astype(tracks["class"].dtype), CLASS_PROBABILITY: ids.map(chances).astype(float)}
    )


def _with_riders_as_machines(seconds: Floats, own: Floats, kinds: Array) -> Floats:
    """`own` are the votes of the detector's own boxes."""
    people, machines = (seconds[:, kinds == kind].sum(1, keepdims=True) for kind in ("person", "ridden"))
    rides = own[:, kinds == "ridden"].sum(1, keepdims=True) > RIDDEN_SHARE * people
    factors = np.select([kinds == "person", kinds == "ridden"], [0.0, 1 + people / np.maximum(machines, TINY)], 1.0)
    return np.where(rides, seconds * factors, seconds)


def _weighed_by_size(shares: Floats, kinds: Array, views: _Views, is_unnamed: Bools) -> Floats:
    """A class that the detector often gives to things of the usual class says little against that class.

    A track that the detector never named gets no class that it is far too small for.
    """
    vehicles = np.isin(kinds, VEHICLES)
    totals = np.where(kinds == "car", shares[:, vehicles].sum(), shares.sum(0)) * (shares.max(0) > USUAL_SHARE)
    usual = int(totals.argmax())
    is_usual = shares[:, usual] > USUAL_SHARE
    if kinds[usual] not in LOG_SIZES or is_usual.sum() < LEAST_USUAL_TRACKS:
        return shares
    sizes = _relative_log_sizes(views, is_usual)[:, None]
    expected = np.array([LOG_SIZES.get(kind, np.nan) for kind in kinds]) - LOG_SIZES[kinds[usual]]
    errors = np.where(np.isin(kinds, ["truck", "bus"]), np.minimum(sizes - expected, 0), sizes - expected) / SIZE_SPREAD
    fits = np.exp(-(np.nan_to_num(errors) ** 2) / 2) + ODD_SIZE_SHARE
    weights = fits[:, usual] * shares[:, usual] * ~is_unnamed + TINY
    mistaken = np.average(shares, 0, weights) * (np.abs(expected) > SIZE_SPREAD)
    likelihoods = shares.copy()
    likelihoods[:, usual] = USUAL_ODDS * (shares[:, usual] + shares @ mistaken)
    return likelihoods * fits * ~(is_unnamed[:, None] & (errors < -FAR_DEVIATIONS))


def _relative_log_sizes(views: _Views, is_usual: Bools) -> Floats:
    """Each track's size against that of the usual tracks nearby."""
    known = is_usual[views.owners]
    sizes = np.log(area(views.boxes)) / 2 - np.log(Perspective.fit(views.boxes[known]).size(ground_points(views.boxes)))
    nearest = views.nearest(known)[1]
    return pd.Series(sizes - np.median(sizes[nearest], 1)).groupby(views.owners).median().to_numpy()


def _ride_with_traffic(kinds: Array, views: _Views) -> Bools:
    """Seen from afar, a rider is a person to the network. `kinds` are those of the tracks."""
    is_driving = np.isin(kinds, VEHICLES)[views.owners] & (length(views.velocities) > 0)
    if not is_driving.any() or np.isin(kinds, VEHICLES).sum() < (kinds == "person").sum():
        return np.zeros(len(kinds), bool)
    distances, nearest = views.nearest(is_driving)
    theirs, heights = views.velocities[nearest], views.boxes[:, 3]
    keeps_up = (views.velocities[:, None] * theirs).sum(-1) > TRAFFIC_SPEED_SHARE * (theirs**2).sum(-1)
    rides = (keeps_up & (distances < LANE_HEIGHTS * heights[:, None])).any(1)
    rides &= length(views.velocities) > RIDING_SPEED * heights
    return (kinds == "person") & (np.bincount(views.owners, rides) > 1)
