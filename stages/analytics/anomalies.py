"""Unusual tracks and frames. Every score is a ratio to a threshold set by the learning data: above 1 is an anomaly."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import PositiveFloat
from scipy.spatial import KDTree

from ..core.arrays import Arrays, Bools, Floats, Ints, length, ranges, run_edges, running_median, spaced
from ..core.mixture import mahalanobis_squared
from ..core.prior import VELOCITY_WINDOW, MotionPrior, batches
from ..core.settings import Settings
from ..core.table import (
    Table,
    by_track,
    central_velocities,
    first_and_last,
    ids_of,
    nearest_rows,
    points_of,
    usual_step,
)
from ..learn.normality import (
    ERRATIC,
    LOITERING,
    OWN_SECONDS,
    NormalMotion,
    agreed_novelty,
    pattern_novelty,
    tolerant_size,
    tracklet_motion,
)
from ..learn.priors.hmm.patterns import optical_flow
from ..learn.priors.registry import PriorName
from ..learn.scene import Scene

SAMPLING_SECONDS = 0.4
"""Seconds between the rows of a track that are judged."""
LEAST_THRESHOLDS = {"novelty": 1.3, "swerving": 1.0, "lingering": 3.0, "mahalanobis": 2.5}
"""No threshold is lower, however uniform the learning data."""
LINGER_SECONDS = 12.0
SWERVE_SECONDS = 4.0
CALIBRATION_ROWS = 30_000
EVENT_COLUMNS = ["start", "end", "first_frame", "last_frame", "frame", "track_id", "x", "y", "reason", "score"]
LEVEL_QUANTILE = 0.9
LEAST_CALIBRATION_TRACKS = 50
ROWS_PER_SAMPLE = 3
"""About how many of a track's rows there are to each that is judged."""
HEADING_SECONDS = 2.0
SWERVE_SPEEDS = 0.3
"""Swerving is the departure from the mean velocity over that long, in units of this share of the typical speed."""
LEAST_PROGRESS_SPEEDS = 0.12
LEAST_WALKING_SPEEDS = 0.4
LEAST_LINGER_SHARE = 0.9
"""Lingering is distance walked over progress made, for one who walks and has lasted this share of the window."""
PATTERN_MARGIN = 2
"""An HMM fits its own footage better than any other, so its threshold needs so many times the room."""
EVENT_PAUSE_SECONDS = 2
"""A longer pause between two judged rows ends an event."""
QUIET_TRACK_DIVISOR = 3
"""Short of an event, a track's score is mostly its tracker's noise, and the pixels rank frames better."""
STEP_SLACK = 0.99
"""Keeps every row of a sparse track, though its times are rounded."""


class AnomalySettings(Settings):
    """`anomalies`."""

    method: Literal["combined", "mahalanobis"] = "combined"
    """Every cue that the scene holds, or the paper's windowed Mahalanobis test alone."""
    prior: PriorName = "auto"
    """The motion prior of the Mahalanobis test."""
    window: PositiveFloat = 2.0
    """Seconds that a cue is averaged over. Longer misses brief events and raises fewer false ones."""
    margin: PositiveFloat = 1.6
    """How far above the level of nine in ten learning tracks, or frames, the threshold lies."""
    least_seconds: float = 1.0
    """The shortest event."""


