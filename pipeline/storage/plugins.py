"""Priors that other packages add, through entry points in the group `scenemotion.priors`."""

import logging
import re
from dataclasses import is_dataclass
from functools import cache, partial
from importlib.metadata import entry_points
from typing import Any

from ...stages.learn.priors.registry import PRIORS, PriorKind, prior_names
from ...stages.learn.training import Fitted, Training

log = logging.getLogger(__name__)

GROUP = "scenemotion.priors"
STORED_UNDER = "plugins"
METHODS = ("fit", "predict", "scaled")


@cache
def register_plugins() -> None:
    """Add every installed plugin prior to the registry. A broken package gets a warning, and is skipped."""
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        name = entry.name.lower()
        try:
            kind = _checked(name, entry.load())
        except Exception as error:  # importing another package may raise anything
            log.warning("The prior %s from %s is left out: %s.", entry.name, entry.value, error)
        else:
            version = entry.dist.version if entry.dist else ""
            PRIORS[name] = PriorKind(partial(_fit, kind), kind, stored_as=f"{STORED_UNDER}/{name}", version=version)


def _checked(name: str, kind: Any) -> Any:
    if name in prior_names() or not re.fullmatch(r"[\w-]+", name):
        raise ValueError("its name is taken, or is not one word")
    if not (is_dataclass(kind) and all(hasattr(kind, method) for method in METHODS)):
        raise TypeError(f"expected a dataclass with the methods {', '.join(METHODS)}")
    return kind


def _fit(kind: Any, training: Training) -> Fitted | None:
    """Fit a plugin prior to all the tracks, and again without the held-out tracks, on which `auto` sets its weight."""
    observations = training.observations
    if not len(observations) or (prior := kind.fit(observations.tracks.copy())) is None:
        return None
    return Fitted(prior, kind.fit(observations.tracks[~observations.held_out].reset_index(drop=True)))
