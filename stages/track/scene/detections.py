"""A table of detections as the arrays that the tracker works on."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd
import scipy

from ...core.arrays import Array, Bools, Floats, Ints, length
from ...core.boxes import centred_on, ground_points
from ...core.cadence import Cadence
from ...core.stored import stored_keys
from ...core.table import (
    Table,
    boxes_of,
    by_motion_of,
    by_track,
    class_names,
    has_boxes,
    points_of,
    usual_step,
)
from ...learn.layout import fit_perspective
from ..confidence import normalised_scores, score_range
from ..kalman import HEIGHT, channels, object_sizes
from .tracklets import Tracklets

LOW_CONFIDENCE_NOISE = 2.0
"""A detection's measurement noise is multiplied by `1 + LOW_CONFIDENCE_NOISE * (1 - confidence)`."""
SLACKS_PER_STEP = 10
"""A threshold in time gets a tolerance of one step divided by this."""
MIN_SIZES_PER_VIEW = 15
"""The object size of points is capped, so that their extent spans at least this many sizes."""
POINT_SIZE_ROWS = 50_000
"""The speed of untracked points is estimated from the table's first rows, up to this many."""
POINT_SIZE_QUANTILE = 0.6
"""The speed of untracked points is this quantile of the distances to the nearest point of the next frame."""


@dataclass(frozen=True)
class DetectionArrays:
    """Detections in time order, with one element of each array for each detection.

    `times`, `ticks` and `steps` are those of a `Cadence`.
    """

    times: Floats
    ticks: Floats
    steps: Floats
    values: Floats
    """The measurements in the Kalman filter's channels. Shape: (detections, 2 or 4)."""
    sizes: Floats
    """The object sizes, in the table's units."""
    boxes: Floats
    """The boxes. A point gets a square of the object size around it."""
    scores: Floats
    """The detector's scores, normalised to run from 0 to 1."""
    confidence: Floats
    """The probability that each detection is an object."""
    classes: Ints
    """The classes, numbered from 0 with the commonest first.

    A detection with no class has -1. So does a blob, whose class is only a hint.
    """
    descriptors: Floats
    """The colour descriptors. Shape: (detections, features), with no features if there are no pictures."""
    clips: Ints
    """The number of the unbroken stretch of a sample that each detection is in."""
    by_motion: Bools
    """Whether each detection is a blob, found by background subtraction alone."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, indices: slice | Ints | Bools) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[indices] for field in fields(self)})

    @property
    def has_boxes(self) -> bool:
        return self.values.shape[1] > HEIGHT

    @property
    def places(self) -> Floats:
        """The centres of the boxes, or the points themselves."""
        return self.values[:, :HEIGHT]

    @property
    def ground_points(self) -> Floats:
        return ground_points(self.boxes) if self.has_boxes else self.places

    @property
    def noise_scales(self) -> Floats:
        """The factor on each detection's measurement noise, since a weak detection is also badly placed."""
        return 1 + LOW_CONFIDENCE_NOISE * (1 - self.confidence)

    @property
    def objects_per_frame(self) -> float:
        """The expected number of objects in a frame that holds any detection, and at least 1."""
        return max(float(self.confidence.sum()) / max(self.first_of_tick().sum(), 1), 1.0)

    @property
    def usual_step(self) -> float:
        return float(np.median(self.steps))

    @property
    def slack(self) -> Floats:
        """A tolerance in seconds that keeps a threshold off the frames' own times, where rounding would decide."""
        return self.steps / SLACKS_PER_STEP

    def moved(self, tails: Ints, heads: Ints) -> Floats:
        """Return the distance from each tail to its head, in the tail's object sizes."""
        return length(self.places[heads] - self.places[tails]) / self.sizes[tails]

    def first_of_tick(self) -> Bools:
        """Mark the first detection of each tick."""
        return np.diff(np.floor(self.ticks), prepend=-1) > 0

    def before_gaps(self, tracklets: Tracklets) -> Bools:
        """Mark the detections whose link to their successor skips a frame."""
        return (tracklets.after >= 0) & (self.missed(np.arange(len(self)), tracklets.after) > 0)

    def missed(self, tails: Ints, heads: Ints) -> Floats:
        """Return the number of ticks that lie strictly between each tail and its head."""
        return np.maximum(np.rint(self.ticks[heads] - self.ticks[tails]) - 1, 0)


