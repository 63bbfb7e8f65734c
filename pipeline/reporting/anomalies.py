"""The report's cards of unusual events: a strip of pictures of each, and its reason in plain words."""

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

MOST_EVENTS = 48
PICTURE_PIXELS = 104
PICTURE_SIZES = 2.6
LEAST_SIDE_PIXELS = 16
WORDS = {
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


def strongest(events: Table) -> Table:
    """Each reason's strongest first, so that one common kind does not hide the rest."""
    ranks = events.groupby("reason")["score"].rank(method="first", ascending=False)
    return events.loc[ranks.nsmallest(MOST_EVENTS).index].sort_values("frame", kind="stable")


def strips(footage: Footage, events: Table, moments: Table, view: Perspective) -> Arrays:
    """For each of the strongest events, named by its row, its moments side by side."""
    moments = moments[moments["event"].isin(strongest(events).index)]
    size = scaled_size(footage.size, PICTURE_PIXELS / 2 / view.smallest)
    pictures: dict[int, list[Image]] = {}
    for frame in footage.frames(np.unique(moments["frame"]).tolist(), size):
        now = moments[moments["frame"] == frame.number]
        for event, point in zip(now["event"], points_of(now)):
            pictures.setdefault(event, []).append(_around(frame.image, point, view, size[0] / footage.size[0]))
    return {str(event): np.hstack(own) for event, own in pictures.items()}


def _around(image: Image, point: Floats, view: Perspective, scale: float) -> Image:
    wanted = int(PICTURE_SIZES * normality.tolerant_size(view, point) * scale)
    side = min(max(wanted, LEAST_SIDE_PIXELS), *image.shape[:2])
    centre = np.clip(view.body(point) * scale, side / 2, np.array(image.shape[1::-1]) - side / 2)
    patch = cv2.getRectSubPix(image, (side, side), centre.tolist())
    picture = cv2.resize(patch, (PICTURE_PIXELS, PICTURE_PIXELS), interpolation=cv2.INTER_CUBIC)
    picture[:, -2:] = 255
    return picture


def event_cards(events: Table | None, images: Arrays) -> list[dict[str, Any]] | None:
    if events is None:
        return None
    cards = []
    for row, event in strongest(events).fillna({"track_id": -1, "other_reasons": ""}).to_dict("index").items():
        reasons = [event["reason"], *filter(None, event.get("other_reasons", "").split("; "))]
        picture = data_url(images[str(row)]) if str(row) in images else None
        words = " ".join(WORDS.get(reason, "") for reason in reasons)
        cards.append(event | {"reasons": reasons, "words": words, "picture": picture})
    return cards
