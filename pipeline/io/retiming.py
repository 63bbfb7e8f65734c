"""Resampling tracks that were labelled at another frame rate onto a video's own frames."""

import numpy as np
import pandas as pd

from ...stages.core.arrays import Floats, ranges
from ...stages.core.table import BOX, POINT, Table, by_frame, by_track, ids_of

SLACK_SECONDS = 1e-4


def retimed(tracks: Table, times: Floats) -> Table:
    """Resample tracks at the frame times `times` by linear interpolation, but not after a row marked `leaves`."""
    tracks = by_track(tracks)
    own, leaves = tracks["time"].to_numpy(), tracks["leaves"].to_numpy(bool)
    following = np.arange(len(tracks)) + ((np.diff(ids_of(tracks), append=-1) == 0) & ~leaves)
    ends = np.maximum(own[following], own + 2 * SLACK_SECONDS)
    rows, frames = ranges(np.searchsorted(times, own - SLACK_SECONDS), np.searchsorted(times, ends - SLACK_SECONDS))
    shares = ((times[frames] - own[rows]) / (ends - own)[rows]).clip(0)[:, None]
    places = tracks[BOX + POINT].to_numpy()
    moved = pd.DataFrame(places[rows] + shares * (places[following] - places)[rows], columns=BOX + POINT)
    found = tracks.iloc[rows].reset_index(drop=True).assign(frame=frames, time=times[frames], **moved)
    stretches = np.cumsum(np.roll(leaves, 1))[rows]
    is_last = np.diff(stretches, append=-1) != 0
    return by_frame(found.assign(leaves=is_last & (leaves | leaves[following])[rows]))


def at_rate(tracks: Table, seconds: float) -> Table:
    """Resample tracks as `retimed` does, at frames that are `seconds` apart from time zero."""
    return retimed(tracks, seconds * np.arange(tracks["time"].max() // seconds + 2)) if len(tracks) else tracks
