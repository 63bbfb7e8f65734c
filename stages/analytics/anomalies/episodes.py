"""From findings to events, one for each odd episode of one object; and to a score for each frame."""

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
PAUSE_SECONDS = 6.0
"""A track that is ordinary for longer than this has ended its episode."""
LINK_SECONDS = 2.5
LINK_SIZES = 1.5
"""Findings so near each other are of one object, unless they are of two tracks that are there together."""
THINNING = 4
"""The pictures' findings are thinned to the strongest in each cell. A cell is the link's reach divided by this."""
HOLD_SECONDS = 2.0
END_SECONDS = 0.5
SUSTAINED_SECONDS = 1.0
LEAST_REASON_SHARE = 0.1
QUIET_TRACK_DIVISOR = 3
"""Short of an event, a track's score is mostly its tracker's noise, and the pictures rank frames better."""


def episodes(of_tracks: Table, of_pixels: Sequence[Table], view: Perspective) -> Table:
    """The odd findings in order of time, each with its `episode`, and whether it is `tracked` or from the pictures.

    Those from the pictures are as `strongest_odd` and `on_tracks` leave them.
    """
    parts = [each.drop(columns="track_distance").assign(tracked=False) for each in of_pixels]
    odd = pd.concat([of_tracks[of_tracks["score"] > 1].assign(tracked=True), *parts])
    odd = odd.sort_values("time", kind="stable", ignore_index=True)
    pairs = np.concatenate([_neighbours(odd, view), _successors(odd)])
    # Two objects that pass each other stay two. Only a track can show that one has turned round.
    is_opposed = odd[["vx", "vy"]].to_numpy(float)[pairs].prod(1).sum(1) < 0
    first, second = pairs[~is_opposed | odd["tracked"].to_numpy(bool)[pairs].all(1)].T
    return odd.assign(episode=components(len(odd), first, second) if len(odd) else 0)


def _in_reaches(findings: Table, view: Perspective) -> Floats:
    return np.column_stack([points_of(findings) / (LINK_SIZES * view.typical), findings["time"] / LINK_SECONDS])


def strongest_odd(findings: Table, view: Perspective) -> Table:
    """The strongest odd finding from the pictures in each cell of place and time, as yet on no track."""
    odd = findings[findings["score"] > 1].sort_values("score", ascending=False, kind="stable")
    odd = odd.iloc[np.unique(np.floor(_in_reaches(odd, view) * THINNING), axis=0, return_index=True)[1]]
    return odd.assign(track_id=pd.array([None] * len(odd), "Int64"), track_distance=1.0).reset_index(drop=True)


def on_tracks(findings: Table, tracks: Table, view: Perspective) -> Table:
    """With the id of the nearest of these tracks in the same frame, if that is nearer than any so far.

    The `track_distance` is in object sizes.
    """
    tracks = tracks.sort_values("frame", kind="stable")
    frames = findings["frame"].to_numpy()
    own, there = ranges(*(np.searchsorted(tracks["frame"], frames, side) for side in ("left", "right")))
    points = points_of(findings)[own]
    distances = length(points_of(tracks)[there] - points) / view.size(points)
    pairs = pd.DataFrame({"track_id": ids_of(tracks)[there], "track_distance": distances}, own)
    nearer = pairs[distances < findings["track_distance"].to_numpy()[own]].sort_values("track_distance", kind="stable")
    nearest = nearer[~nearer.index.duplicated()]
    findings = findings.copy()
    for name in nearest:
        findings.loc[nearest.index, name] = nearest[name]
    return findings


def _neighbours(odd: Table, view: Perspective) -> Ints:
    """Near each other, or to where the other will soon be."""
    ahead = odd[["time", "x", "y"]] + LINK_SECONDS * np.column_stack([np.ones(len(odd)), odd[["vx", "vy"]]])
    tree = scipy.spatial.KDTree(np.concatenate([_in_reaches(each, view) for each in (odd, ahead)]))
    pairs = tree.query_pairs(1, output_type="ndarray") % max(len(odd), 1)
    times = odd["time"].where(odd["tracked"]).groupby(odd["track_id"])
    begins, ends = (times.transform(end).where(odd["tracked"]).to_numpy(float) for end in ("min", "max"))
    are_together = (begins[pairs] <= ends[pairs[:, ::-1]]).all(1)
    return pairs[~are_together]


def _successors(odd: Table) -> Ints:
    known = odd.dropna(subset="track_id").sort_values("track_id", kind="stable")
    follows = (np.diff(ids_of(known)) == 0) & (np.diff(known["time"]) <= PAUSE_SECONDS)
    return np.column_stack([known.index[:-1], known.index[1:]])[follows]


