"""The settings of anomaly detection."""

from typing import Literal

from pydantic import PositiveFloat

from ...core.settings import Settings
from ...learn.priors.registry import PriorName


class AnomalySettings(Settings):
    """The settings of `anomalies`."""

    events_per_hour: PositiveFloat = 10.0
    """The false-alarm budget: how many events an hour of normal footage may raise.

    Higher finds fainter anomalies, with more false alarms.
    """
    method: Literal["combined", "mahalanobis"] = "combined"
    """`combined` uses every cue that the scene holds, and `mahalanobis` uses the paper's Mahalanobis test alone."""
    prior: PriorName = "auto"
    """The motion prior of the Mahalanobis test."""
    accumulate: bool = False
    """Whether the `mahalanobis` method's error builds up along a track, as in the paper.

    It builds up in normal tracks too, so the thresholds rise.
    """
    window: PositiveFloat = 2.0
    """The seconds over which a track's cues are averaged. Longer raises fewer false events, and misses brief ones."""
    margin: PositiveFloat | None = None
    """If set, this replaces the false-alarm budget: each threshold is this multiple of the level that nine in ten
    normal episodes stay under. Higher raises fewer events, both false and real.
    """
    least_seconds: float = 1.0
    """Events that last fewer seconds than this are dropped.

    Higher removes flickers, and brief real events with them.
    """
