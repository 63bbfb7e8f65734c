"""Anomaly findings from tracks: rows whose motion, box or class is unlike those of the training tracks."""

from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np
import pandas as pd
import scipy

from ...core.arrays import Bools, Floats, Ints, length, run_edges
from ...core.prior import VELOCITY_WINDOW, MotionPrior
from ...core.table import (
    DAY_SECONDS,
    Table,
    by_track,
    central_velocities,
    has_boxes,
    ids_of,
    nearest_rows,
    points_of,
    usual_step,
    with_one_class,
)
from ...learn.layout import MOVING_SHARE
from ...learn.normality import (
    ERRATIC,
    LOITERING,
    WRONG_WAY,
    NormalMotion,
    tolerant_size,
)
from ...learn.scene import Scene
from ..flow_field import Steps
from ..intervals import HOUR
from .mahalanobis import windowed_distances
from .objects import UNUSUAL_CLASS, NormalBoxes, NormalClasses
from .settings import AnomalySettings
from .thresholds import threshold
from .wrong_way import NormalFlow, TrackSteps

SAMPLING_SECONDS = 0.4
"""A track is thinned to one scored row in each interval of this length."""
SAME_ROW_DISTANCE = 0.4
"""A row is taken to be a training row if it is within this distance of one, measured in object sizes and seconds."""
MIN_THRESHOLDS = {
    "novelty": 1.3,
    "swerving": 1.0,
    "lingering": 3.0,
    "mahalanobis": 2.5,
    "box": 0.4,
    "class": 3.5,
    "counterflow": 3.0,
}
"""The lowest threshold of each cue, which holds however uniform the training data are."""
REASONS = {"swerving": ERRATIC, "lingering": LOITERING, "class": UNUSUAL_CLASS, "counterflow": WRONG_WAY}
"""The reason that is reported for each cue that has one of its own. If several cues fire, the last here is reported."""
LINGER_SECONDS = 12.0
"""The window over which lingering is measured."""
SWERVE_SECONDS = 4.0
"""The window over which swerving is averaged."""
MAX_PREDICTED_ROWS = 30_000
"""The motion prior is evaluated on at most about this many rows of a recording."""
MEAN_VELOCITY_SECONDS = 2.0
"""Swerving is the departure from the mean velocity over a window of this length."""
SWERVE_SPEEDS = 0.3
"""Swerving is measured in units of this share of the typical speed."""
MIN_PROGRESS_SPEEDS = 0.12
"""Lingering is the distance walked over the net progress. This share of the typical speed is added to the progress."""
MIN_WALKING_SPEEDS = 0.4
"""Only an object that moves at more than this share of the typical speed can linger."""
MIN_LINGER_SHARE = 0.9
"""Only a track that covers more than this share of the window can linger."""
STEP_SLACK = 0.99
"""The thinning interval is this share of a sparse track's step, so that every row is kept though times are rounded."""


