"""All that the linker knows of a view."""

from dataclasses import dataclass, replace
from typing import Self

from ...core.arrays import Floats, Ints
from ...core.footage import Size
from ...core.prior import MotionPrior
from ...core.stored import stored_keys
from ...core.threads import in_threads
from ...learn.layout import Layout
from ...learn.priors.pool import PooledPrior
from ...learn.scene import Scene
from ..kalman import Measurements, filter_chains, measurements
from .appearance import AppearanceModel
from .bridges import Filtered
from .chains import Chains
from .local_motion import LocalMotion, mixture_of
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
    learns_motion: bool = True
    """Whether the motion at each place is learned from the detections, as it is under `auto`."""
    layout: Layout | None = None
    motion: LocalMotion | None = None
    """The scene's prior, unless it knows nothing of places."""

    @classmethod
    def of(cls, size: Size | None, scene: Scene, prior: MotionPrior, settings: LinkerSettings) -> Self:
        auto = isinstance(prior, PooledPrior)
        layout = scene.layout if settings.use_layout and scene.layout.seen.any() else None
        is_plain = not prior.weights[..., 1:].any() if isinstance(prior, PooledPrior) else prior is scene.constant
        motion = None if is_plain else LocalMotion(prior, scene.constant, scene.perspective)
        return cls(size, settings.use_layout, auto, layout, motion)

    def since(self, origin: float) -> Self:
        """For rows whose clock reads zero at this time of their recording."""
        return replace(self, motion=self.motion and self.motion.since(origin))


@dataclass(frozen=True)
class Model:
    filter: Floats
    """The Kalman filter's parameters."""
    noise: NoiseLevels
    motion: Motion
    turnover: Turnover
    misses: Misses
    appearance: AppearanceModel | None = None
    local_share: float = 1.0
    """The weight of the motion at each place, against that which holds anywhere, by held-out likelihood."""
    local: LocalMotion | None = None
    """The motion at each place. It is not stored with the model, since a scene has its own priors."""

    STORED_KEYS = stored_keys("filter noise motion turnover misses appearance local_share")

    def mixed(self, plain: Floats, filtered: Filtered, chains: Chains, tails: Ints, heads: Ints) -> Floats:
        """The log ratios of these links' motion, from the plain ones that hold anywhere."""
        if not self.local or not self.local_share or not len(tails):
            return plain
        return mixture_of(plain, self.local.log_ratios(filtered, chains, tails, heads, plain), self.local_share)

    def measurements(self, rows: Rows) -> Measurements:
        return measurements(rows.values, rows.times, rows.sizes, rows.noise_scales, self.noise.at(rows))

    def filtered(self, rows: Rows, chains: Chains, data: Measurements | None = None) -> Filtered:
        """`data` are the rows' measurements, if they are at hand."""
        measured = data or self.measurements(rows)
        ways = (chains.before, False), (chains.after, True)
        return Filtered(rows, *in_threads(lambda way: filter_chains(measured, way[0], self.filter, way[1]), ways))
