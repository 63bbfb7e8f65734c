"""Deciding one class for each track, from its detections' votes and its size against the others at its place."""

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
"""A working column that holds the class that the detector gave each row, until the tracks' classes are decided."""
VOTE = "class vote"
"""A working column that holds the weight of each row's vote, in seconds of confident detection."""
KINDS = {
    "person": ("person", "pedestrian", "people", "rider", "0"),
    "ridden": ("bicycle", "bike", "motorcycle", "motorbike", "moped", "scooter", "1", "3"),
    "car": ("car",),
    "truck": ("truck", "lorry"),
    "bus": ("bus",),
    "towed": ("trailer", "caravan"),
    "van": ("van",),
}
"""The class names whose meaning is known, grouped by kind. The numbers are COCO's, and "ridden" is a two-wheeler."""
VEHICLES = ("car", "van", "truck", "bus")
"""These kinds are motor vehicles that can carry a person inside or tow a trailer."""
LOG_SIZES = {"person": -0.7, "ridden": -0.6, "car": 0.0, "truck": 0.65, "bus": 0.9}
"""The logarithm of each kind's size relative to a car's. Trucks and buses may be any amount larger."""
SIZE_SPREAD = 0.25
"""The standard deviation of the log size within one kind."""
FAR_DEVIATIONS = 2.5
"""A track is far too small for a kind if it is this many standard deviations below that kind's size."""
SIZE_OUTLIER_SHARE = 0.03
"""The share of the tracks whose size says nothing about their class, such as those that are half hidden."""
MIN_CLASSIFIED_SHARE = 0.005
"""A detector that finds less than this share of the rows does not know these objects, so no track gets a class."""
RIDDEN_SHARE = 0.1
"""A person is a rider if a two-wheeler, which is much harder to detect, gets this share of the person's votes."""
RIDING_SPEED = 1.3
"""A person with no detected two-wheeler may be a rider if faster than this many box heights per second."""
TRAFFIC_SPEED_SHARE = 0.5
"""To count as a rider, such a person must also reach this share of a nearby vehicle's velocity, in its direction."""
LANE_HEIGHTS = 2.0
"""A vehicle is nearby if it passed within this many of the person's box heights."""
DOMINANT_VOTE_SHARE = 0.25
"""Sizes are compared with the tracks that give the scene's dominant class more than this share of their votes."""
MIN_DOMINANT_TRACKS = 3
"""Sizes are used only if at least this many tracks are of the dominant class."""
DOMINANT_ODDS = 3.0
"""The prior odds of the dominant class against any other."""
SAMPLES_PER_TRACK = 8
"""Sizes and velocities are read at up to this many evenly spread rows of each track."""
NEIGHBOURS = 24
"""Each sample is compared with this many of the nearest samples."""


class _TrackSamples(NamedTuple):
    """The boxes and velocities at a few rows of each track."""

    owners: Ints
    """The track of each sample, numbered from 0 in the order of the ids."""
    boxes: Floats
    velocities: Floats

    @classmethod
    def of(cls, tracks: Table) -> "_TrackSamples":
        tracks = by_track(tracks[["time", "track_id", *POINT, *BOX]])
        first, last = track_bounds(tracks)
        strides = (last - first) // SAMPLES_PER_TRACK + 1
        rows = (np.arange(len(tracks)) - first) % strides == strides // 2
        moves = np.nan_to_num(central_velocities(tracks, VELOCITY_WINDOW)[rows], posinf=0, neginf=0)
        return cls(np.unique(first[rows], return_inverse=True)[1], boxes_of(tracks[rows]), moves)

    def nearest(self, among: Bools) -> tuple[Floats, Ints]:
        """Return the distances and the indices of each sample's nearest neighbours within the mask `among`."""
        places = ground_points(self.boxes)
        ranks = 1 + np.arange(min(NEIGHBOURS, among.sum()))
        distances, found = scipy.spatial.KDTree(places[among]).query(places, ranks)
        return distances, np.flatnonzero(among)[found]


def kinds_of(classes: pd.Series) -> pd.Series:
    """Return each class's key in `KINDS`, or an empty string if its meaning is unknown."""
    by_name = {name: kind for kind, names in KINDS.items() for name in names}
    return class_names(classes).str.lower().map(by_name).fillna("")


def votes_of(tracks: Table) -> pd.DataFrame:
    """Return the votes, with a row for each track and a column for each class. A larger box counts for more."""
    heights = tracks["height"].fillna(1)
    weights = tracks[VOTE] * heights / heights.groupby(tracks["track_id"]).transform("max")
    votes = weights.groupby([tracks["track_id"], tracks[SEEN_AS]]).sum().unstack(fill_value=0.0)
    return votes.reindex(np.sort(tracks["track_id"].unique()), fill_value=0.0)


