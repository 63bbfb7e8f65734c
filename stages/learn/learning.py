"""Learning a scene from tracks, tracklets and cuboids."""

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
    """The verb `learn` uses only this span of each input, as START-END in seconds or H:MM:SS: day against night."""
    footage: PositiveFloat = 600.0
    """The most seconds of motion in each recording, evenly spread, that tracklets and cuboids are taken from."""
    detections: int = Field(60_000, ge=100)
    """The most detections that the tracker's model is fitted to, in evenly spread stretches."""
    rows: int = Field(500_000, ge=100)
    """The most rows of tracks that the layout and the priors are learned from, in evenly spread stretches."""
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

    An old prior that is not among the models stays as it was, outside `auto`.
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
    """Of a view in which nothing has been seen yet."""
    return learn_scene([], size, (), config)


def _learn_normality(
    recordings: Sequence[TrainingData], view: Perspective, old: PixelNormality | None, seconds: float
) -> PixelNormality | None:
    tracklets = [
        each.tracklets for each in recordings if each.tracklets and len(each.tracklets["frame"]) > FEW_TRACKLETS
    ]
    return PixelNormality.fit(tracklets, seconds, view, old) if tracklets else old


def _learn_appearance(recordings: Sequence[TrainingData], old: NormalAppearance | None) -> NormalAppearance | None:
    """From the recordings whose edges were cut for one size: the old scene's, or else the first's."""
    size = old.object_size if old else next((each.edge_size for each in recordings if each.edge_size), None)
    described = [(each.glimpses, each.source) for each in recordings if each.glimpses and each.edge_size == size]
    if not size or not described:
        return old
    return NormalAppearance.fit([clip for clip, _ in described], [source for _, source in described], size, old)


def _latest_rows(tracks: Table, most: int) -> tuple[Table, Array | None]:
    """In compact types, and the names of their classes."""
    latest = tracks.iloc[np.sort(np.argsort(-tracks["time"].to_numpy(), kind="stable")[:most])]
    kinds = {"frame": "int64", "time": "float64", "track_id": "int32", "clip": "int32"}
    kinds |= dict.fromkeys(POINT + BOX, "float32")
    history = latest[list(kinds)].astype(kinds).reset_index(drop=True)
    if "class" not in latest or latest["class"].isna().all():
        return history, None
    codes, names = pd.factorize(class_names(with_one_class(latest)["class"]))
    return history.assign(**{"class": codes.astype(np.int32)}), np.array(list(names), str)
