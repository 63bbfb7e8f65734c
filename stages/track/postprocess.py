"""From linked detections to whole tracks: gaps interpolated, boxes smoothed, one class each."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, ranges, softmax
from ..core.boxes import ground_points
from ..core.mixture import Mixture
from ..core.perspective import Perspective
from ..core.prior import VELOCITY_WINDOW, MotionPrior, States, batches
from ..core.table import (
    BOX,
    POINT,
    Table,
    by_track,
    frame_times,
    has_boxes,
    ids_of,
    make_table,
    points_of,
    shifted,
    usual_step,
    velocities,
)
from .kalman import channel_boxes, channels, filter_chains, first_guess, smooth_chains

BENT_GAP_SECONDS = 1.0
BEND_KNOTS = 5
"""Gaps of more than so many seconds follow the scene's paths, looked up at so many moments."""


def renumbered(tracks: Table) -> Table:
    """In frame order, with ids from 1 in order of appearance."""
    return merged([tracks.copy(deep=False)])


def merged(parts: list[Table]) -> Table:
    """The parts as one `renumbered` table. They are emptied a column at a time, so that no second copy is held."""
    parts = [part for part in parts if len(part)] or parts[:1]
    frames, ids = np.concatenate([part["frame"] for part in parts]), np.concatenate([ids_of(part) for part in parts])
    order = np.lexsort((ids, frames))
    ids[order] = pd.factorize(ids[order])[0] + 1
    order = np.lexsort((ids, frames))
    columns = {}
    ids = ids[order]
    del frames
    for name in list(parts[0]):
        pieces = [part.pop(name) for part in parts]
        columns[name] = None if name == "track_id" else pd.concat(pieces, ignore_index=True).array[order]
    return pd.DataFrame(columns | {"track_id": pd.array(ids, "Int64", copy=False)}, copy=False)


def postprocess(detections: Table, labels: Ints, perspective: Perspective) -> Table:
    """Whole tracks from each detection's label, or -1. A track keeps one detection per frame."""
    linked = detections.assign(track_id=pd.array(labels, "Int64"))[labels >= 0].drop_duplicates(["frame", "track_id"])
    tracks = interpolate_gaps(linked, detections)
    return renumbered(smooth(tracks, first_guess(has_boxes(tracks)), np.ones(len(tracks)), perspective.typical))


def interpolate_gaps(tracks: Table, clock: Table) -> Table:
    """Give each track its commonest class, and a row on the straight line for each frame that it skips.

    `clock` tells which frames there are.
    """
    tracks = by_track(tracks)
    if not len(tracks):
        return tracks
    if "class" in tracks:
        votes = tracks.value_counts(["track_id", "class"]).reset_index().drop_duplicates("track_id")
        tracks["class"] = tracks["track_id"].map(votes.set_index("track_id")["class"])
    frames = tracks["frame"].to_numpy()
    ids = ids_of(tracks)
    stride = int(usual_step(clock, "frame"))
    missing = np.where(np.diff(ids) == 0, np.rint(np.diff(frames) / stride).astype(np.int64), 0)
    if "leaves" in tracks:  # the input says that the object is absent from here until its next row
        missing[tracks["leaves"].to_numpy()[:-1] == 1] = 0
    row, count = ranges(np.ones_like(missing), missing)
    added = frames[row] + count * stride
    share = ((added - frames[row]) / (frames[row + 1] - frames[row]))[:, None]
    values = tracks[POINT + BOX].to_numpy()
    values = values[row] * (1 - share) + values[row + 1] * share
    rows = make_table(added, frame_times(clock, added), points=values[:, :2], boxes=values[:, 2:], track_id=ids[row])
    inherited = {name: tracks[name].array[row] for name in ("class", "track_name") if name in tracks}
    return by_track(pd.concat([tracks, rows.assign(filled=True, **inherited)], ignore_index=True))


def smooth(tracks: Table, parameters: Floats, noise_scales: Floats, point_size: float) -> Table:
    """Replace positions by the Kalman smoother's. Rows in `by_track` order; filled ones are not measurements."""
    if not len(tracks):
        return tracks
    ids = ids_of(tracks)
    times = tracks["time"].to_numpy(copy=True)
    boxed = has_boxes(tracks)
    before = np.where(np.r_[False, ids[1:] == ids[:-1]], np.arange(len(ids)) - 1, -1)
    sizes = tracks["height"].to_numpy(copy=True) if boxed else np.full(len(tracks), point_size)
    noise_scales = np.where(tracks["filled"] & (before >= 0), np.inf, noise_scales)
    states = filter_chains(channels(tracks), times, sizes, noise_scales, before, parameters, False)
    values = smooth_chains(states, times, sizes, before, parameters)
    tracks = tracks.copy()
    if boxed:
        tracks[BOX] = boxes = channel_boxes(values)
        values = ground_points(boxes)
    tracks[POINT] = values
    return tracks


def bend_gaps(tracks: Table, prior: MotionPrior, plain: MotionPrior, point_size: float) -> Table:
    """Move filled rows by as much as the scene's prior, conditioned on both ends, differs from constant velocity."""
    filled = tracks["filled"].to_numpy()
    ids = ids_of(tracks)
    times = tracks["time"].to_numpy()
    seen = np.flatnonzero(~filled)
    long = (np.diff(seen) > 1) & (np.diff(times[seen]) > BENT_GAP_SECONDS) & (np.diff(ids[seen]) == 0)
    if not long.any():
        return tracks
    tails, heads = (np.repeat(rows[long], BEND_KNOTS) for rows in (seen[:-1], seen[1:]))
    shares = np.tile(np.arange(1, BEND_KNOTS + 1) / (BEND_KNOTS + 1), long.sum())
    points = points_of(tracks)
    sizes = tracks["height"].fillna(point_size).to_numpy()
    gaps = times[heads] - times[tails]
    leaving = States(points, velocities(tracks, VELOCITY_WINDOW), sizes, times)[tails]
    returning = States(points, -velocities(tracks, -VELOCITY_WINDOW), sizes, times)[heads]
    shifts = np.zeros((len(tails), 2))
    for part in batches(len(tails)):
        back = plain.predict(returning[part], (gaps * (1 - shares))[part])
        bent, straight = (_between(p.predict(leaving[part], (gaps * shares)[part]), back) for p in (prior, plain))
        shifts[part] = (bent - straight) * np.sin(np.pi * shares[part, None])
    knots = np.r_[tails + shares * (heads - tails), seen]
    order = np.argsort(knots)
    shifts = np.vstack([shifts, np.zeros((len(seen), 2))])
    return shifted(tracks, np.column_stack([np.interp(range(len(tracks)), knots[order], s[order]) for s in shifts.T]))


def _between(forward: Mixture, backward: Mixture) -> Floats:
    """The mean of the forward mixture times the backward one's Gaussian."""
    target = backward.mean()
    wide = forward.widened(backward.covariance())
    joint = wide.log_joint(target)
    pulls = np.linalg.solve(wide.covariances, (target[:, None] - forward.means)[..., None])[..., 0]
    means = forward.means + np.matvec(forward.covariances, pulls)
    return np.einsum("nk,nki->ni", softmax(joint), means)
