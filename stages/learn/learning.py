"""Learns a scene from tracks, tracklets and cuboids."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from ..core.arrays import Array, spaced
from ..core.footage import Size
from ..core.perspective import Perspective
from ..core.settings import Settings, sections_of
from ..core.table import BOX, POINT, Table, class_names, end_to_end, with_one_class
from ..core.timeline import parse_interval
from .appearance import NormalAppearance
from .layout import Layout, fit_perspective
from .normality import PixelNormality
from .priors.constant import ConstantVelocity
from .priors.pool import Pool
from .priors.registry import PRIORS, ModelName, model_of
from .scene import Scene
from .training import FEW_TRACKLETS, Training, TrainingData
from .transitions import Observations

RECORDING_PAUSE_SECONDS = 600.0
"""The pause that is put between separate recordings, so that no pair of rows spans two of them."""
SAMPLED_TRANSITIONS = 20_000
"""The number of transitions that are sampled to fit constant velocity."""
POOL_TRANSITIONS = 1500
"""At most this many of the held-out transitions are used to weight the priors in `auto`."""
MAX_TRANSITION_SECONDS = 5.0
"""The longest duration of a sampled transition."""


class LearnSettings(Settings):
    """The settings of `learn`."""

    models: tuple[ModelName, ...] | None = None
    """The priors to learn. The default is all that the input allows, or in `track` those that its prior needs."""
    span: tuple[NonNegativeFloat, PositiveFloat] | None = None
    """The verb `learn` uses only this span of each input, as START-END in seconds or H:MM:SS. Use it to learn separate
    scenes for day and night.
    """
    footage: PositiveFloat = 600.0
    """Tracklets and cuboids are taken from at most this many seconds of motion in each recording, evenly spread.

    Higher sees more kinds of motion, and takes longer.
    """
    detections: int = Field(60_000, ge=100)
    """The tracker's model is fitted to at most this many detections, in evenly spread stretches.

    Higher fits more reliably, and takes longer.
    """
    rows: int = Field(500_000, ge=100)
    """The layout and the priors are learned from at most this many rows of tracks, in evenly spread stretches.

    Higher learns rarer routes, and takes more time and memory.
    """
    memory: int = Field(500_000, ge=0)
    """A scene keeps this many of the latest rows of tracks for `--update`, and the oldest drop out.

    Higher remembers more, and makes a larger file.
    """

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
    """Learn a scene from recordings of one field of view, adding to an `old` scene if one is given.

    Filled rows are not learned from. A prior of the old scene that is not among the `models` is kept unchanged, but is
    left out of `auto`. From `config` it reads `seed`, `learn`, `layout`, `tracklets`, and the sections that the priors
    name in the registry.
    """
    tables = [*([old.tracks] if old else []), *(each.tracks[~each.tracks["filled"]] for each in recordings)]
    tracks = end_to_end(tables, RECORDING_PAUSE_SECONDS)
    from_pixels = next((each.perspective for each in recordings if each.perspective), None)
    perspective = from_pixels if from_pixels and not len(tracks) else fit_perspective(tracks)
    layout = Layout.fit(tracks, size, perspective, config.layout)
    observations = Observations(tracks, perspective)
    rng = np.random.default_rng(config.seed)
    pairs = observations.linked(SAMPLED_TRANSITIONS, MAX_TRANSITION_SECONDS, rng)
    constant = ConstantVelocity.fit(pairs)
    earlier, earlier_clips = (old.learned, old.history["clip"].nunique()) if old else ({}, 0)
    training = Training(recordings, observations, layout, constant, rng, earlier, earlier_clips, pairs)
    fits = {
        name: fitted
        for name, kind in PRIORS.items()
        if model_of(name) in models and (fitted := kind.fit(training, **sections_of(config, kind.sections)))
    }
    trials = {"none": constant} | {name: fitted.trial for name, fitted in fits.items() if fitted.trial is not None}
    tests = pairs[pairs.held_out]
    history, classes = _latest_rows(tracks, config.learn.memory)
    seconds = config.tracklets.seconds
    return Scene(
        layout,
        constant,
        history,
        {**earlier, **{name: fitted.prior for name, fitted in fits.items()}},
        next((each.background for each in (*recordings, old) if each and each.background is not None), None),
        Pool.fit(trials, tests[spaced(len(tests), POOL_TRANSITIONS)]),
        _learn_normality(recordings, perspective, old.normality if old else None, seconds),
        _learn_appearance(recordings, old.appearance if old else None),
        classes,
    )


def blank_scene(size: Size | None, config: Any) -> Scene:
    """Return the scene of a picture in which nothing has been seen yet."""
    return learn_scene([], size, (), config)


def _learn_normality(
    recordings: Sequence[TrainingData], perspective: Perspective, old: PixelNormality | None, seconds: float
) -> PixelNormality | None:
    tracklets = [
        each.tracklets for each in recordings if each.tracklets and len(each.tracklets["frame"]) > FEW_TRACKLETS
    ]
    return PixelNormality.fit(tracklets, seconds, perspective, old) if tracklets else old


def _learn_appearance(recordings: Sequence[TrainingData], old: NormalAppearance | None) -> NormalAppearance | None:
    """Fit the appearance model to the recordings whose descriptors were extracted for one object size.

    That size is the old model's, or else that of the first recording that has descriptors.
    """
    size = old.object_size if old else next((each.edge_size for each in recordings if each.edge_size), None)
    described = [
        (each.edge_samples, each.source) for each in recordings if each.edge_samples and each.edge_size == size
    ]
    if not size or not described:
        return old
    return NormalAppearance.fit([clip for clip, _ in described], [source for _, source in described], size, old)


def _latest_rows(tracks: Table, max_rows: int) -> tuple[Table, Array | None]:
    """Return the latest `max_rows` rows in compact types, and the names of their classes if they have any."""
    latest = tracks.iloc[np.sort(np.argsort(-tracks["time"].to_numpy(), kind="stable")[:max_rows])]
    dtypes = {"frame": "int64", "time": "float64", "track_id": "int32", "clip": "int32"}
    dtypes |= dict.fromkeys(POINT + BOX, "float32")
    history = latest[list(dtypes)].astype(dtypes).reset_index(drop=True)
    if "class" not in latest or latest["class"].isna().all():
        return history, None
    codes, names = pd.factorize(class_names(with_one_class(latest)["class"]))
    return history.assign(**{"class": codes.astype(np.int32)}), np.array(list(names), str)
