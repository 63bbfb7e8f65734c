"""Forecasts each track from its last row."""

import numpy as np
import pandas as pd
from pydantic import Field

from ..core.arrays import Floats, Ints
from ..core.prior import TRAIL_POINTS, VELOCITY_WINDOW, States, best_guess
from ..core.settings import Settings
from ..core.table import Table, by_track, first_and_last, nearest_rows, points_of, velocities
from ..extract.tracklets import resample
from ..learn.priors.registry import PriorName
from ..learn.scene import Scene
from .nearest_trajectories import blended_guess
from .simulate import sample_paths

MAX_HORIZONS = 6
"""The prior is evaluated at no more than this many horizons, and the path runs straight between them."""
SAMPLE_STEP_SECONDS = 1.2
"""A sampled path is drawn in steps that are no longer than this."""
TRAIL_SECONDS = 2.0
"""The length of the recent trail that is given to the prior."""
TRAIL_TOLERANCE_SECONDS = 0.5
"""A trail is treated as unknown if any of its points is farther than this in time from a row of the track."""


class ForecastSettings(Settings):
    """The settings of `predict`."""

    prior: PriorName = "auto"
    """The motion prior that makes the forecasts."""
    horizon: float = Field(4.8, gt=0, le=3600)
    """How many seconds ahead to forecast."""
    step: float = Field(0.4, ge=0.001)
    """The seconds between the rows of a forecast."""
    samples: int | None = Field(None, ge=1, le=10_000)
    """The number of paths to sample for each track. By default there is one path, the best guess."""
    use_history: bool = True
    """With the prior `auto`, whether to blend in the continuations of the scene's tracks that had a similar recent
    motion.
    """


def _last_states(tracks: Table, rows: Ints, scene: Scene) -> States:
    """Return the states at `rows`. Their times are NaN, so that a forecast does not depend on when it is made."""
    points = points_of(tracks)
    times = tracks["time"].to_numpy()
    lags = np.linspace(-TRAIL_SECONDS, 0, TRAIL_POINTS)
    past = nearest_rows(tracks, np.repeat(rows, TRAIL_POINTS), np.tile(lags, len(rows))).reshape(
        len(rows), TRAIL_POINTS
    )
    velocity = velocities(tracks, VELOCITY_WINDOW)
    early = times[rows, None] + lags - times[past]
    trail = points[past] + early[..., None] * np.nan_to_num(velocity[past])
    trail[np.abs(early).max(1, initial=0) > TRAIL_TOLERANCE_SECONDS] = np.nan
    size = scene.perspective.size(points[rows])
    unknown = np.full(len(rows), np.nan)
    return States(points[rows], velocity[rows], size, unknown, trail, TRAIL_SECONDS)


def forecast(tracks: Table, scene: Scene, settings: ForecastSettings, rng: np.random.Generator) -> Table:
    """Return the forecasts as rows of `track_id, sample, time, x, y`.

    Each track is forecast independently, and the scene learns nothing from the tracks.
    """
    tracks = by_track(tracks)
    prior = scene.prior(settings.prior)
    rows = first_and_last(tracks)[1]
    offsets = settings.step * np.arange(1, round(settings.horizon / settings.step) + 1)
    states = _last_states(tracks, rows, scene)
    count = settings.samples or 1
    horizons = offsets[np.unique(np.ceil(np.linspace(0, len(offsets), MAX_HORIZONS + 1)[1:]).astype(int) - 1)]
    each = states[np.repeat(np.arange(len(rows)), len(horizons))]
    plain = guess = best_guess(prior, each, np.tile(horizons, len(rows))).reshape(len(rows), len(horizons), 2)
    if settings.use_history and settings.prior == "auto":
        blended = blended_guess(tracks, rows, plain, scene, horizons)
        guess = plain if blended is None else np.where(states.has_velocity[:, None, None], blended, plain)

    def along(values: Floats) -> Floats:
        return resample(np.r_[0, horizons], np.concatenate([states.position[:, None], values], 1), offsets)

    paths = along(guess)
    if settings.samples:
        steps = int(np.ceil(offsets[-1] / SAMPLE_STEP_SECONDS - 1e-9))
        starts = states[np.repeat(np.arange(len(rows)), count)]
        drawn = sample_paths(prior, scene.perspective, starts, offsets[-1] / steps, steps, rng)
        paths = resample(np.linspace(0, offsets[-1], steps + 1), drawn, offsets) + np.repeat(
            paths - along(plain), count, 0
        )
    last = tracks.iloc[np.repeat(rows, count * len(offsets))].reset_index(drop=True)
    columns = {
        "track_id": last["track_name"] if "track_name" in last else last["track_id"].astype("int64"),
        "sample": np.tile(np.repeat(np.arange(count), len(offsets)), len(rows)),
        "time": last["time"] + np.tile(offsets, count * len(rows)),
    }
    return pd.DataFrame(columns | dict(zip("xy", paths.reshape(-1, 2).T)))
