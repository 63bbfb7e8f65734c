"""Learning a scene from tracks, tracklets and cuboids."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator
from scipy.spatial import KDTree

from ..core.arrays import Arrays, Bools, spaced
from ..core.footage import Size
from ..core.grid import Grid
from ..core.perspective import Perspective
from ..core.prior import MotionPrior
from ..core.settings import Settings
from ..core.table import BOX, POINT, Table, end_to_end
from ..core.timeline import parse_interval
from ..extract.cuboids import Cuboids
from ..extract.tracklets import TrackletSettings, cut_tracklets, resample
from .codebook import CodebookPrior, CodebookSettings
from .codewords import Codewords
from .constant import ConstantVelocity
from .gaussian import GaussianPrior, GaussianSettings
from .hmm import HmmPrior, HmmSettings
from .kde import KdePrior, KdeSettings
from .layout import Layout, LayoutSettings, fit_perspective
from .pool import Pool
from .scene import Model, Scene
from .transitions import Observations
from .usual import PixelNorms

PAUSE = 600.0
"""Seconds put between separate recordings, so that nothing pairs across them."""
POOL_TESTS, POOL_HORIZON = 1500, 5.0
MOST_TRACKLETS = 60_000
FEW_TRACKLETS = 50
"""With no more from the pictures than this, as at very low frame rates, tracklets are cut from the tracks."""


class LearnSettings(Settings):
    """`learn`."""

    models: tuple[Model, ...] | None = None
    """The priors to learn; by default, all that the input allows, and in `track` those that its prior needs."""
    span: tuple[NonNegativeFloat, PositiveFloat] | None = None
    """Learn only from this span of each input, as START-END in seconds or H:MM:SS: day against night."""
    footage: PositiveFloat = 600.0
    """The most seconds of each recording, in evenly spread chunks, that tracklets and cuboids are taken from."""
    detections: int = Field(60_000, ge=100)
    """The most detections that `track` learns its own scene from, in evenly spread stretches; at least a tenth."""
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


class SceneSettings(Protocol):
    @property
    def seed(self) -> int: ...
    @property
    def learn(self) -> LearnSettings: ...
    @property
    def layout(self) -> LayoutSettings: ...
    @property
    def gaussian(self) -> GaussianSettings: ...
    @property
    def kde(self) -> KdeSettings: ...
    @property
    def tracklets(self) -> TrackletSettings: ...
    @property
    def codebook(self) -> CodebookSettings: ...
    @property
    def hmm(self) -> HmmSettings: ...


@dataclass(frozen=True)
class Examples:
    """What one recording offers to learn from."""

    tracks: Table
    tracklets: Arrays | None = None
    cuboids: Arrays | None = None
    geometry: Cuboids | None = None
    """Of the cuboids."""
    perspective: Perspective | None = None
    """Object size as the pictures showed it, for when there are no tracks to tell."""


def learn_scene(
    examples: Sequence[Examples],
    size: Size | None,
    models: Sequence[str],
    settings: SceneSettings,
    old: Scene | None = None,
) -> Scene:
    """From one or more recordings of a view, added to an old scene if one is given. Inferred rows teach nothing."""
    tables = [*([old.tracks] if old else []), *(each.tracks[~each.tracks["filled"]] for each in examples)]
    tracks, rng = end_to_end(tables, PAUSE), np.random.default_rng(settings.seed)
    pictured = next((each.perspective for each in examples if each.perspective), None)
    perspective = pictured if pictured and not len(tracks) else fit_perspective(tracks)
    layout, seen = Layout.fit(tracks, size, perspective, settings.layout), Observations(tracks, perspective)
    pairs = seen.linked(20_000, POOL_HORIZON, rng)
    constant = ConstantVelocity.fit(pairs)
    scene = Scene(layout, constant, _remembered(tracks, settings.learn.memory))
    trials: dict[str, MotionPrior] = {"none": constant}
    if "gaussian" in models:
        cells = Grid.over(layout.extent, settings.gaussian.cell * perspective.typical, 48)
        local, overall = (
            GaussianPrior.fit(seen, g, settings.gaussian) for g in (cells, Grid.over(layout.extent, 0, 1))
        )
        scene = replace(scene, gaussian=local, overall=overall)
        trials["gaussian"] = GaussianPrior.fit(seen.where(~seen.held_back), cells, settings.gaussian)
    if "kde" in models:
        scene = replace(scene, kde=(kde := KdePrior.fit(seen, constant, settings.kde, rng)))
        trials["kde"] = kde.only(~kde.held_back)
    if "codebook" in models:
        pool, held_back = _tracklet_pool(examples, seen, old, settings.tracklets)
        view = settings.tracklets.seconds, layout.extent, perspective, constant, settings.codebook
        scene = replace(scene, codebook=CodebookPrior.fit(pool, *view))
        trials["codebook"] = CodebookPrior.fit(pool[~held_back], *view, rough=True)
    if "hmm" in models and (hmm := _learn_hmm(examples, scene, old.hmm if old else None, settings.hmm)):
        scene, trials["hmm"] = replace(scene, hmm=hmm), hmm
    scene = replace(scene, norms=_learn_norms(examples, scene, old.norms if old else None, settings.tracklets.seconds))
    tests = pairs[pairs.held_back]
    return replace(scene, pool=Pool.fit(trials, tests[spaced(len(tests), POOL_TESTS)]))


def _tracklet_pool(
    examples: Sequence[Examples], seen: Observations, old: Scene | None, settings: TrackletSettings
) -> tuple[Codewords, Bools]:
    """Old codewords and a bounded sample of new tracklets; and which lie on held-back tracks."""
    parts, held_back, view = [], [], seen.perspective
    if old and old.codebook:
        words, seconds = old.codebook.words, old.codebook.seconds
        paths = resample(
            np.linspace(0, seconds, words.paths.shape[1]), words.paths, settings.offsets * seconds / settings.seconds
        )
        parts.append(replace(words, paths=paths[:, :1] + (paths - paths[:, :1]) * settings.seconds / seconds))
        held_back.append(np.zeros(len(words), bool))
    most, times, clips = MOST_TRACKLETS // len(examples), seen.states.time, seen.tracks["clip"].to_numpy()
    clip = old.tracks["clip"].nunique() if old else 0
    for each in examples:
        found, count = each.tracklets, each.tracks["clip"].nunique() if "clip" in each.tracks else 1
        if found is None or (len(found["frame"]) <= FEW_TRACKLETS and len(each.tracks)):
            found = cut_tracklets(each.tracks, view, settings, most)
        chosen = spaced(len(found["frame"]), most)
        parts.append(Codewords.raw(found["points"][chosen], len(found["frame"]) / max(len(chosen), 1)))
        held_back.append(np.zeros(len(chosen), bool))
        if len(each.tracks) and len(rows := np.flatnonzero((clips >= clip) & (clips < clip + count))):
            # A tracklet belongs to the track that is nearest in place and time, a second counting as four sizes.
            clock = times[rows] - times[rows].min() + each.tracks["time"].min()
            tree = KDTree(np.column_stack([view.body(seen.states.position[rows]), 4 * view.typical * clock]))
            nearest = tree.query(
                np.column_stack([found["points"][chosen, 0], 4 * view.typical * found["time"][chosen]])
            )[1]
            held_back[-1], clip = seen.held_back[rows[nearest]], clip + count
    return Codewords.join(parts), np.concatenate(held_back)


def _learn_hmm(
    examples: Sequence[Examples], scene: Scene, old: HmmPrior | None, settings: HmmSettings
) -> HmmPrior | None:
    clips = [each.cuboids for each in examples if each.cuboids and len(each.cuboids["frame"]) > 1]
    geometry = next((each.geometry for each in examples if each.geometry), None)
    if not clips or not geometry:
        return old
    models = HmmPrior.fit_models(clips, geometry, settings, old.models if old else None)
    return HmmPrior(models, geometry, scene.perspective, scene.constant, settings)


def _learn_norms(
    examples: Sequence[Examples], scene: Scene, old: PixelNorms | None, seconds: float
) -> PixelNorms | None:
    tracklets = [each.tracklets for each in examples if each.tracklets and len(each.tracklets["frame"]) > FEW_TRACKLETS]
    cuboids = [each.cuboids for each in examples if each.cuboids and len(each.cuboids["frame"])]
    return PixelNorms.fit(tracklets, seconds, cuboids, scene.hmm, scene.perspective, old) if tracklets else old


def _remembered(tracks: Table, most: int) -> Table:
    latest = np.sort(np.argsort(-tracks["time"].to_numpy(), kind="stable")[:most])
    kinds = {"frame": "int64", "time": "float64", "track_id": "int32", "clip": "int32"}
    kinds |= dict.fromkeys(POINT + BOX, "float32")
    return tracks.iloc[latest][list(kinds)].astype(kinds).reset_index(drop=True)
