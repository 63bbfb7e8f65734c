"""The table of tracking methods."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated

from pydantic import Field

from ..core.appearance import Descriptor, band_colours, upper_histograms
from ..core.settings import Sections, Settings, one_of
from ..extract.features import Feature
from ..learn.learning import LearnSettings
from ..learn.priors.registry import PriorName
from ..predict.connectivity import ConnectivitySettings
from ..predict.metropolis import MetropolisSettings
from .flow import FlowSettings, track_flow
from .groups.cues import foreground_pixels
from .groups.settings import GroupSettings
from .groups.tracker import track_groups
from .inputs import TrackerResult
from .mdl.tracker import MdlSettings, track_mdl
from .particle.tracker import ParticleSettings, track_particles
from .persistent import PersistentSettings, track_persistently
from .scene.settings import LinkerSettings
from .scene.tracker import track_scene
from .template.tracker import TemplateSettings, track_templates


@dataclass(frozen=True)
class TrackerKind:
    """One tracking method, and what the pipeline must prepare for it."""

    track: Callable[..., TrackerResult]
    """The tracker. It takes a `TrackerInput`, the scene, the prior, and each of its sections of settings by name.

    A tracker that only labels the detections can call `postprocess` to interpolate and smooth its tracks.
    """
    prior: str
    """The name of the prior that the method uses unless another is chosen."""
    sections: Sections = field(default_factory=dict)
    """The sections of settings that `track` takes, by name."""
    descriptor: Descriptor | None = None
    """The function that describes each detection's image patch, if the method uses appearance."""
    needs: tuple[Feature, ...] = ()
    """The features that must be extracted from the footage for the method."""
    follows: bool = False
    """Whether the method follows targets through the pictures, instead of linking detections."""
    learns: bool = False
    """Whether the method links with the model that a scene stores for the default tracker."""
    tables: tuple[str, ...] = ()
    """The names of the tables that the method returns beside the tracks."""


_FLOW: Sections = {"flow": FlowSettings, "connectivity": ConnectivitySettings}

TRACKERS: dict[str, TrackerKind] = {
    "scene": TrackerKind(
        track_scene, "auto", {"linker": LinkerSettings, "learn": LearnSettings}, band_colours, learns=True
    ),
    "dp": TrackerKind(partial(track_flow, "dp"), "none", _FLOW),
    "dp-nms": TrackerKind(partial(track_flow, "dp-nms"), "none", _FLOW),
    "ssp": TrackerKind(partial(track_flow, "ssp"), "none", _FLOW),
    "mdl": TrackerKind(track_mdl, "codebook", {"mdl": MdlSettings}, upper_histograms),
    "persistent": TrackerKind(
        track_persistently, "kde", {"persistent": PersistentSettings, "metropolis": MetropolisSettings}
    ),
    "groups": TrackerKind(
        track_groups, "none", {"groups": GroupSettings}, foreground_pixels, ("blobs",), tables=("events", "nodes")
    ),
    "particle": TrackerKind(track_particles, "hmm", {"particle": ParticleSettings}, follows=True),
    "template": TrackerKind(track_templates, "gaussian", {"template": TemplateSettings}, follows=True),
}
"""The tracking methods, by the name that `--method` takes."""

MethodName = Annotated[str, one_of(lambda: TRACKERS)]
"""The type of a setting that names one of `TRACKERS`."""


class TrackSettings(Settings):
    """The choice of tracker and prior, for `track` and `run`."""

    method: MethodName = "scene"
    """The tracking method."""
    prior: PriorName | None = None
    """The motion prior; by default, the method's own."""
    retrack: bool = False
    """In `run`, track a table afresh even though it has ids."""
    section: int = Field(800_000, ge=1000)
    """The longest table that is held in memory, in rows. A longer one stays on disk, and is read a window at a time.
    Higher reads the disk less, and needs more memory.
    """

    @property
    def kind(self) -> TrackerKind:
        return TRACKERS[self.method]

    @property
    def needs_scene(self) -> bool:
        """Whether a scene must be learned. With `--prior none`, the default tracker needs only its own model."""
        return not (self.kind.learns and self.chosen_prior == "none")

    @property
    def chosen_prior(self) -> str:
        return self.prior or self.kind.prior
