"""The settings of anomaly detection."""

from typing import Literal

from pydantic import PositiveFloat

from ...core.settings import Settings
from ...learn.priors.registry import PriorName


class AnomalySettings(Settings):
    """`anomalies`."""

    events_per_hour: PositiveFloat = 10.0
    """The false-alarm budget: how many events an hour of normal footage may raise. Higher finds fainter oddities."""
    method: Literal["combined", "mahalanobis"] = "combined"
    """Every cue that the scene holds, or the paper's Mahalanobis test alone."""
    prior: PriorName = "auto"
    """The motion prior of the Mahalanobis test."""
    accumulate: bool = False
    """Let the `mahalanobis` method's error build up along a track, as the paper does. It builds up in normal
    tracks too, so thresholds rise."""
    window: PositiveFloat = 2.0
    """Seconds that a track's cues are averaged over. Longer misses brief events and raises fewer false ones."""
    margin: PositiveFloat | None = None
    """In place of the budget: each threshold is so many times the level that nine in ten normal episodes stay under."""
    least_seconds: float = 1.0
    """The shortest event."""