def events(odd: Table, least_seconds: float) -> Table:
    """Indexed by episode, at its strongest `frame`. `other_reasons` are those that hold for much of it too."""
    groups = odd.groupby("episode")
    found = odd.loc[groups["score"].idxmax()].set_index("episode")
    for name, column, end in [
        ("start", "time", "min"),
        ("end", "time", "max"),
        ("first_frame", "frame", "min"),
        ("last_frame", "frame", "max"),
    ]:
        found[name] = groups[column].agg(end)
    found["track_id"] = _commonest(odd, "track_id").astype("Int64")
    # A track that is odd for long enough by itself has the better reason: it has seen the whole object's whole path.
    tracked_times = odd["time"].where(odd["tracked"]).groupby(odd["episode"])
    is_told = tracked_times.transform("max") - tracked_times.transform("min") >= least_seconds
    found["reason"] = _commonest(odd[odd["tracked"] | ~is_told], "reason").astype("str")
    shares = groups["reason"].value_counts(normalize=True).reset_index()
    others = shares[
        (shares["proportion"] >= LEAST_REASON_SHARE) & (shares["reason"] != shares["episode"].map(found["reason"]))
    ]
    found["other_reasons"] = others.groupby("episode")["reason"].agg("; ".join).astype("str")
    found = found[found["end"] - found["start"] >= least_seconds]
    return found[[*EVENT_COLUMNS, "other_reasons"]].sort_values(["start", "track_id"])


def _commonest(odd: Table, column: str) -> pd.Series:
    """By episode, with each finding weighed by its score."""
    votes = odd.groupby(["episode", column])["score"].sum().sort_values(ascending=False, kind="stable").reset_index()
    return votes.drop_duplicates("episode").set_index("episode")[column]


def moments_of(odd: Table, found: Table, count: int) -> Table:
    """`frame, x, y` at so many moments spread over each of these events, with its row among them as `event`."""
    odd = odd.assign(event=found.index.get_indexer(odd["episode"])).query("event >= 0")
    odd = odd.sort_values(["event", "time"], ignore_index=True)
    edges = run_edges(odd["event"].to_numpy())
    rows = edges[:-1, None] + np.diff(edges)[:, None] * (2 * np.arange(count) + 1) // (2 * count)
    return odd.loc[rows.ravel(), ["event", "frame", "x", "y"]].reset_index(drop=True)


def track_scores(of_tracks: Table, frames: Ints) -> Floats:
    """The highest score of these tracks in each frame. A track's finding holds until its next."""
    own = of_tracks["frame"].to_numpy()
    goes_on = (np.diff(ids_of(of_tracks), append=-1) == 0) & (np.diff(of_tracks["time"], append=0) < HOLD_SECONDS)
    return _highest_at(frames, own, np.where(goes_on, np.roll(own, -1) - 1, own), of_tracks["score"].to_numpy())


def frame_scores(scores: Floats, of_pixels: Sequence[Table], frames: Ints, times: Floats | None) -> Table:
    """The highest score in each frame, from the tracks' `scores` and the pictures. `times` go with the pictures."""
    if of_pixels:
        scores = np.where(scores > 1, scores, scores / QUIET_TRACK_DIVISOR)
    if times is not None and of_pixels:
        pictured = [
            _highest_at(times, *(each[name].to_numpy() for name in ("start", "end", "score"))) for each in of_pixels
        ]
        scores = np.maximum(scores, _sustained(times, _to_the_ends(times, np.max(pictured, 0))))
    return pd.DataFrame({"frame": frames, "score": scores})


def _to_the_ends(times: Floats, scores: Floats) -> Floats:
    """Few tracklets reach a recording's ends, so the frames there take the score of those further in."""
    inner = np.searchsorted(times, [times[0] + END_SECONDS, times[-1] - END_SECONDS])
    return np.maximum(scores, scores[np.clip(np.arange(len(times)), *np.minimum(inner, len(times) - 1))])


def _highest_at(times: Array, starts: Array, ends: Array, scores: Floats) -> Floats:
    """At each of these rising times, the highest of the scores that hold then."""
    highest = np.zeros(len(times))
    for block in slices(len(scores), BLOCK_ROWS):
        first, stop = np.searchsorted(times, starts[block]), np.searchsorted(times, ends[block], "right")
        rows, moments = ranges(first, stop)
        np.maximum.at(highest, moments, scores[block][rows])
    return highest


def _sustained(times: Floats, scores: Floats) -> Floats:
    """Without what lasts under half a second."""
    return running_median(scores, int(np.searchsorted(times, times[0] + SUSTAINED_SECONDS)) | 1, mode="nearest")
