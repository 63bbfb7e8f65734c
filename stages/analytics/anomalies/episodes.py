"""Groups anomalous findings into events, one for each episode of one object, and gives each frame a score.

A finding is one scored observation: a row of a track, or a tracklet or an appearance sample from the pixels.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from ...core.arrays import Array, Floats, Ints, length, ranges, run_edges, running_median, slices
from ...core.matching import components
from ...core.perspective import Perspective
from ...core.table import Table, ids_of, points_of
from ...learn.agreement import BLOCK_ROWS

EVENT_COLUMNS = ["start", "end", "first_frame", "last_frame", "frame", "track_id", "x", "y", "reason", "score"]
MAX_EPISODE_PAUSE_SECONDS = 6.0
"""An episode ends when its track has been normal for longer than this time."""
LINK_SECONDS = 2.5
"""The radius in time within which findings are linked into one episode."""
LINK_SIZES = 1.5
"""The radius in object sizes within which findings are linked, unless they are of two tracks that overlap in time."""
THINNING_CELLS_PER_RADIUS = 4
"""Pixel findings are thinned to the strongest in each cell, whose sides are the linking radii divided by this number.
"""
SCORE_HOLD_SECONDS = 2.0
"""A track's score holds until its next finding only if that comes within this time."""
END_SECONDS = 0.5
"""Frames within this time of a recording's ends take the pixel score of the frames further in, if it is higher."""
MEDIAN_FILTER_SECONDS = 1.0
"""The length of the median filter over the frames' pixel scores."""
MIN_REASON_SHARE = 0.1
"""A reason is listed among `other_reasons` if at least this share of the episode's findings give it."""
NORMAL_TRACK_DIVISOR = 3
"""Track scores that are not above 1 are divided by this factor when there are pixel findings too.

Such a score is mostly the tracker's noise, and the pixels rank frames better.
"""


def episodes(track_findings: Table, pixel_findings: Sequence[Table], perspective: Perspective) -> Table:
    """Return the findings that score above 1, in order of time, each with the number of its `episode`.

    The column `tracked` says whether a finding is from a track or from the pixels. The `pixel_findings` must have
    been through `strongest_anomalous` and `on_tracks`.
    """
    parts = [each.drop(columns="track_distance").assign(tracked=False) for each in pixel_findings]
    anomalous = pd.concat([track_findings[track_findings["score"] > 1].assign(tracked=True), *parts])
    anomalous = anomalous.sort_values("time", kind="stable", ignore_index=True)
    pairs = np.concatenate([_neighbours(anomalous, perspective), _successors(anomalous)])
    # Two objects that pass each other stay separate. Only a track can show that one object has turned round.
    is_opposed = anomalous[["vx", "vy"]].to_numpy(float)[pairs].prod(1).sum(1) < 0
    first, second = pairs[~is_opposed | anomalous["tracked"].to_numpy(bool)[pairs].all(1)].T
    return anomalous.assign(episode=components(len(anomalous), first, second) if len(anomalous) else 0)


def _in_link_radii(findings: Table, perspective: Perspective) -> Floats:
    """Return each finding's x, y and time in units of the linking radii. Shape: (findings, 3)."""
    return np.column_stack([points_of(findings) / (LINK_SIZES * perspective.typical), findings["time"] / LINK_SECONDS])


def strongest_anomalous(findings: Table, perspective: Perspective) -> Table:
    """Keep the strongest anomalous pixel finding in each cell of position and time. None has a `track_id` yet."""
    anomalous = findings[findings["score"] > 1].sort_values("score", ascending=False, kind="stable")
    cells = np.floor(_in_link_radii(anomalous, perspective) * THINNING_CELLS_PER_RADIUS)
    anomalous = anomalous.iloc[np.unique(cells, axis=0, return_index=True)[1]]
    return anomalous.assign(track_id=pd.array([None] * len(anomalous), "Int64"), track_distance=1.0).reset_index(
        drop=True
    )


