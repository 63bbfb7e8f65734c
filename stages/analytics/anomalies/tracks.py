"""Findings from tracks: rows that move, or whose box or class is, unlike those of the learning tracks."""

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
from .wrong_way import NormalFlow, Travel

SAMPLING_SECONDS = 0.4
"""Seconds between the rows of a track that are judged."""
SAME_ROW_DISTANCE = 0.4
"""In object sizes and seconds."""
LEAST_THRESHOLDS = {
    "novelty": 1.3,
    "swerving": 1.0,
    "lingering": 3.0,
    "mahalanobis": 2.5,
    "box": 0.4,
    "class": 3.5,
    "counterflow": 3.0,
}
"""No threshold is lower, however uniform the learning data."""
REASONS = {"swerving": ERRATIC, "lingering": LOITERING, "class": UNUSUAL_CLASS, "counterflow": WRONG_WAY}
"""The cues that name their own reason. Where several hold, the last counts."""
LINGER_SECONDS = 12.0
SWERVE_SECONDS = 4.0
MOST_PREDICTED_ROWS = 30_000
HEADING_SECONDS = 2.0
SWERVE_SPEEDS = 0.3
"""Swerving is the departure from the mean velocity over that long, in units of this share of the typical speed."""
LEAST_PROGRESS_SPEEDS = 0.12
LEAST_WALKING_SPEEDS = 0.4
LEAST_LINGER_SHARE = 0.9
"""Lingering is distance walked over progress made, for one who walks and has lasted this share of the window."""
STEP_SLACK = 0.99
"""Keeps every row of a sparse track, though its times are rounded."""


class _SampledTracks:
    """Tracks thinned to a few rows a second, with the cues of each row."""

    def __init__(self, tracks: Table, scene: Scene) -> None:
        tracks = with_one_class(by_track(tracks[~tracks["filled"]]))
        velocity = central_velocities(tracks, VELOCITY_WINDOW)
        beat = (tracks["time"] / max(SAMPLING_SECONDS, STEP_SLACK * usual_step(tracks)) + 1e-6) // 1
        kept = np.isfinite(velocity[:, 0]) & ~pd.concat([tracks["track_id"], beat], axis=1).duplicated().to_numpy()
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
        self.travel = Travel(steps, is_moving, self.ids, self.sizes)

    def window(self, seconds: float) -> tuple[Ints, Ints]:
        index = np.arange(len(self.ids))
        return nearest_rows(self.rows, index, -seconds / 2), nearest_rows(self.rows, index, seconds / 2)

    def mean(self, values: Floats, seconds: float) -> Floats:
        """Over the window about each row. A track shorter than half the window counts as that long."""
        (first, last) = self.window(seconds)
        sums = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, 0)])
        count = np.maximum(last - first + 1, 0.5 * seconds / max(usual_step(self.rows), SAMPLING_SECONDS))
        return (sums[last + 1] - sums[first]) / count.reshape(-1, *[1] * (values.ndim - 1))

    def distances(self, prior: MotionPrior, owners: Ints, asked: Bools) -> Floats:
        """Of each asked row from the prior's prediction for it, in standard deviations."""
        rows = np.flatnonzero(asked)
        pieces = np.cumsum((np.diff(rows, prepend=-1) != 1) | (np.diff(self.ids[rows], prepend=-1) != 0))
        given = pieces, self.times[rows], self.points[rows], prior, self.scene.perspective
        distances = np.zeros(len(self.ids))
        distances[rows] = windowed_distances(*given, 0, owners[rows] >= 0, accumulate=False)
        return distances

    def cues(self, normal: "_Normal", owners: Ints, settings: AnomalySettings, part: float = 1.0) -> dict[str, Floats]:
        """These tracks are that `part` of their recording."""
        scene = self.scene
        prior = (scene.with_prior("codebook", scene.codebook.forward_only()) if scene.codebook else scene).prior(
            settings.prior
        )
        if settings.method == "mahalanobis":
            given = self.ids, self.times, self.points, prior, scene.perspective
            return {"mahalanobis": windowed_distances(*given, settings.window, owners >= 0, settings.accumulate)}
        novelty = self.mean(normal.motion.novelty(self.points, self.paces, owners), settings.window)
        # The prior is dear to ask, so in a long recording it judges only the most novel rows.
        asked = novelty >= np.sort(novelty)[-ceil(part * MOST_PREDICTED_ROWS) :].min(initial=np.inf)
        speed = self.scene.constant.speed
        wobble = length(self.paces - self.mean(self.paces, HEADING_SECONDS))
        first, last = self.window(LINGER_SECONDS)
        walked = self.mean(length(self.paces), LINGER_SECONDS)
        progress = length(self.points[last] - self.points[first]) / self.sizes / LINGER_SECONDS
        lasted = self.times[last] - self.times[first] > LEAST_LINGER_SHARE * LINGER_SECONDS
        of_objects = {}
        if normal.boxes:
            of_objects["box"] = self.mean(normal.boxes.novelty(self.rows, owners), settings.window)
        if normal.classes:
            of_objects["class"] = self.mean(normal.classes.surprise(self.rows, owners), settings.window)
        return {
            **of_objects,
            "mahalanobis": self.mean(self.distances(prior, owners, asked), settings.window),
            "novelty": novelty,
            "counterflow": normal.flow.evidence(self.travel, owners),
            "swerving": self.mean(np.minimum(wobble / speed, 1), SWERVE_SECONDS) / SWERVE_SPEEDS,
            "lingering": walked
            / (progress + LEAST_PROGRESS_SPEEDS * speed)
            * lasted
            * (walked > LEAST_WALKING_SPEEDS * speed),
        }