class _SampledTracks:
    """Tracks thinned to a few rows a second, with the cues of each row."""

    def __init__(self, tracks: Table, scene: Scene) -> None:
        tracks = with_one_class(by_track(tracks[~tracks["filled"]]))
        velocity = central_velocities(tracks, VELOCITY_WINDOW)
        time_bins = (tracks["time"] / max(SAMPLING_SECONDS, STEP_SLACK * usual_step(tracks)) + 1e-6) // 1
        kept = np.isfinite(velocity[:, 0]) & ~pd.concat([tracks["track_id"], time_bins], axis=1).duplicated().to_numpy()
        self.rows = tracks[kept].reset_index(drop=True)
        self.scene = scene
        self.points = points_of(self.rows)
        self.times = self.rows["time"].to_numpy()
        self.ids = ids_of(self.rows)
        self.sizes = tolerant_size(scene.perspective, self.points)
        self.paces = velocity[kept] / self.sizes[:, None]
        goes_on = np.diff(self.ids, append=-1) == 0
        steps = Steps(self.points, self.points[np.arange(len(self.ids)) + goes_on])
        is_moving = goes_on & (length(self.paces) > MOVING_SHARE * scene.constant.speed)
        self.travel = TrackSteps(steps, is_moving, self.ids, self.sizes)

    def window(self, seconds: float) -> tuple[Ints, Ints]:
        """Return the first and the last row of a window of `seconds` that is centred on each row, within its track."""
        index = np.arange(len(self.ids))
        return nearest_rows(self.rows, index, -seconds / 2), nearest_rows(self.rows, index, seconds / 2)

    def mean(self, values: Floats, seconds: float) -> Floats:
        """Average `values` over a window of `seconds` that is centred on each row.

        A track that is shorter than half the window is padded with zeros to that length.
        """
        (first, last) = self.window(seconds)
        sums = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, 0)])
        count = np.maximum(last - first + 1, 0.5 * seconds / max(usual_step(self.rows), SAMPLING_SECONDS))
        return (sums[last + 1] - sums[first]) / count.reshape(-1, *[1] * (values.ndim - 1))

    def distances(self, prior: MotionPrior, owners: Ints, is_evaluated: Bools) -> Floats:
        """Return each row's Mahalanobis distance from the prior's prediction, or zero unless it `is_evaluated`."""
        rows = np.flatnonzero(is_evaluated)
        pieces = np.cumsum((np.diff(rows, prepend=-1) != 1) | (np.diff(self.ids[rows], prepend=-1) != 0))
        given = pieces, self.times[rows], self.points[rows], prior, self.scene.perspective
        distances = np.zeros(len(self.ids))
        distances[rows] = windowed_distances(*given, 0, owners[rows] >= 0, accumulate=False)
        return distances

    def cues(
        self, normal: "_NormalModels", owners: Ints, settings: AnomalySettings, part: float = 1.0
    ) -> dict[str, Floats]:
        """Return the value of each cue at each row.

        `owners` gives the training track to leave out for each row, or -1. `part` is the share of the recording that
        these tracks make up.
        """
        scene = self.scene
        prior = (scene.with_prior("codebook", scene.codebook.forward_only()) if scene.codebook else scene).prior(
            settings.prior
        )
        if settings.method == "mahalanobis":
            given = self.ids, self.times, self.points, prior, scene.perspective
            return {"mahalanobis": windowed_distances(*given, settings.window, owners >= 0, settings.accumulate)}
        novelty = self.mean(normal.motion.novelty(self.points, self.paces, owners), settings.window)
        # The prior is slow to evaluate, so in a long recording it scores only the most novel rows.
        is_evaluated = novelty >= np.sort(novelty)[-ceil(part * MAX_PREDICTED_ROWS) :].min(initial=np.inf)
        speed = self.scene.constant.speed
        deviation = length(self.paces - self.mean(self.paces, MEAN_VELOCITY_SECONDS))
        first, last = self.window(LINGER_SECONDS)
        walked = self.mean(length(self.paces), LINGER_SECONDS)
        progress = length(self.points[last] - self.points[first]) / self.sizes / LINGER_SECONDS
        lasted = self.times[last] - self.times[first] > MIN_LINGER_SHARE * LINGER_SECONDS
        object_cues = {}
        if normal.boxes:
            object_cues["box"] = self.mean(normal.boxes.novelty(self.rows, owners), settings.window)
        if normal.classes:
            object_cues["class"] = self.mean(normal.classes.surprise(self.rows, owners), settings.window)
        return {
            **object_cues,
            "mahalanobis": self.mean(self.distances(prior, owners, is_evaluated), settings.window),
            "novelty": novelty,
            "counterflow": normal.flow.evidence(self.travel, owners),
            "swerving": self.mean(np.minimum(deviation / speed, 1), SWERVE_SECONDS) / SWERVE_SPEEDS,
            "lingering": walked
            / (progress + MIN_PROGRESS_SPEEDS * speed)
            * lasted
            * (walked > MIN_WALKING_SPEEDS * speed),
        }