class _SampledTracks:
    """Tracks thinned to a few rows a second, with the cues of each row."""

    def __init__(self, tracks: Table, scene: Scene) -> None:
        tracks = by_track(tracks[~tracks["filled"]])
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

    def window(self, seconds: float) -> tuple[Ints, Ints]:
        index = np.arange(len(self.ids))
        return nearest_rows(self.rows, index, -seconds / 2), nearest_rows(self.rows, index, seconds / 2)

    def mean(self, values: Floats, seconds: float) -> Floats:
        """Over the window about each row. A track shorter than half the window counts as that long."""
        (first, last) = self.window(seconds)
        sums = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, 0)])
        count = np.maximum(last - first + 1, 0.5 * seconds / max(usual_step(self.rows), SAMPLING_SECONDS))
        return (sums[last + 1] - sums[first]) / count.reshape(-1, *[1] * (values.ndim - 1))

    def mahalanobis(self, prior: MotionPrior, seconds: float, owners: Ints, asked: Bools | bool = True) -> Floats:
        """Eq. 12 of Saleemi et al.: each row against the prediction from the row before, knowing only its place."""
        later = np.diff(self.ids, prepend=-1) == 0
        rows = np.flatnonzero(later & asked)
        # Given a time, the prior leaves out what it learned around then: right only for a track that it learned from.
        times = np.where(owners[rows] >= 0, self.times[rows - 1], np.nan)
        states = self.scene.perspective.states(self.points[rows - 1], time=times)
        distances = np.zeros(len(self.ids))
        dt = self.times[rows] - self.times[rows - 1]
        for part in batches(len(rows)):
            mixture = prior.predict(states[part], dt[part])
            distances[rows[part]] = np.sqrt(
                mahalanobis_squared(self.points[rows[part]] - mixture.mean(), mixture.covariance())
            )
        openings = rows[~later[rows - 1]]
        distances[openings - 1] = distances[openings]
        return self.mean(distances, seconds)

    def cues(self, normal: NormalMotion, owners: Ints, settings: AnomalySettings) -> dict[str, Floats]:
        scene = self.scene
        prior = (scene.with_prior("codebook", scene.codebook.forward_only()) if scene.codebook else scene).prior(
            settings.prior
        )
        if settings.method == "mahalanobis":
            return {"mahalanobis": self.mahalanobis(prior, settings.window, owners)}
        novelty = self.mean(normal.novelty(self.points, self.paces, owners), settings.window)
        # The prior is dear to ask, so in a long recording it judges only the most novel rows.
        asked = novelty >= np.sort(novelty)[-CALIBRATION_ROWS:].min(initial=np.inf)
        speed = self.scene.constant.speed
        wobble = length(self.paces - self.mean(self.paces, HEADING_SECONDS))
        first, last = self.window(LINGER_SECONDS)
        walked = self.mean(length(self.paces), LINGER_SECONDS)
        progress = length(self.points[last] - self.points[first]) / self.sizes / LINGER_SECONDS
        lasted = self.times[last] - self.times[first] > LEAST_LINGER_SHARE * LINGER_SECONDS
        return {
            "mahalanobis": self.mahalanobis(prior, settings.window, owners, asked),
            "novelty": novelty,
            "swerving": self.mean(np.minimum(wobble / speed, 1), SWERVE_SECONDS) / SWERVE_SPEEDS,
            "lingering": walked
            / (progress + LEAST_PROGRESS_SPEEDS * speed)
            * lasted
            * (walked > LEAST_WALKING_SPEEDS * speed),
        }


