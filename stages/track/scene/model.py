"""The default tracker's model of one view, and what a scene contributes to it."""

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
from ..kalman import Measurements, filter_tracklets, measurements
from .appearance import AppearanceModel
from .birth_death import BirthDeathModel
from .bridges import FilteredDetections
from .detections import DetectionArrays
from .local_motion import LocalMotionModel, mixture_of
from .misses import MissModel
from .motion import MotionModel
from .noise import NoiseLevels
from .settings import LinkerSettings
from .tracklets import Tracklets


@dataclass(frozen=True)
class SceneContext:
    """What a scene already knows of the view, and what the tracker is allowed to learn."""

    size: Size | None = None
    """The picture's size, if it is known."""
    by_place: bool = True
    """Whether sizes, noise, clutter, births, deaths and misses depend on the place."""
    learns_motion: bool = True
    """Whether fitting the model also learns a motion prior and its share, as it does under `auto`."""
    layout: Layout | None = None
    """The scene's entries, exits and occluders, if it has seen any tracks."""
    motion: LocalMotionModel | None = None
    """The scene's motion prior. It is None if that prior is only constant velocity."""

    @classmethod
    def of(cls, size: Size | None, scene: Scene, prior: MotionPrior, settings: LinkerSettings) -> Self:
        auto = isinstance(prior, PooledPrior)
        layout = scene.layout if settings.use_layout and scene.layout.seen.any() else None
        is_plain = not prior.weights[..., 1:].any() if isinstance(prior, PooledPrior) else prior is scene.constant
        motion = None if is_plain else LocalMotionModel(prior, scene.constant, scene.perspective)
        return cls(size, settings.use_layout, auto, layout, motion)

    def since(self, origin: float) -> Self:
        """Return the context for detections whose clock reads zero at time `origin` of their recording."""
        return replace(self, motion=self.motion and self.motion.since(origin))


@dataclass(frozen=True)
class TrackerModel:
    """The parameters of a link's log-likelihood ratio."""

    filter: Floats
    """The Kalman filter's parameters. Shape: (channels, 4)."""
    noise: NoiseLevels
    motion: MotionModel
    birth_death: BirthDeathModel
    misses: MissModel
    appearance: AppearanceModel | None = None
    local_share: float = 1.0
    """The weight of `local` in its mixture with `motion`, chosen by held-out likelihood."""
    local: LocalMotionModel | None = None
    """The place-dependent motion. It is not stored with the model, since a scene has its own priors."""

    STORED_KEYS = stored_keys("filter noise motion misses appearance local_share", turnover="birth_death")

    def mixed(
        self, plain: Floats, filtered: FilteredDetections, tracklets: Tracklets, tails: Ints, heads: Ints
    ) -> Floats:
        """Return the links' motion terms with the motion prior mixed in, given those without it as `plain`."""
        if not self.local or not self.local_share or not len(tails):
            return plain
        return mixture_of(plain, self.local.log_ratios(filtered, tracklets, tails, heads, plain), self.local_share)

    def measurements(self, detections: DetectionArrays) -> Measurements:
        return measurements(
            detections.values, detections.times, detections.sizes, detections.noise_scales, self.noise.at(detections)
        )

    def filtered(
        self, detections: DetectionArrays, tracklets: Tracklets, data: Measurements | None = None
    ) -> FilteredDetections:
        """Filter the tracklets in both directions. Pass the detections' measurements as `data` if they are at hand."""
        measured = data or self.measurements(detections)
        ways = (tracklets.before, False), (tracklets.after, True)
        return FilteredDetections(
            detections, *in_threads(lambda way: filter_tracklets(measured, way[0], self.filter, way[1]), ways)
        )
