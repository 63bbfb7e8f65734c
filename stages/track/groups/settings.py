"""Settings of the group tracker."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from ...core.settings import Settings


class GroupSettings(Settings):
    """`track --method groups`."""

    longest_gap: PositiveFloat = 3.0
    """Seconds between strokes that may be linked."""
    top_speed: PositiveFloat = 2.0
    """The fastest mean speed across such a gap, in object sizes per second."""
    new: float = Field(0.02, gt=0, lt=1)
    """The chance that a stroke with parents is a new object."""
    occlusion: PositiveFloat = 0.3
    """The weight of a stroke inheriting one parent's whole label."""
    merging: PositiveFloat = 0.4
    """The weight of its joining members of both parents."""
    splitting: PositiveFloat = 0.3
    """The weight of its taking part of a parent's group."""
    contact: PositiveFloat = 10.0
    """The weight of a link between strokes that touch, against 1 across a gap: objects seldom vanish in plain view."""
    colours: int = Field(5, ge=1, le=16)
    """Dominant colours per stroke."""
    match: float = Field(0.85, gt=0.5, lt=1)
    """The chance that one of them matches its own object's."""
    allow_groups: bool = True
    """Off, every stroke is one object, as in the paper's section 5."""
    use_geometry: bool = True
    """Also weigh labels by how many objects a region holds, and by where each was heading. The paper does not."""
    joint: bool = False
    """Take the likeliest joint labelling, as the paper does. Off, each label is the likeliest given the later ones."""
    recursive: bool = False
    """Update the labels each time a stroke begins, from the frames seen so far, as the paper does. This is slower, and
    adds each stroke's first label to the output of `--network`. Off, the whole recording is labelled at once."""
    evidence_seconds: NonNegativeFloat = 3.0
    """With `recursive`, a stroke's colours and size are measured over at most this many seconds from its start. Raising
    it gives steadier measurements and slower updates."""
    label: bool = True
    """Off, the result is the unlabelled strokes."""
    table_rows: int = Field(300, ge=1, le=1_000_000)
    """The most joint labellings of the open strokes that are kept. The less likely are settled against."""
