"""Settings of the group tracker."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from ...core.settings import Settings


class GroupSettings(Settings):
    """Settings of `track --method groups`, which labels strokes: stretches of unambiguous tracking."""

    longest_gap: PositiveFloat = 3.0
    """The longest gap between two strokes that may be linked, in seconds. Raising it bridges longer occlusions, and
    allows more wrong links."""
    top_speed: PositiveFloat = 2.0
    """The highest mean speed across a gap between linked strokes, in object sizes per second. Raising it follows
    faster objects, and allows more wrong links."""
    new: float = Field(0.02, gt=0, lt=1)
    """The probability that a stroke linked to earlier ones is a new object. Raising it gives fewer swapped identities
    and more broken tracks."""
    occlusion: PositiveFloat = 0.3
    """The relative weight of a stroke holding all the objects of one earlier stroke. Raise it to keep groups whole."""
    merging: PositiveFloat = 0.4
    """The relative weight of a stroke holding objects from two earlier strokes. Raise it to form more groups."""
    splitting: PositiveFloat = 0.3
    """The relative weight of a stroke holding part of an earlier stroke's group. Raise it for more splits."""
    contact: PositiveFloat = 10.0
    """The weight of a link between strokes that touch, against 1 for a link across a gap. Objects seldom vanish in
    plain view, so it is high. The paper's is 1."""
    colours: int = Field(5, ge=1, le=16)
    """The number of dominant colours that describe a stroke. Raising it gives colour more weight, and takes longer."""
    match: float = Field(0.85, gt=0.5, lt=1)
    """The probability that a stroke's dominant colour matches one of its own object's. Raising it penalises a mismatch
    more, which separates objects better unless the lighting varies."""
    allow_groups: bool = True
    """Let a stroke hold several objects. Off, every stroke is one object, as in the paper's section 5."""
    use_geometry: bool = True
    """Also score a label by the stroke's number of detections, and by where each member was heading. The paper uses
    colours alone."""
    joint: bool = False
    """Take the likeliest joint labelling, as the paper does. Off, each label is the likeliest given the later ones."""
    recursive: bool = False
    """Update the labels each time a stroke begins, from the frames seen so far, as the paper does. This is slower, and
    adds each stroke's first label to the output of `--network`. Off, the whole recording is labelled at once."""
    evidence_seconds: NonNegativeFloat = 3.0
    """With `recursive`, a stroke's colours and size are measured over at most this many seconds from its start. Raising
    it gives steadier measurements and slower updates."""
    label: bool = True
    """Label the strokes. Off, each stroke is a track of its own, with no filtering or smoothing."""
    table_rows: int = Field(300, ge=1, le=1_000_000)
    """The most joint labellings that inference keeps at a time; the less likely are pruned. Raising it is more exact
    in a crowd, and slower."""