def track_findings(tracks: Table, scene: Scene, settings: AnomalySettings) -> Table:
    """The judged rows, with their `score` and, where it passes 1, a `reason`."""
    history = scene.tracks
    first, last = first_and_last(history)
    chosen = spaced(
        len(first),
        max(len(first) * CALIBRATION_ROWS * ROWS_PER_SAMPLE // max(len(history), 1), LEAST_CALIBRATION_TRACKS),
    )
    training, tested = _SampledTracks(history, scene), _SampledTracks(tracks, scene)
    normal = NormalMotion(training.points, training.paces, training.ids, scene.constant.speed, scene.perspective)
    owners = _same_tracks(tested, training)
    sample = _SampledTracks(history[np.isin(ids_of(history), ids_of(history)[last[chosen]])], scene)
    levels = sample.cues(normal, sample.ids, settings)
    ratios = {}
    for name, values in tested.cues(normal, owners, settings).items():
        peaks = np.maximum.reduceat(levels[name], run_edges(sample.ids)[:-1]) if len(sample.ids) else np.zeros(1)
        ratios[name] = (
            values
            / max(settings.margin * np.quantile(peaks, LEVEL_QUANTILE), LEAST_THRESHOLDS[name])
            * bool(len(sample.ids))
        )
    score = np.max(list(ratios.values()), 0)
    odd = np.flatnonzero(score > 1)
    reason = np.full(len(score), "", object)
    reason[odd] = normal.reasons(tested.points[odd], tested.paces[odd], owners[odd])
    for name, label in (("swerving", ERRATIC), ("lingering", LOITERING)):
        reason[ratios.get(name, 0 * score) > 1] = label
    return tested.rows[["frame", "time", "track_id", "x", "y"]].assign(score=score, reason=reason)


def _same_tracks(tested: _SampledTracks, training: _SampledTracks) -> Ints:
    """The learning track that each judged row also is, when a scene is turned on its own footage; else -1."""
    if not len(training.ids) or not len(tested.ids):
        return np.full(len(tested.ids), -1)
    size = tested.scene.perspective.typical
    here, there = (np.column_stack([each.points / size, each.times]) for each in (tested, training))
    distances, nearest = KDTree(there).query(here)
    same = pd.Series(distances < SAMPLING_SECONDS).groupby(tested.ids).transform("mean").to_numpy() > 0.5
    return np.where(same, training.ids[nearest], -1)


def pixel_findings(
    tracklets: Arrays, cuboids: Arrays | None, frames: Ints, times: Floats, scene: Scene, settings: AnomalySettings
) -> Table:
    """A row for each of these frames, like those of `track_findings`, from the tracklets and the cuboids."""
    normality = scene.normality
    view = scene.perspective
    margin = settings.margin
    assert normality
    points, paces = tracklet_motion(tracklets, normality.seconds, view)
    owners = (tracklets["time"] // OWN_SECONDS).astype(np.int64)
    novelty, which = agreed_novelty(
        normality.tracklets.novelty(points, paces, owners), tracklets["time"], normality.seconds, times
    )
    score = novelty / max(margin * normality.tracklet_level, 1.0)
    places = np.r_[points, [[0, 0]]][which]
    paces = np.r_[paces, [[0, 0]]][which]
    if cuboids and len(cuboids["frame"]) and scene.hmm and normality.pattern_level:
        strangeness, cells = pattern_novelty(scene.hmm, cuboids)
        flows = optical_flow(
            *(cuboids[name][np.arange(len(cells)), cells].astype(float) for name in ("means", "covariances"))
        )[0]
        slices = np.maximum(np.searchsorted(cuboids["frame"], frames, "right") - 1, 0)
        ratio = strangeness[slices] / (PATTERN_MARGIN * margin * normality.pattern_level)
        ratio *= frames - cuboids["frame"][slices] <= 2 * scene.hmm.cuboids.depth
        stranger = ratio > score
        places[stranger] = scene.hmm.cuboids.grid.centres()[cells[slices[stranger]]]
        paces[stranger] = flows[slices[stranger]] * scene.hmm.per_second / view.typical
        score = np.maximum(score, ratio)
    # No tracklet reaches across the recording's ends, so the frames there take the score of those further in.
    inner = np.searchsorted(times, [times[0] + normality.seconds / 2, times[-1] - normality.seconds / 2])
    score = np.maximum(score, score[np.clip(np.arange(len(times)), *np.minimum(inner, len(times) - 1))])
    score = running_median(score, int(np.searchsorted(times, times[0] + settings.window / 2)) | 1, mode="nearest")
    odd = np.flatnonzero(score > 1)
    reason = np.full(len(times), "", object)
    reason[odd] = normality.tracklets.reasons(places[odd], paces[odd], (times[odd] // OWN_SECONDS).astype(np.int64))
    x, y = view.ground(places).T
    columns = {"frame": frames, "time": times, "track_id": pd.array([None] * len(times), "Int64")}
    return pd.DataFrame(columns | {"x": x, "y": y, "score": score, "reason": reason})


def events(findings: Table, least_seconds: float) -> Table:
    """Runs of anomalous rows of one track, or of none, with the commonest reason, at their strongest `frame`."""
    odd = findings[findings["score"] > 1]
    run = (
        ((odd["track_id"].fillna(-1).diff() != 0).fillna(True) | (odd["time"].diff() > EVENT_PAUSE_SECONDS))
        .cumsum()
        .to_numpy()
    )
    groups = odd.groupby(run)
    found = odd.loc[groups["score"].idxmax()].reset_index(drop=True)
    votes = odd.assign(run=run).value_counts(["run", "reason"]).reset_index().drop_duplicates("run").sort_values("run")
    found["reason"] = votes["reason"].astype("str").to_numpy()
    for name, column, end in [
        ("start", "time", "min"),
        ("end", "time", "max"),
        ("first_frame", "frame", "min"),
        ("last_frame", "frame", "max"),
    ]:
        found[name] = groups[column].agg(end).to_numpy()
    return found.loc[found["end"] - found["start"] >= least_seconds, EVENT_COLUMNS].reset_index(drop=True)


def combine(of_tracks: Table, of_pixels: Table | None, tracks: Table, scene: Scene, settings: AnomalySettings) -> Table:
    """Events in time order. One from the pixels names the nearest track, and yields to that track's own event."""
    found = [events(of_tracks, settings.least_seconds)]
    if of_pixels is not None:
        extra = events(of_pixels, settings.least_seconds)
        for index, event in extra.iterrows():
            there = tracks[tracks["frame"] == event["frame"]]
            distances = length(points_of(there) - (event["x"], event["y"]))
            if len(there) and distances.min() < scene.perspective.size(np.array([event["x"], event["y"]])):
                extra.loc[index, "track_id"] = there["track_id"].iloc[distances.argmin()]
        pairs = extra.reset_index().merge(found[0], on="track_id", suffixes=("", "_track"))
        told = pairs.loc[(pairs["start"] < pairs["end_track"]) & (pairs["end"] > pairs["start_track"]), "index"]
        found.append(extra.drop(index=told))
    return pd.concat(found).sort_values(["start", "track_id"], ignore_index=True)


def frame_scores(of_tracks: Table, of_pixels: Table | None, frames: Ints) -> Table:
    """The highest score in each frame. A judged row holds until its track's next."""
    scores = np.zeros(len(frames)) if of_pixels is None else of_pixels["score"].to_numpy(copy=True)
    own = of_tracks["frame"].to_numpy()
    ids = ids_of(of_tracks)
    until = np.where(
        (np.diff(ids, append=-1) == 0) & (np.diff(of_tracks["time"], append=0) < EVENT_PAUSE_SECONDS),
        np.roll(own, -1),
        own + 1,
    )
    rows, held = ranges(np.searchsorted(frames, own), np.searchsorted(frames, until))
    values = of_tracks["score"].to_numpy()
    np.maximum.at(
        scores,
        held,
        (values if of_pixels is None else np.where(values > 1, values, values / QUIET_TRACK_DIVISOR))[rows],
    )
    return pd.DataFrame({"frame": frames, "score": scores})
