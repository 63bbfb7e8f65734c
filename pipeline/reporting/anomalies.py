"""The report's cards of anomalous events, each with a strip of thumbnails and its reason in plain words."""

from typing import Any

import cv2
import numpy as np

from ...stages.analytics.anomalies import objects
from ...stages.core.arrays import Arrays, Floats, Image
from ...stages.core.footage import Footage, scaled_size
from ...stages.core.perspective import Perspective
from ...stages.core.table import Table, points_of
from ...stages.learn import appearance, normality
from .layers import data_url

MAX_EVENT_CARDS = 48
"""The report shows at most this many cards."""
CARD_THUMBNAIL_PIXELS = 104
"""The side of a thumbnail."""
CARD_THUMBNAIL_SIZES = 2.6
"""A thumbnail shows a square of this many object sizes."""
MIN_CROP_PIXELS = 16
"""A thumbnail is cut from a square of at least this many pixels."""
REASON_SENTENCES = {
    normality.UNUSUAL_PLACE: "It is where hardly anything else goes.",
    normality.WRONG_WAY: "It goes against the way that others go here.",
    normality.TOO_FAST: "It moves faster than others do here.",
    normality.TOO_SLOW: "It moves more slowly than others do here.",
    normality.STOPPED: "It stands where others keep moving.",
    normality.LOITERING: "It keeps moving, but gets nowhere.",
    normality.ERRATIC: "It swerves more than others do.",
    appearance.ODD_SHAPE: "It looks unlike anything that usually moves here.",
    appearance.GLIDING: "It moves all of a piece, as on wheels, where others have a gait.",
    objects.TOO_LARGE: "It is larger than what usually passes here.",
    objects.TOO_SMALL: "It is smaller than what usually passes here.",
    objects.ODD_OUTLINE: "It is wider, or taller, for its size than what usually passes here.",
    objects.UNUSUAL_CLASS: "Its class is hardly ever seen here.",
}
"""The sentence that explains each reason."""


def strongest(events: Table) -> Table:
    """Select the events that get cards, taking the reasons' strongest in turn so that a common one hides no others."""
    ranks = events.groupby("reason")["score"].rank(method="first", ascending=False)
    return events.loc[ranks.nsmallest(MAX_EVENT_CARDS).index].sort_values("frame", kind="stable")


def strips(footage: Footage, events: Table, moments: Table, perspective: Perspective) -> Arrays:
    """Return a strip of thumbnails for each of the strongest events, keyed by the event's row number as text.

    `moments` gives the `event`, `frame`, `x` and `y` of each thumbnail.
    """
    moments = moments[moments["event"].isin(strongest(events).index)]
    size = scaled_size(footage.size, CARD_THUMBNAIL_PIXELS / 2 / perspective.smallest)
    pictures: dict[int, list[Image]] = {}
    for frame in footage.frames(np.unique(moments["frame"]).tolist(), size):
        now = moments[moments["frame"] == frame.number]
        for event, point in zip(now["event"], points_of(now)):
            pictures.setdefault(event, []).append(
                _thumbnail(frame.image, point, perspective, size[0] / footage.size[0])
            )
    return {str(event): np.hstack(own) for event, own in pictures.items()}


def _thumbnail(image: Image, point: Floats, perspective: Perspective, scale: float) -> Image:
    """Cut the thumbnail of an object at `point` from an `image` that is `scale` times the size of the footage."""
    wanted = int(CARD_THUMBNAIL_SIZES * normality.tolerant_size(perspective, point) * scale)
    side = min(max(wanted, MIN_CROP_PIXELS), *image.shape[:2])
    centre = np.clip(perspective.body(point) * scale, side / 2, np.array(image.shape[1::-1]) - side / 2)
    patch = cv2.getRectSubPix(image, (side, side), centre.tolist())
    picture = cv2.resize(patch, (CARD_THUMBNAIL_PIXELS, CARD_THUMBNAIL_PIXELS), interpolation=cv2.INTER_CUBIC)
    picture[:, -2:] = 255
    return picture


def event_cards(events: Table | None, images: Arrays) -> list[dict[str, Any]] | None:
    """Return the data of each card, or None if anomalies were not looked for. `images` are the results of `strips`."""
    if events is None:
        return None
    cards = []
    for row, event in strongest(events).fillna({"track_id": -1, "other_reasons": ""}).to_dict("index").items():
        reasons = [event["reason"], *filter(None, event.get("other_reasons", "").split("; "))]
        picture = data_url(images[str(row)]) if str(row) in images else None
        words = " ".join(REASON_SENTENCES.get(reason, "") for reason in reasons)
        cards.append(event | {"reasons": reasons, "words": words, "picture": picture})
    return cards
