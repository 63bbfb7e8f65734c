"""Detections as arrays."""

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
from .chains import Chains

WEAK_NOISE = 2.0
"""By how many times the noise of a sure detection that of a worthless one is greater."""
SLACKS_PER_STEP = 10
LEAST_SIZES_PER_VIEW = 15
POINT_SIZE_ROWS, POINT_SIZE_QUANTILE = 50_000, 0.6


@dataclass(frozen=True)
class Rows:
    """In time order. `times`, `ticks` and `steps` are those of a `Cadence`."""

    times: Floats
    ticks: Floats
    steps: Floats
    values: Floats
    """The Kalman filter's channels."""
    sizes: Floats
    boxes: Floats
    """For points, squares of their size around them."""
    scores: Floats
    """Normalised."""
    confidence: Floats
    classes: Ints
    """Numbered from 0, the commonest first; -1 for none, and for a blob, whose class is only a hint."""
    descriptors: Floats
    """Shape (rows, features); no features without pictures."""
    clips: Ints
    """Numbers the unbroken stretches of a sample."""
    by_motion: Bools
    """Whether only the foreground shows the detection."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    @property
    def has_boxes(self) -> bool:
        return self.values.shape[1] > HEIGHT

    @property
    def places(self) -> Floats:
        """The centres."""
        return self.values[:, :HEIGHT]

    @property
    def ground_points(self) -> Floats:
        return ground_points(self.boxes) if self.has_boxes else self.places

    @property
    def noise_scales(self) -> Floats:
        """A weak detection is also a badly placed one."""
        return 1 + WEAK_NOISE * (1 - self.confidence)

    @property
    def crowd(self) -> float:
        """The objects in a frame that holds any."""
        return max(float(self.confidence.sum()) / max(self.first_of_tick().sum(), 1), 1.0)

    @property
    def usual_step(self) -> float:
        return float(np.median(self.steps))

    @property
    def slack(self) -> Floats:
        """Seconds that keep a threshold off the frames' own times, where rounding would decide."""
        return self.steps / SLACKS_PER_STEP

    def moved(self, tails: Ints, heads: Ints) -> Floats:
        """In the tails' sizes."""
        return length(self.places[heads] - self.places[tails]) / self.sizes[tails]

    def first_of_tick(self) -> Bools:
        return np.diff(np.floor(self.ticks), prepend=-1) > 0

    def before_gaps(self, chains: Chains) -> Bools:
        return (chains.after >= 0) & (self.missed(np.arange(len(self)), chains.after) > 0)

    def missed(self, tails: Ints, heads: Ints) -> Floats:
        """The ticks between the rows of each pair."""
        return np.maximum(np.rint(self.ticks[heads] - self.ticks[tails]) - 1, 0)


@dataclass(frozen=True)
class Encoding:
    """How a table's scores, classes and points become `Rows`. It is measured once, so that every window agrees."""

    score_range: Floats
    classes: Array
    """Their names, the commonest first."""
    point_size: float

    STORED_KEYS = stored_keys("score_range classes point_size")

    @classmethod
    def of(cls, table: Table) -> Self:
        names = class_names(table["class"]).value_counts().index if "class" in table else []
        return cls(score_range(table), np.array(list(names), str), _point_size(table))

    def class_numbers(self, table: Table) -> Ints:
        """Classes that were not seen before are numbered after the known ones, and a row without a class gets -1."""
        if "class" not in table:
            return np.full(len(table), -1, np.int32)
        names = class_names(table["class"])
        known = pd.Index(self.classes, dtype="str").union(names.dropna().unique(), sort=False)
        return known.get_indexer(names).astype(np.int32)


@dataclass(frozen=True)
class Source:
    """A table in frame order, of which only a sample or a batch at a time is made into `Rows`."""

    table: Table
    cadence: Cadence
    scores: Floats
    classes: Ints
    descriptors: Floats | None
    point_size: float
    clips: Ints
    """Numbers the unbroken stretches that the table was put together from."""

    @classmethod
    def of(
        cls, table: Table, descriptors: Floats | None = None, encoding: Encoding | None = None, start: float = 0.0
    ) -> Self:
        """`start` is the time of the table's first row on the model's clock."""
        encoding = encoding or Encoding.of(table)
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

    def __getitem__(self, rows: slice | Ints) -> Rows:
        """They are sure detections until they are given another confidence."""
        table = self.table.iloc[rows]
        if not len(table):
            return self[:1][:0]
        moments = self.cadence.index(table["frame"].to_numpy())
        values = channels(table)
        sizes = object_sizes(table, self.point_size)
        sides = sizes[:, None] * (1.0, 1.0)
        by_motion = by_motion_of(table)
        return Rows(
            self.cadence.times[moments],
            self.cadence.ticks[moments],
            self.cadence.steps[moments],
            values,
            sizes,
            boxes_of(table) if has_boxes(table) else centred_on(values, sides),
            self.scores[rows],
            np.ones(len(table)),
            np.where(by_motion, -1, self.classes[rows]).astype(np.int64),
            np.zeros((len(table), 0)) if self.descriptors is None else self.descriptors[rows],
            self.clips[rows],
            by_motion,
        )

    def classes_of(self, other: Table) -> Ints:
        """Another table's classes, by the numbers that they have here; those unknown here have one more number."""
        if "class" not in other or "class" not in self.table:
            return np.full(len(other), max(self.classes.min(), 0) if "class" in self.table else -1)
        numbers, firsts = np.unique(self.classes, return_index=True)
        known = dict(zip(class_names(self.table["class"].iloc[firsts]), numbers))
        return class_names(other["class"]).map(known).fillna(numbers[-1] + 1).to_numpy(np.int64)

    def first_row_at(self, times: Floats) -> Ints:
        """The first row at or after each of these times of the cadence."""
        frames = np.r_[self.cadence.frames, self.cadence.frames[-1] + 1][np.searchsorted(self.cadence.times, times)]
        return np.searchsorted(self.table["frame"].to_numpy(), frames)

    def times_of(self, rows: Ints) -> Floats:
        return self.cadence.times[self.cadence.index(self.table["frame"].to_numpy()[rows])]


def _point_size(table: Table) -> float:
    """The length that distances between points scale with: about a second's travel, but small beside the view."""
    if has_boxes(table):
        return float(table["height"].median())
    travel = fit_perspective(by_track(table)).typical if table["track_id"].notna().all() else _nearest_speed(table)
    view = float(np.ptp(points_of(table), axis=0).max())
    return min(travel, view / LEAST_SIZES_PER_VIEW) or travel


def _nearest_speed(table: Table) -> float:
    """Were each point to move to the nearest one of the next frame."""
    table = table.iloc[:POINT_SIZE_ROWS]
    apart = 4 * np.ptp(points_of(table)) + 1
    places = np.column_stack([points_of(table), table["frame"] * apart])
    moves = scipy.spatial.KDTree(places).query(places + np.array([0, 0, usual_step(table, "frame") * apart]))[0]
    moves = moves[(moves > 0) & (moves < apart / 2)]
    return float(np.quantile(moves, POINT_SIZE_QUANTILE)) / usual_step(table) if len(moves) else 1.0
