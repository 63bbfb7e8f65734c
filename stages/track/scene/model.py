"""All that the linker knows of a view."""

from dataclasses import dataclass
from typing import Self

from ...core.arrays import Floats
from ...core.footage import Size
from ...core.prior import MotionPrior
from ...core.stored import stored_keys
from ...core.table import Table
from ...core.threads import in_threads
from ...learn.layout import Layout
from ...learn.priors.pool import PooledPrior
from ...learn.scene import Scene
from ..kalman import Measurements, filter_chains, measurements
from .appearance import AppearanceModel
from .bridges import Filtered
from .chains import Chains
from .misses import Misses
from .motion import Motion
from .noise import NoiseLevels
from .rows import Rows
from .settings import LinkerSettings
from .turnover import Turnover


@dataclass(frozen=True)
class SceneContext:
    """What may be learned of the view, and what is known of it already."""

    size: Size | None = None
    by_place: bool = True
    """Whether sizes, noise, clutter, births, deaths and misses depend on the place."""
    analogues: bool = True
    """Whether motion does."""
    layout: Layout | None = None
    history: Table | None = None
    """Earlier tracks in the view, in `by_track` order."""
    priors: tuple[MotionPrior, MotionPrior] | None = None
    """A prior to use in place of the analogues, and the constant velocity that it is compared with."""

    @classmethod
    def of(cls, size: Size | None, scene: Scene, prior: MotionPrior, settings: LinkerSettings) -> Self:
        auto = isinstance(prior, PooledPrior)
        layout = scene.layout if settings.use_layout and scene.layout.seen.any() else None
        history = scene.tracks if auto and len(scene.history) else None
        priors = None if auto or prior is scene.constant else (prior, scene.constant)
        return cls(size, settings.use_layout, auto, layout, history, priors)


@dataclass(frozen=True)
class Model:
    filter: Floats
    """The Kalman filter's parameters."""
    noise: NoiseLevels
    motion: Motion
    turnover: Turnover
    misses: Misses
    appearance: AppearanceModel | None = None
    priors: tuple[MotionPrior, MotionPrior] | None = None
    """As in `SceneContext`. They are chosen when tracking, and so are not stored with the model."""

    STORED_KEYS = stored_keys("filter noise motion turnover misses appearance")

    def measurements(self, rows: Rows) -> Measurements:
        return measurements(rows.values, rows.times, rows.sizes, rows.noise_scales, self.noise.at(rows))

    def filtered(self, rows: Rows, chains: Chains, data: Measurements | None = None) -> Filtered:
        """`data` are the rows' measurements, if they are at hand."""
        measured = data or self.measurements(rows)
        ways = (chains.before, False), (chains.after, True)
        return Filtered(rows, *in_threads(lambda way: filter_chains(measured, way[0], self.filter, way[1]), ways))
