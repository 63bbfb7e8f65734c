"""The registry of learned priors.

Constant velocity, `none`, is in every scene. `auto` pools the priors whose fit gives a `Fitted.trial`.
"""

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
    """Describes how one kind of prior is fitted and stored."""

    fit: Callable[..., Fitted | None]
    """The function that fits the prior, from a `Training` and each of its `sections` of settings as a keyword argument.

    It returns None if the input does not allow this prior.
    """
    stored_class: type[LearnedPrior]
    sections: Sections = field(default_factory=dict)
    needs: tuple[Feature, ...] = ()
    """The image features that the prior learns from, when the input has pictures."""
    for_tracking: bool = False
    """Whether `track` and `repair` learn the prior for `auto`. It must then be quick to fit, and need only tracks."""
    model: str | None = None
    """The name under which `--models` learns the prior, if that is not its own name."""
    stored_as: str | None = None
    """The prior's key in a scene file, if that is not its name."""
    version: str = ""
    """The version of the package that provides the prior, if that is another package."""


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
    """Return the name under which `--models` learns a prior."""
    return PRIORS[prior].model or prior


def model_names() -> list[str]:
    return list(dict.fromkeys(map(model_of, PRIORS)))


def models_for(prior: str) -> list[str]:
    """Return the models that must be learned in order to track with `prior`."""
    if prior == "auto":
        return [model_of(name) for name, kind in PRIORS.items() if kind.for_tracking]
    return [model_of(prior)] if prior in PRIORS else []


def features_for(models: Collection[str]) -> frozenset[Feature]:
    """Return the image features that must be extracted in order to learn `models`."""
    return frozenset(need for name, kind in PRIORS.items() if model_of(name) in models for need in kind.needs)


PriorName = Annotated[str, one_of(prior_names)]
ModelName = Annotated[str, one_of(model_names)]
