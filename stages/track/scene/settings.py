"""Settings of the default tracker."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from ...core.settings import Settings


class LinkerSettings(Settings):
    """`track --method scene` and `repair`."""

    longest_gap: PositiveFloat = 12.0
    """Seconds that an object may go unseen and keep its id. One that stands in the same box may for longer."""
    plain_view: PositiveFloat | None = None
    """Seconds that an object in plain view may well go undetected; by default, as measured. Higher joins more."""
    margin: NonNegativeFloat = 2.0
    """By how much log likelihood a link must beat every rival to be part of a sure tracklet."""
    least_confidence: float = Field(0.25, ge=0, le=1)
    """Detections below this calibrated confidence are ignored."""
    neutral_confidence: float = Field(0.6, ge=0, lt=1)
    """Detections above this speak for a track; those below only extend one."""
    least_evidence: NonNegativeFloat = 0.3
    """Seconds' worth of sure detections that make a track. Higher drops more false tracks, and more short ones."""
    revisions: int = Field(3, ge=0, le=20)
    """Sweeps that cut and rejoin the tracks to undo ID switches, once the model is fitted."""
    use_layout: bool = True
    """Let sizes, noise, clutter, entries, exits and occluders depend on the place."""
    prior_weight: NonNegativeFloat = 1.0
    """How much the scene's motion counts in a link, as a log-likelihood ratio to motion that knows no place."""
    appearance_weight: NonNegativeFloat = 1.0
    """How much colour counts in a link, where there are pictures."""
    loyalty: NonNegativeFloat = 3.0
    """repair: the log likelihood by which a new link must beat one of the input's."""
    window: int = Field(150_000, ge=100)
    """Rows that a thread links at once, by any method. Longer recordings go in overlapping windows, in parallel."""