@dataclass(frozen=True)
class _NormalModels:
    """The models of normal behaviour that are fitted to the training tracks."""

    motion: NormalMotion
    flow: NormalFlow
    boxes: NormalBoxes | None
    classes: NormalClasses | None

    @classmethod
    def of(cls, training: _SampledTracks, scored: Table, scene: Scene) -> Self:
        """Fit the models. Boxes and classes are modelled only if both `training` and `scored` tracks have them."""
        perspective = scene.perspective
        both = training.rows, scored
        return cls(
            NormalMotion(training.points, training.paces, training.ids, scene.constant.speed, perspective),
            NormalFlow.of(training.travel, scene.layout.extent, perspective.typical),
            NormalBoxes(training.rows, scene.layout.extent, perspective) if all(map(has_boxes, both)) else None,
            NormalClasses(training.rows, scene.layout.extent, perspective)
            if all("class" in each for each in both)
            else None,
        )


class TrackAnomalyScorer:
    """Scores tracks against a scene's training tracks. The thresholds are set once, for every batch of a recording."""

    def __init__(self, scene: Scene, example: Table, settings: AnomalySettings, share: float = 1.0) -> None:
        """Fit the models of normal behaviour and set the thresholds.

        `example` is some rows of the tracks that are to be scored. `share` is the tracks' share of the false-alarm
        budget.
        """
        self.scene = scene
        self.settings = settings
        self.training = _SampledTracks(scene.tracks, scene)
        self.normal = _NormalModels.of(self.training, example, scene)
        self.limits = _thresholds(self.training, self.normal, share, settings)
        self._training_rows = scipy.spatial.KDTree(self._space_time_points(self.training))

    def findings(self, tracks: Table, part: float = 1.0) -> Table:
        """Return the sampled rows of whole `tracks`, each with its `score` and, where that is above 1, a `reason`.

        `part` is the share of the recording that these tracks make up.
        """
        normal = self.normal
        tested = _SampledTracks(tracks, self.scene)
        owners = self._same_tracks(tested)
        cues = tested.cues(normal, owners, self.settings, part)
        ratios = {name: values / self.limits[name] for name, values in cues.items()}
        motion_scores = np.max([values for name, values in ratios.items() if name not in ("box", "class")], 0)
        reason = np.full(len(owners), "", object)
        if normal.boxes and (is_anomalous := ratios.get("box", 0 * motion_scores) > 1).any():
            reason[is_anomalous] = normal.boxes.reasons(tested.rows[is_anomalous], owners[is_anomalous])
        is_anomalous = motion_scores > 1
        reason[is_anomalous] = normal.motion.reasons(
            tested.points[is_anomalous], tested.paces[is_anomalous], owners[is_anomalous]
        )
        for name, label in REASONS.items():
            reason[ratios.get(name, 0 * motion_scores) > 1] = label
        score = np.max(list(ratios.values()), 0)
        vx, vy = tested.paces.T * tested.sizes
        return tested.rows[["frame", "time", "track_id", "x", "y"]].assign(vx=vx, vy=vy, score=score, reason=reason)

    def _space_time_points(self, tracks: _SampledTracks) -> Floats:
        return np.column_stack([tracks.points / self.scene.perspective.typical, tracks.times % DAY_SECONDS])

    def _same_tracks(self, tested: _SampledTracks) -> Ints:
        """Return the id of the training track that each row duplicates, or -1.

        Rows duplicate training tracks when a scene is applied to the footage that it was learned from.
        """
        if not len(self.training.ids) or not len(tested.ids):
            return np.full(len(tested.ids), -1)
        distances, nearest = self._training_rows.query(self._space_time_points(tested))
        same = pd.Series(distances < SAME_ROW_DISTANCE).groupby(tested.ids).transform("mean").to_numpy() > 0.5
        return np.where(same, self.training.ids[nearest], -1)


def _thresholds(
    training: _SampledTracks, normal: _NormalModels, share: float, settings: AnomalySettings
) -> dict[str, float]:
    """Set each cue's threshold from the peak of each training track, which is scored against the other tracks."""
    clips = training.rows.groupby("clip")["time"]
    hours = float((clips.max() - clips.min()).sum()) / HOUR
    cues = training.cues(normal, training.ids, settings)
    peaks = {name: np.maximum.reduceat(values, run_edges(training.ids)[:-1]) for name, values in cues.items()}
    limits = {name: threshold(each, hours, share / len(cues), settings) for name, each in peaks.items()}
    return {name: max(limit, MIN_THRESHOLDS[name]) for name, limit in limits.items()}