@dataclass(frozen=True)
class DetectionEncoding:
    """How a table's scores, classes and points become `DetectionArrays`. It is measured once, so all windows agree."""

    score_range: Floats
    """The raw scores that are normalised to 0 and to 1."""
    classes: Array
    """The names of the classes, the commonest first."""
    point_size: float
    """The object size of a point. For boxes it is their median height."""

    STORED_KEYS = stored_keys("score_range classes point_size")

    @classmethod
    def of(cls, table: Table) -> Self:
        names = class_names(table["class"]).value_counts().index if "class" in table else []
        return cls(score_range(table), np.array(list(names), str), _point_size(table))

    def class_numbers(self, table: Table) -> Ints:
        """Return each row's class number, or -1 for none. Unknown classes are numbered after the known ones."""
        if "class" not in table:
            return np.full(len(table), -1, np.int32)
        names = class_names(table["class"])
        known = pd.Index(self.classes, dtype="str").union(names.dropna().unique(), sort=False)
        return known.get_indexer(names).astype(np.int32)


@dataclass(frozen=True)
class DetectionSource:
    """A table in frame order. Indexing it makes `DetectionArrays` of only a sample or a batch, to save memory."""

    table: Table
    cadence: Cadence
    scores: Floats
    classes: Ints
    descriptors: Floats | None
    point_size: float
    clips: Ints
    """The number of the unbroken stretch that each row is from."""

    @classmethod
    def of(
        cls,
        table: Table,
        descriptors: Floats | None = None,
        encoding: DetectionEncoding | None = None,
        start: float = 0.0,
    ) -> Self:
        """Wrap `table`, whose first row is at time `start` on the model's clock."""
        encoding = encoding or DetectionEncoding.of(table)
        cadence = Cadence.of(table)
        return cls(
            table,
            replace(cadence, times=cadence.times + start),
            normalised_scores(table, encoding.score_range),
            encoding.class_numbers(table),
            descriptors,
            encoding.point_size,
            np.zeros(len(table), np.int64),
        )

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, indices: slice | Ints) -> DetectionArrays:
        """Return these rows as arrays, each with a confidence of 1 until the caller replaces it."""
        table = self.table.iloc[indices]
        if not len(table):
            return self[:1][:0]
        moments = self.cadence.index(table["frame"].to_numpy())
        values = channels(table)
        sizes = object_sizes(table, self.point_size)
        sides = sizes[:, None] * (1.0, 1.0)
        by_motion = by_motion_of(table)
        return DetectionArrays(
            self.cadence.times[moments],
            self.cadence.ticks[moments],
            self.cadence.steps[moments],
            values,
            sizes,
            boxes_of(table) if has_boxes(table) else centred_on(values, sides),
            self.scores[indices],
            np.ones(len(table)),
            np.where(by_motion, -1, self.classes[indices]).astype(np.int64),
            np.zeros((len(table), 0)) if self.descriptors is None else self.descriptors[indices],
            self.clips[indices],
            by_motion,
        )

    def first_row_at(self, times: Floats) -> Ints:
        """Return the first row at or after each of these times on the model's clock."""
        frames = np.r_[self.cadence.frames, self.cadence.frames[-1] + 1][np.searchsorted(self.cadence.times, times)]
        return np.searchsorted(self.table["frame"].to_numpy(), frames)

    def times_of(self, indices: Ints) -> Floats:
        return self.cadence.times[self.cadence.index(self.table["frame"].to_numpy()[indices])]


def _point_size(table: Table) -> float:
    """Return the median height of boxes. For points, return about a second's travel, capped by their extent."""
    if has_boxes(table):
        return float(table["height"].median())
    travel = fit_perspective(by_track(table)).typical if table["track_id"].notna().all() else _nearest_speed(table)
    extent = float(np.ptp(points_of(table), axis=0).max())
    return min(travel, extent / MIN_SIZES_PER_VIEW) or travel


def _nearest_speed(table: Table) -> float:
    """Estimate the points' speed by supposing that each moves to the nearest point of the next frame."""
    table = table.iloc[:POINT_SIZE_ROWS]
    apart = 4 * np.ptp(points_of(table)) + 1
    places = np.column_stack([points_of(table), table["frame"] * apart])
    moves = scipy.spatial.KDTree(places).query(places + np.array([0, 0, usual_step(table, "frame") * apart]))[0]
    moves = moves[(moves > 0) & (moves < apart / 2)]
    return float(np.quantile(moves, POINT_SIZE_QUANTILE)) / usual_step(table) if len(moves) else 1.0
