"""Learning a scene from tracks, tracklets and cuboids."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from ..core.arrays import spaced
from ..core.footage import Size
from ..core.settings import Settings, sections_of
from ..core.table import BOX, POINT, Table, end_to_end
from ..core.timeline import parse_interval
from .layout import Layout, fit_perspective
from .normality import PixelNormality
from .priors.constant import ConstantVelocity
from .priors.pool import Pool
from .priors.registry import PRIORS, ModelName, model_of
from .scene import Scene
from .training import FEW_TRACKLETS, Training, TrainingData
from .transitions import Observations

PAUSE_SECONDS = 600.0
"""Put between separate recordings, so that nothing pairs across them."""
TRANSITIONS = 20_000
POOL_TRANSITIONS = 1500
"""Drawn to fit constant velocity; and of those held out, used to weigh the priors."""
HORIZON_SECONDS = 5.0


class LearnSettings(Settings):
    """`learn`."""

    models: tuple[ModelName, ...] | None = None
    """The priors to learn; by default, all that the input allows, and in `track` those that its prior needs."""
    span: tuple[NonNegativeFloat, PositiveFloat] | None = None
    """Learn only from this span of each input, as START-END in seconds or H:MM:SS: day against night."""
    footage: PositiveFloat = 600.0
    """The most seconds of each recording, in evenly spread chunks, that tracklets and cuboids are taken from."""
    detections: int = Field(60_000, ge=100)
    """The most detections that `track` and `repair` learn the view from, in evenly spread stretches."""
    memory: int = Field(500_000, ge=0)
    """The latest rows of tracks that a scene keeps for `--update`: a queue from which the oldest drop out."""

    @field_validator("models", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else value

    @field_validator("span", mode="before")
    @classmethod
    def _in_seconds(cls, value: Any) -> Any:
        return value if value is None else parse_interval(value)


def learn_scene(
    recordings: Sequence[TrainingData],
    size: Size | None,
    models: Collection[str],
    config: Any,
    old: Scene | None = None,
) -> Scene:
    """From one or more recordings of a view, added to an old scene if one is given. Inferred rows teach nothing.

    Of the config, it reads `seed`, `learn`, `layout`, and the sections that the priors' rows name.
    """
    tables = [*([old.tracks] if old else []), *(each.tracks[~each.tracks["filled"]] for each in recordings)]
    tracks = end_to_end(tables, PAUSE_SECONDS)
    pictured = next((each.perspective for each in recordings if each.perspective), None)
    perspective = pictured if pictured and not len(tracks) else fit_perspective(tracks)
    layout = Layout.fit(tracks, size, perspective, config.layout)
    observations = Observations(tracks, perspective)
    rng = np.random.default_rng(config.seed)
    pairs = observations.linked(TRANSITIONS, HORIZON_SECONDS, rng)
    constant = ConstantVelocity.fit(pairs)
    earlier, earlier_clips = (old.learned, old.history["clip"].nunique()) if old else ({}, 0)
    training = Training(recordings, observations, layout, constant, rng, earlier, earlier_clips)
    fits = {
        name: fitted
        for name, kind in PRIORS.items()
        if model_of(name) in models and (fitted := kind.fit(training, **sections_of(config, kind.sections)))
    }
    trials = {"none": constant} | {name: fitted.trial for name, fitted in fits.items() if fitted.trial is not None}
    tests = pairs[pairs.held_out]
    scene = Scene(
        layout,
        constant,
        _latest_rows(tracks, config.learn.memory),
        {name: fitted.prior for name, fitted in fits.items()},
        next((each.background for each in (*recordings, old) if each and each.background is not None), None),
        Pool.fit(trials, tests[spaced(len(tests), POOL_TRANSITIONS)]),
    )
    earlier_normality = old.normality if old else None
    return replace(scene, normality=_learn_normality(recordings, scene, earlier_normality, config.tracklets.seconds))


def blank_scene(size: Size | None, config: Any) -> Scene:
    """Of a view in which nothing has been seen yet."""
    return learn_scene([], size, (), config)


def _learn_normality(
    recordings: Sequence[TrainingData], scene: Scene, old: PixelNormality | None, seconds: float
) -> PixelNormality | None:
    tracklets = [
        each.tracklets for each in recordings if each.tracklets and len(each.tracklets["frame"]) > FEW_TRACKLETS
    ]
    cuboids = [each.cuboids for each in recordings if each.cuboids and len(each.cuboids["frame"])]
    return PixelNormality.fit(tracklets, seconds, cuboids, scene.hmm, scene.perspective, old) if tracklets else old


def _latest_rows(tracks: Table, most: int) -> Table:
    latest = np.sort(np.argsort(-tracks["time"].to_numpy(), kind="stable")[:most])
    kinds = {"frame": "int64", "time": "float64", "track_id": "int32", "clip": "int32"}
    kinds |= dict.fromkeys(POINT + BOX, "float32")
    return tracks.iloc[latest][list(kinds)].astype(kinds).reset_index(drop=True)
