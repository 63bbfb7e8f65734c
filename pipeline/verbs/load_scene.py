"""The public, read-only interface to a learned scene."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...stages.analytics.breaks import Breaks
from ...stages.analytics.events import gate_ends
from ...stages.analytics.gates import Gates
from ...stages.analytics.movements import resampled_paths, routes
from ...stages.core.arrays import Floats
from ...stages.core.errors import SceneMotionError
from ...stages.core.footage import Size
from ...stages.core.mixture import Mixture
from ...stages.core.perspective import Perspective
from ...stages.core.prior import MotionPrior
from ...stages.core.table import Table
from ...stages.learn.scene import Scene
from ...stages.track.reused_ids import TrackScales
from ..settings.options import PathLike
from ..storage.paths import reported
from ..storage.scene_files import read_scene


@dataclass(frozen=True)
class ScenePerspective:
    """A scene's model of how large objects appear at each position."""

    _perspective: Perspective = field(repr=False)

    def size(self, position: ArrayLike) -> Floats:
        """Return the height of an object at each ground point. Shapes: (n, 2) to (n,).

        For a scene that was learned without boxes, the size is the distance that an object travels in a second.
        """
        return self._perspective.size(_points(position, "position"))

    def boxes(self, position: ArrayLike) -> Floats:
        """Return the typical box (left, top, width, height) at each ground point. Shapes: (n, 2) to (n, 4)."""
        return self._perspective.boxes(_points(position, "position"))


@dataclass(frozen=True)
class ScenePrior:
    """One of a scene's motion priors, which predicts where objects go."""

    name: str
    _prior: MotionPrior = field(repr=False)
    _perspective: Perspective = field(repr=False)

    def predict(self, position: ArrayLike, dt: ArrayLike, velocity: ArrayLike | None = None) -> Mixture:
        """Predict where objects at `position` will be `dt` seconds later, as a Gaussian mixture for each object.

        Each argument is one value for all objects, or one for each. A velocity is per second, and NaN if unknown.
        """
        points = _points(position, "position")
        moves = _points((np.nan, np.nan) if velocity is None else velocity, "velocity")
        try:
            points, moves, seconds = np.broadcast_arrays(points, moves, np.asarray(dt, float).reshape(-1, 1))
        except (TypeError, ValueError):
            raise SceneMotionError(
                "position, dt and velocity should each be one value, or one for each object."
            ) from None
        if not (np.isfinite(points).all() and np.isfinite(seconds).all() and (seconds > 0).all()):
            raise SceneMotionError("Each position should be finite, and each dt a positive number of seconds.")
        return self._prior.predict(self._perspective.states(points.copy(), moves.copy()), seconds[:, 0].copy())


@dataclass(frozen=True)
class LoadedScene:
    """A scene that was learned from one camera view. It can be passed wherever a function takes a `scene` path."""

    path: Path
    size: Size | None
    """The picture's width and height, if they are known."""
    units: str
    priors: Mapping[str, ScenePrior] = field(repr=False)
    """The priors by name: `auto`, `none`, and each one that was learned."""
    gates: Mapping[str, Floats] = field(repr=False)
    """The outline of each learned entry or exit, under the letter by which the counts name it."""
    perspective: ScenePerspective = field(repr=False)
    _routes: Table = field(repr=False, compare=False)

    @property
    def routes(self) -> Table:
        """The commonest paths between the gates among the scene's own tracks, with the columns of routes.csv."""
        return self._routes.copy()

    def __fspath__(self) -> str:
        return str(self.path)


def load_scene(path: PathLike) -> LoadedScene:
    """Open a scene from `learn` or `run`, to query its priors and to inspect its gates, routes and perspective."""
    with reported():
        scene, header = read_scene(path)
    gates = Gates.of(scene.layout, scene.tracks)
    outlines = gates.polygons()
    for outline in outlines.values():
        outline.flags.writeable = False
    priors = {name: ScenePrior(name, scene.prior(name), scene.perspective) for name in ("auto", *scene.priors)}
    return LoadedScene(
        Path(path).absolute(),
        header.size,
        header.units,
        MappingProxyType(priors),
        MappingProxyType(outlines),
        ScenePerspective(scene.perspective),
        _routes(scene, gates),
    )


def _routes(scene: Scene, gates: Gates) -> Table:
    tracks = scene.tracks
    origins, destinations, stays = gate_ends(tracks, gates, Breaks.around_clips(tracks))
    trips = pd.DataFrame({"track_id": 1 + np.arange(len(origins)), "origin": origins, "destination": destinations})
    return routes(trips[~stays], resampled_paths(tracks, TrackScales.of(tracks).size))


def _points(values: Any, name: str) -> Floats:
    try:
        points = np.atleast_2d(np.asarray(values, float))
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.shape[1:] != (2,):
        raise SceneMotionError(f"{name} should be a pair (x, y), or rows of such pairs.")
    return points
