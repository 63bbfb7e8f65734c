"""The table of learned priors. Constant velocity, `none`, is in every scene, and `auto` pools those with a trial."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Annotated

from ...core.prior import LearnedPrior
from ...core.settings import Sections, one_of
from ...extract.features import Feature
from ...extract.tracklets import TrackletSettings
from ..training import Fitted
from .codebook.learning import fit_codebook
from .codebook.prior import CodebookPrior, CodebookSettings
from .gaussian import GaussianPrior, GaussianSettings, fit_gaussian, fit_global
from .hmm.prior import HmmPrior, HmmSettings, fit_hmm
from .kde import KdePrior, KdeSettings, fit_kde
from .nearest import NearestPrior, fit_nearest


@dataclass(frozen=True)
class PriorKind:
    fit: Callable[..., Fitted | None]
    """Takes a `Training`, and each of its sections of settings by name. None if the input does not allow it."""
    stored_class: type[LearnedPrior]
    sections: Sections = field(default_factory=dict)
    needs: tuple[Feature, ...] = ()
    """What it learns from, where there are pictures."""
    for_tracking: bool = False
    """Whether `track` and `repair` learn it for `auto`. It must then be quick, and need only tracks."""
    model: str | None = None
    """The name under which `--models` learns it, if that is not its own."""
    stored_as: str | None = None
    """Its key in a scene file, if that is not its name."""
    version: str = ""
    """The release of the package that adds it, if that is not this one."""


PRIORS: dict[str, PriorKind] = {
    "global": PriorKind(
        fit_global, GaussianPrior, {"gaussian": GaussianSettings}, model="gaussian", stored_as="overall"
    ),
    "gaussian": PriorKind(fit_gaussian, GaussianPrior, {"gaussian": GaussianSettings}, for_tracking=True),
    "kde": PriorKind(fit_kde, KdePrior, {"kde": KdeSettings}, for_tracking=True),
    "codebook": PriorKind(
        fit_codebook, CodebookPrior, {"codebook": CodebookSettings, "tracklets": TrackletSettings}, ("tracklets",)
    ),
    "hmm": PriorKind(fit_hmm, HmmPrior, {"hmm": HmmSettings}, ("cuboids",)),
    "nearest": PriorKind(fit_nearest, NearestPrior, for_tracking=True),
}


def prior_names() -> list[str]:
    return ["auto", "none", *PRIORS]


def model_of(prior: str) -> str:
    return PRIORS[prior].model or prior


def model_names() -> list[str]:
    return list(dict.fromkeys(map(model_of, PRIORS)))


def models_for(prior: str) -> list[str]:
    """What to learn in order to track with a prior."""
    if prior == "auto":
        return [model_of(name) for name, kind in PRIORS.items() if kind.for_tracking]
    return [model_of(prior)] if prior in PRIORS else []


def features_for(models: Collection[str]) -> frozenset[Feature]:
    return frozenset(need for name, kind in PRIORS.items() if model_of(name) in models for need in kind.needs)


PriorName = Annotated[str, one_of(prior_names)]
ModelName = Annotated[str, one_of(model_names)]