def on_tracks(findings: Table, tracks: Table, perspective: Perspective) -> Table:
    """Give each finding the id of the nearest of `tracks` in the same frame, if that is nearer than its track so far.

    The `track_distance` is in object sizes.
    """
    tracks = tracks.sort_values("frame", kind="stable")
    frames = findings["frame"].to_numpy()
    own, there = ranges(*(np.searchsorted(tracks["frame"], frames, side) for side in ("left", "right")))
    points = points_of(findings)[own]
    distances = length(points_of(tracks)[there] - points) / perspective.size(points)
    pairs = pd.DataFrame({"track_id": ids_of(tracks)[there], "track_distance": distances}, own)
    nearer = pairs[distances < findings["track_distance"].to_numpy()[own]].sort_values("track_distance", kind="stable")
    nearest = nearer[~nearer.index.duplicated()]
    findings = findings.copy()
    for name in nearest:
        findings.loc[nearest.index, name] = nearest[name]
    return findings


def _neighbours(anomalous: Table, perspective: Perspective) -> Ints:
    """Return the pairs of findings that are near each other, or near where the other will soon be. Shape: (pairs, 2).

    Two track findings are not paired if their tracks' anomalous spans overlap in time.
    """
    ahead = anomalous[["time", "x", "y"]] + LINK_SECONDS * np.column_stack(
        [np.ones(len(anomalous)), anomalous[["vx", "vy"]]]
    )
    tree = scipy.spatial.KDTree(np.concatenate([_in_link_radii(each, perspective) for each in (anomalous, ahead)]))
    pairs = tree.query_pairs(1, output_type="ndarray") % max(len(anomalous), 1)
    times = anomalous["time"].where(anomalous["tracked"]).groupby(anomalous["track_id"])
    begins, ends = (times.transform(end).where(anomalous["tracked"]).to_numpy(float) for end in ("min", "max"))
    are_together = (begins[pairs] <= ends[pairs[:, ::-1]]).all(1)
    return pairs[~are_together]


def _successors(anomalous: Table) -> Ints:
    """Return the pairs of consecutive findings of one track that are at most `MAX_EPISODE_PAUSE_SECONDS` apart."""
    known = anomalous.dropna(subset="track_id").sort_values("track_id", kind="stable")
    follows = (np.diff(ids_of(known)) == 0) & (np.diff(known["time"]) <= MAX_EPISODE_PAUSE_SECONDS)
    return np.column_stack([known.index[:-1], known.index[1:]])[follows]


def events(anomalous: Table, least_seconds: float) -> Table:
    """Return an event for each episode that lasts at least `least_seconds`, indexed by episode.

    The event's `frame` and position are those of its strongest finding. `other_reasons` lists the further reasons that
    hold for much of the episode.
    """
    groups = anomalous.groupby("episode")
    found = anomalous.loc[groups["score"].idxmax()].set_index("episode")
    for name, column, end in [
        ("start", "time", "min"),
        ("end", "time", "max"),
        ("first_frame", "frame", "min"),
        ("last_frame", "frame", "max"),
    ]:
        found[name] = groups[column].agg(end)
    found["track_id"] = _commonest(anomalous, "track_id").astype("Int64")
    # A track that is anomalous for long enough by itself gives the better reason, since it covers the whole object's
    # whole path.
    tracked_times = anomalous["time"].where(anomalous["tracked"]).groupby(anomalous["episode"])
    track_suffices = tracked_times.transform("max") - tracked_times.transform("min") >= least_seconds
    found["reason"] = _commonest(anomalous[anomalous["tracked"] | ~track_suffices], "reason").astype("str")
    shares = groups["reason"].value_counts(normalize=True).reset_index()
    is_main = shares["reason"] == shares["episode"].map(found["reason"])
    others = shares[(shares["proportion"] >= MIN_REASON_SHARE) & ~is_main]
    found["other_reasons"] = others.groupby("episode")["reason"].agg("; ".join).astype("str")
    found = found[found["end"] - found["start"] >= least_seconds]
    return found[[*EVENT_COLUMNS, "other_reasons"]].sort_values(["start", "track_id"])