def with_decided_classes(tracks: Table) -> Table:
    """Give each track one `class`, and the probability of that class.

    A blob's vote is split as the votes of all the tracks are, so a track of blobs gets the class that is common for its
    size.
    """
    votes = votes_of(tracks)
    is_blob = by_motion_of(tracks)
    if not votes.shape[1] or is_blob.sum() > (1 - MIN_CLASSIFIED_SHARE) * tracks[VOTE].count():
        return tracks.assign(**{"class": tracks["class"].where(np.zeros(len(tracks), bool))})
    kinds = kinds_of(votes.columns.to_series()).to_numpy()
    blob_votes = tracks[VOTE].where(is_blob).groupby(tracks["track_id"]).sum().to_numpy()
    seconds = votes.to_numpy(float) + blob_votes[:, None] * normalise(votes.sum().to_numpy())
    detector_votes = votes_of(tracks.assign(**{VOTE: tracks[VOTE] * ~is_blob})).to_numpy(float)
    shares = normalise(_with_riders_as_two_wheelers(seconds, detector_votes, kinds))
    if has_boxes(tracks) and np.isin(kinds, list(LOG_SIZES)).any():
        samples = _TrackSamples.of(tracks)
        shares = _weighed_by_size(shares, kinds, samples, ~votes.to_numpy().any(1))
        if "ridden" in kinds:
            shares[_ride_with_traffic(kinds[shares.argmax(1)], samples)] *= kinds == "ridden"
    is_named = shares.any(1) & seconds.any(1)
    decided = pd.Series(votes.columns[shares.argmax(1)], votes.index)[is_named]
    chances = pd.Series(normalise(shares).max(1).round(3), votes.index)[is_named]
    ids = tracks["track_id"]
    return tracks.assign(
        **{"class": ids.map(decided).astype(tracks["class"].dtype), CLASS_PROBABILITY: ids.map(chances).astype(float)}
    )


def _with_riders_as_two_wheelers(seconds: Floats, detector_votes: Floats, kinds: Array) -> Floats:
    """Move each rider's votes for a person to the two-wheeler. `detector_votes` leaves out the blobs' votes."""
    people, two_wheelers = (seconds[:, kinds == kind].sum(1, keepdims=True) for kind in ("person", "ridden"))
    rides = detector_votes[:, kinds == "ridden"].sum(1, keepdims=True) > RIDDEN_SHARE * people
    factors = np.select([kinds == "person", kinds == "ridden"], [0.0, 1 + people / np.maximum(two_wheelers, TINY)], 1.0)
    return np.where(rides, seconds * factors, seconds)


def _weighed_by_size(shares: Floats, kinds: Array, samples: _TrackSamples, is_unnamed: Bools) -> Floats:
    """Reweigh each track's vote `shares` by how well its size fits each class.

    A class that the detector often gives to objects of the dominant class is weak evidence against the dominant class.
    A track that the detector never classified gets no class that it is far too small for.
    """
    vehicles = np.isin(kinds, VEHICLES)
    totals = np.where(kinds == "car", shares[:, vehicles].sum(), shares.sum(0)) * (shares.max(0) > DOMINANT_VOTE_SHARE)
    dominant = int(totals.argmax())
    is_dominant = shares[:, dominant] > DOMINANT_VOTE_SHARE
    if kinds[dominant] not in LOG_SIZES or is_dominant.sum() < MIN_DOMINANT_TRACKS:
        return shares
    sizes = _relative_log_sizes(samples, is_dominant)[:, None]
    expected = np.array([LOG_SIZES.get(kind, np.nan) for kind in kinds]) - LOG_SIZES[kinds[dominant]]
    errors = np.where(np.isin(kinds, ["truck", "bus"]), np.minimum(sizes - expected, 0), sizes - expected) / SIZE_SPREAD
    fits = np.exp(-(np.nan_to_num(errors) ** 2) / 2) + SIZE_OUTLIER_SHARE
    weights = fits[:, dominant] * shares[:, dominant] * ~is_unnamed + TINY
    mistaken = np.average(shares, 0, weights) * (np.abs(expected) > SIZE_SPREAD)
    likelihoods = shares.copy()
    likelihoods[:, dominant] = DOMINANT_ODDS * (shares[:, dominant] + shares @ mistaken)
    return likelihoods * fits * ~(is_unnamed[:, None] & (errors < -FAR_DEVIATIONS))


def _relative_log_sizes(samples: _TrackSamples, is_dominant: Bools) -> Floats:
    """Return each track's log size relative to the nearby tracks of the dominant class."""
    known = is_dominant[samples.owners]
    sizes = np.log(area(samples.boxes)) / 2 - np.log(
        Perspective.fit(samples.boxes[known]).size(ground_points(samples.boxes))
    )
    nearest = samples.nearest(known)[1]
    return pd.Series(sizes - np.median(sizes[nearest], 1)).groupby(samples.owners).median().to_numpy()


def _ride_with_traffic(kinds: Array, samples: _TrackSamples) -> Bools:
    """Mark the person tracks that keep up with the vehicles, since a distant rider is detected as a person.

    `kinds` holds the kind of each track.
    """
    is_driving = np.isin(kinds, VEHICLES)[samples.owners] & (length(samples.velocities) > 0)
    if not is_driving.any() or np.isin(kinds, VEHICLES).sum() < (kinds == "person").sum():
        return np.zeros(len(kinds), bool)
    distances, nearest = samples.nearest(is_driving)
    theirs, heights = samples.velocities[nearest], samples.boxes[:, 3]
    keeps_up = (samples.velocities[:, None] * theirs).sum(-1) > TRAFFIC_SPEED_SHARE * (theirs**2).sum(-1)
    rides = (keeps_up & (distances < LANE_HEIGHTS * heights[:, None])).any(1)
    rides &= length(samples.velocities) > RIDING_SPEED * heights
    return (kinds == "person") & (np.bincount(samples.owners, rides) > 1)
