"""The review queue: the places where a count is most likely wrong, and the corrections that answer each."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field

from ...core.settings import Settings
from ...core.table import CLASS_PROBABILITY, Table
from ..confidence import reasons
from ..drawing import Drawing
from ..events import CROSSING, ENTRY, as_text
from .corrections import Correction

EVENT = "event"
"""The kind of item that is a counted event which may be false."""
CLASS = "class"
"""The kind of item that is an object whose class may be wrong."""
MISS = "miss"
"""The kind of item that is a probable missed crossing."""
MIN_REVIEW_DOUBT = 0.05
"""An item whose probability of being an error is below this limit is left out."""
CLASS_REASON = "Its views do not agree on its class."
COLUMNS = ["doubt", "kind", "reason", "time", "frame", "track_id", "track_name", "class", "event"]
COLUMNS += ["line", "zone", "direction", "x", "y", "left", "top", "width", "height"]


def review_queue(events: Table, misses: Table, drawing: Drawing, is_overhead: bool) -> Table:
    """Return the items to review, with the greatest `doubt` first. The doubt is the probability of an error there.

    Trips, turns and exits follow from crossings and entries, so they are not listed themselves.
    """
    kinds = [CROSSING] * (bool(drawing.lines) or not drawing.zones) + [ENTRY] * bool(drawing.zones)
    is_listed = events["event"].isin(kinds) & events["given_id"].notna()
    doubt, class_doubt = 1 - events["confidence"], events["confidence"] * (1 - events[CLASS_PROBABILITY])
    doubtful = as_text(events[is_listed & (doubt >= MIN_REVIEW_DOUBT)])
    misnamed = as_text(events[is_listed & (class_doubt >= MIN_REVIEW_DOUBT)]).drop_duplicates("track_id")
    parts = [
        doubtful.assign(kind=EVENT, doubt=doubt[doubtful.index], reason=reasons(doubtful)),
        misnamed.assign(kind=CLASS, doubt=class_doubt[misnamed.index], reason=CLASS_REASON),
        misses[misses["doubt"] >= MIN_REVIEW_DOUBT].assign(kind=MISS, event=CROSSING),
    ]
    items = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    items = items.assign(
        track_id=items["given_id"].astype("Int64"),
        left=items["x"] - items["width"] / 2,
        top=items["y"] - items["height"] / (2 if is_overhead else 1),
    )
    order = np.lexsort([items[name] for name in ("y", "x", "time")] + [-items["doubt"].round(3)])
    names = [name for name in COLUMNS if name != "track_name" or name in events]
    text_dtypes = dict.fromkeys(["kind", "reason", "line", "zone", "direction"], "str")
    return items.iloc[order].reindex(columns=names).astype(text_dtypes).reset_index(drop=True)


class Item(Settings):
    """The fields of one row of the queue that are needed to turn an answer into corrections."""

    model_config = ConfigDict(extra="ignore")

    kind: Literal["event", "class", "miss"]
    time: float
    x: float
    y: float
    top: float | None = None
    width: float | None = None
    height: float | None = None
    line: str | None = None
    zone: str | None = None
    direction: str | None = None
    class_name: str | None = Field(None, alias="class")


def answered(item: Item, is_real: bool, class_name: str | None = None) -> list[Correction]:
    """Return the corrections that record a person's answer: whether the item is real, and perhaps what its class is."""
    size = (item.width, item.height) if item.width and item.height else None
    y = item.top + size[1] / 2 if size and item.top is not None and item.kind != MISS else item.y
    where = {"time": item.time, "at": (round(item.x, 2), round(y, 2)), "size": size and np.round(size, 3).tolist()}
    place = {"line": item.line, "direction": item.direction, "zone": item.zone}
    named = {"class": class_name or item.class_name}
    answers: dict[tuple[str, bool], list[dict[str, Any]]] = {
        (MISS, True): [{"action": "add", **place, **named}],
        (MISS, False): [{"action": "dismiss", **place}],
        (CLASS, True): [{"action": "class", **named}],
        (CLASS, False): [{"action": "delete"}],
        (EVENT, True): [{"action": "confirm", **place}, *[{"action": "class", **named}] * bool(class_name)],
        (EVENT, False): [{"action": "delete", **place}],
    }
    return [Correction.model_validate(keys | where) for keys in answers[item.kind, is_real]]
