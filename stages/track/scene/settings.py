"""Settings of the default tracker."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from ...core.settings import Settings


class LinkerSettings(Settings):
    """The default tracker, which `track --method scene` and `repair` use."""

    longest_gap: PositiveFloat = 12.0
    """Seconds that an object may go undetected and keep its id; one that stays in the same box may for longer. Higher
    bridges longer occlusions, but is slower and may join different objects.
    """
    plain_view: PositiveFloat | None = None
    """The typical seconds for which an unoccluded object goes undetected; by default, as measured. Higher joins more
    broken tracks, and makes more ID switches.
    """
    margin: NonNegativeFloat = 2.0
    """The log likelihood by which a link must beat every rival to be made before the optimal assignment. Higher makes
    fewer early mistakes, but leaves shorter tracklets to estimate velocities from.
    """
    least_confidence: float = Field(0.25, ge=0, le=1)
    """Detections below this calibrated confidence are ignored. Higher drops more clutter, and more faint objects."""
    neutral_confidence: float = Field(0.6, ge=0, lt=1)
    """Detections above this confidence are evidence for a track, and those below it only extend one. Higher drops more
    false tracks, and more objects whose scores are all weak.
    """
    least_evidence: NonNegativeFloat = 0.3
    """The evidence that a track needs, in seconds of fully confident detections. Higher drops more false tracks, and
    more short true ones.
    """
    revisions: int = Field(3, ge=0, le=20)
    """The number of sweeps that cut and rejoin the tracks once the model is fitted. Higher undoes more ID switches, and
    takes longer.
    """
    use_layout: bool = True
    """Let sizes, noise, clutter, entries, exits and occluders depend on the place in the picture."""
    prior_weight: NonNegativeFloat = 1.0
    """The weight of the motion prior's term in a link's log-likelihood ratio; 0 leaves it out. Higher favours the usual
    routes, at the cost of objects that leave them.
    """
    appearance_weight: NonNegativeFloat = 1.0
    """The weight of colour in a link's log-likelihood ratio, where there are pictures. Higher keeps unlike objects
    apart, but breaks more tracks where the light changes.
    """
    loyalty: NonNegativeFloat = 3.0
    """In `repair`, the log likelihood by which a new link must beat one of the input's. Higher keeps more of the
    input's links, its ID switches included.
    """
    window: int = Field(150_000, ge=100)
    """The rows that a thread links at once, by any method. A longer recording is linked in overlapping windows, in
    parallel. Higher needs more memory, and leaves fewer joins between windows.
    """
