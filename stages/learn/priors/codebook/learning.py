"""Learning the codebook from a pool of tracklets."""

from dataclasses import replace

import numpy as np
import scipy

from ....core.arrays import Bools, Floats, Ints, spaced
from ....extract.tracklets import TrackletSettings, cut_tracklets, resample
from ...training import FEW_TRACKLETS, Fitted, Training
from ...transitions import Observations
from .codewords import Codewords
from .prior import CodebookPrior, CodebookSettings

MAX_TRACKLETS = 60_000
"""The codebook is learned from at most this many new tracklets, shared equally among the recordings."""
SIZES_PER_SECOND = 4
"""In matching a tracklet to the nearest track in place and time, one second counts as this many object sizes."""


def fit_codebook(training: Training, codebook: CodebookSettings, tracklets: TrackletSettings) -> Fitted:
    """Fit the codebook, and a quick copy without the held-out tracks, on which the `auto` prior weighs it."""
    pool, held_out = _tracklet_pool(training, tracklets)
    layout = training.layout
    scene_arguments = tracklets.seconds, layout.extent, layout.perspective, training.constant, codebook
    return Fitted(
        CodebookPrior.fit(pool, *scene_arguments), CodebookPrior.fit(pool[~held_out], *scene_arguments, untuned=True)
    )


def _tracklet_pool(training: Training, settings: TrackletSettings) -> tuple[Codewords, Bools]:
    """Return any old codewords with a bounded sample of new tracklets, and a mask of those on held-out tracks."""
    parts: list[Codewords] = []
    held_out: list[Bools] = []
    if isinstance(old := training.earlier.get("codebook"), CodebookPrior):
        parts.append(_resampled(old, settings))
        held_out.append(np.zeros(len(old.words), bool))
    observations = training.observations
    clips = observations.tracks["clip"].to_numpy()
    max_count = MAX_TRACKLETS // len(training.recordings)
    clip = training.earlier_clips
    for each in training.recordings:
        found = each.tracklets
        if found is None or (len(found["frame"]) <= FEW_TRACKLETS and len(each.tracks)):
            found = cut_tracklets(each.tracks, observations.perspective, settings, max_count)
        chosen = spaced(len(found["frame"]), max_count)
        parts.append(Codewords.raw(found["points"][chosen], len(found["frame"]) / max(len(chosen), 1)))
        own_clips = each.tracks["clip"].nunique() if "clip" in each.tracks else 1
        rows = np.flatnonzero((clips >= clip) & (clips < clip + own_clips))
        if len(each.tracks) and len(rows):
            starts = found["points"][chosen, 0], found["time"][chosen]
            held_out.append(observations.held_out[_nearest(observations, rows, each.tracks["time"].min(), *starts)])
            clip += own_clips
        else:
            held_out.append(np.zeros(len(chosen), bool))
    return Codewords.join(parts), np.concatenate(held_out)


def _resampled(old: CodebookPrior, settings: TrackletSettings) -> Codewords:
    """Return an old codebook's codewords at the duration and the number of points in `settings`."""
    times = np.linspace(0, old.seconds, old.words.paths.shape[1])
    paths = resample(times, old.words.paths, settings.offsets * old.seconds / settings.seconds)
    return replace(old.words, paths=paths[:, :1] + (paths - paths[:, :1]) * settings.seconds / old.seconds)


def _nearest(observations: Observations, rows: Ints, first_time: float, points: Floats, times: Floats) -> Ints:
    """Return, for each tracklet start (`points` at `times`), the observation among `rows` nearest in place and time.

    `rows` belong to one recording, whose tracks start at `first_time` on the tracklets' clock.
    """
    perspective = observations.perspective
    states = observations.states[rows]
    per_second = SIZES_PER_SECOND * perspective.typical
    clock = states.time - states.time.min() + first_time
    tree = scipy.spatial.KDTree(np.column_stack([perspective.body(states.position), per_second * clock]))
    return rows[tree.query(np.column_stack([points, per_second * times]))[1]]