def _commonest(anomalous: Table, column: str) -> pd.Series:
    """Return the commonest value of `column` in each episode, with each finding weighted by its score."""
    votes = (
        anomalous.groupby(["episode", column])["score"].sum().sort_values(ascending=False, kind="stable").reset_index()
    )
    return votes.drop_duplicates("episode").set_index("episode")[column]


def moments_of(anomalous: Table, found: Table, count: int) -> Table:
    """Return the `frame`, `x` and `y` of `count` findings, spread evenly over each of the events in `found`.

    The column `event` is the event's position in `found`.
    """
    anomalous = anomalous.assign(event=found.index.get_indexer(anomalous["episode"])).query("event >= 0")
    anomalous = anomalous.sort_values(["event", "time"], ignore_index=True)
    edges = run_edges(anomalous["event"].to_numpy())
    rows = edges[:-1, None] + np.diff(edges)[:, None] * (2 * np.arange(count) + 1) // (2 * count)
    return anomalous.loc[rows.ravel(), ["event", "frame", "x", "y"]].reset_index(drop=True)


def track_scores(track_findings: Table, frames: Ints) -> Floats:
    """Return the highest score of any track in each of the `frames`. A track's finding holds until its next."""
    own = track_findings["frame"].to_numpy()
    goes_on = (np.diff(ids_of(track_findings), append=-1) == 0) & (
        np.diff(track_findings["time"], append=0) < SCORE_HOLD_SECONDS
    )
    return _highest_at(frames, own, np.where(goes_on, np.roll(own, -1) - 1, own), track_findings["score"].to_numpy())


def frame_scores(scores: Floats, pixel_findings: Sequence[Table], frames: Ints, times: Floats | None) -> Table:
    """Combine the tracks' per-frame `scores` with the pixel findings into the highest score of each frame.

    `times` are the frames' times, without which the pixel findings cannot be used.
    """
    if pixel_findings:
        scores = np.where(scores > 1, scores, scores / NORMAL_TRACK_DIVISOR)
    if times is not None and pixel_findings:
        pixel_scores = [
            _highest_at(times, *(each[name].to_numpy() for name in ("start", "end", "score")))
            for each in pixel_findings
        ]
        scores = np.maximum(scores, _median_filtered(times, _extended_to_ends(times, np.max(pixel_scores, 0))))
    return pd.DataFrame({"frame": frames, "score": scores})


def _extended_to_ends(times: Floats, scores: Floats) -> Floats:
    """Extend the scores to the frames at a recording's ends, which few tracklets reach."""
    inner = np.searchsorted(times, [times[0] + END_SECONDS, times[-1] - END_SECONDS])
    return np.maximum(scores, scores[np.clip(np.arange(len(times)), *np.minimum(inner, len(times) - 1))])


def _highest_at(times: Array, starts: Array, ends: Array, scores: Floats) -> Floats:
    """Return, at each of the ascending `times`, the highest of the `scores` that hold from `starts` to `ends`."""
    highest = np.zeros(len(times))
    for block in slices(len(scores), BLOCK_ROWS):
        first, stop = np.searchsorted(times, starts[block]), np.searchsorted(times, ends[block], "right")
        rows, moments = ranges(first, stop)
        np.maximum.at(highest, moments, scores[block][rows])
    return highest


def _median_filtered(times: Floats, scores: Floats) -> Floats:
    """Median-filter the scores, which removes peaks that last under half of `MEDIAN_FILTER_SECONDS`."""
    return running_median(scores, int(np.searchsorted(times, times[0] + MEDIAN_FILTER_SECONDS)) | 1, mode="nearest")