@dataclass(frozen=True)
class _Normal:
    motion: NormalMotion
    flow: NormalFlow
    boxes: NormalBoxes | None
    classes: NormalClasses | None

    @classmethod
    def of(cls, training: _SampledTracks, judged: Table, scene: Scene) -> Self:
        """Of boxes and of classes, only if the judged tracks have them too."""
        view = scene.perspective
        both = training.rows, judged
        return cls(
            NormalMotion(training.points, training.paces, training.ids, scene.constant.speed, view),
            NormalFlow.of(training.travel, scene.layout.extent, view.typical),
            NormalBoxes(training.rows, scene.layout.extent, view) if all(map(has_boxes, both)) else None,
            NormalClasses(training.rows, scene.layout.extent, view) if all("class" in each for each in both) else None,
        )


class TrackJudge:
    """Compares tracks with a scene's own. Its thresholds are set once, and serve every batch of a recording."""

    def __init__(self, scene: Scene, example: Table, settings: AnomalySettings, share: float = 1.0) -> None:
        """`example` is some rows of the tracks that are to be judged. They get this `share` of the budget."""
        self.scene = scene
        self.settings = settings
        self.training = _SampledTracks(scene.tracks, scene)
        self.normal = _Normal.of(self.training, example, scene)
        self.limits = _thresholds(self.training, self.normal, share, settings)
        self._training_rows = scipy.spatial.KDTree(self._when_and_where(self.training))

    def findings(self, tracks: Table, part: float = 1.0) -> Table:
        """The judged rows of whole tracks, with their `score` and, where it passes 1, a `reason`.

        The tracks are that `part` of their recording.
        """
        normal = self.normal
        tested = _SampledTracks(tracks, self.scene)
        owners = self._same_tracks(tested)
        cues = tested.cues(normal, owners, self.settings, part)
        ratios = {name: values / self.limits[name] for name, values in cues.items()}
        of_motion = np.max([values for name, values in ratios.items() if name not in ("box", "class")], 0)
        reason = np.full(len(owners), "", object)
        if normal.boxes and (odd := ratios.get("box", 0 * of_motion) > 1).any():
            reason[odd] = normal.boxes.reasons(tested.rows[odd], owners[odd])
        odd = of_motion > 1
        reason[odd] = normal.motion.reasons(tested.points[odd], tested.paces[odd], owners[odd])
        for name, label in REASONS.items():
            reason[ratios.get(name, 0 * of_motion) > 1] = label
        score = np.max(list(ratios.values()), 0)
        vx, vy = tested.paces.T * tested.sizes
        return tested.rows[["frame", "time", "track_id", "x", "y"]].assign(vx=vx, vy=vy, score=score, reason=reason)

    def _when_and_where(self, tracks: _SampledTracks) -> Floats:
        return np.column_stack([tracks.points / self.scene.perspective.typical, tracks.times % DAY_SECONDS])

    def _same_tracks(self, tested: _SampledTracks) -> Ints:
        """The learning track that each judged row also is, when a scene is turned on its own footage; else -1."""
        if not len(self.training.ids) or not len(tested.ids):
            return np.full(len(tested.ids), -1)
        distances, nearest = self._training_rows.query(self._when_and_where(tested))
        same = pd.Series(distances < SAME_ROW_DISTANCE).groupby(tested.ids).transform("mean").to_numpy() > 0.5
        return np.where(same, self.training.ids[nearest], -1)


def _thresholds(training: _SampledTracks, normal: _Normal, share: float, settings: AnomalySettings) -> dict[str, float]:
    """From the peak of each learning track, judged by the others."""
    clips = training.rows.groupby("clip")["time"]
    hours = float((clips.max() - clips.min()).sum()) / HOUR
    cues = training.cues(normal, training.ids, settings)
    peaks = {name: np.maximum.reduceat(values, run_edges(training.ids)[:-1]) for name, values in cues.items()}
    limits = {name: threshold(each, hours, share / len(cues), settings) for name, each in peaks.items()}
    return {name: max(limit, LEAST_THRESHOLDS[name]) for name, limit in limits.items()}
