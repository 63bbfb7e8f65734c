"""Matching the rows of a manual tally to a recording's events."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...stages.analytics.drawing import Drawing
from ...stages.analytics.events import CROSSING, ENTRY, movement_kind, of_kind
from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ..io.tables import Source, path_of
from ..io.tallies import KEYS, read_tally
from ..storage.summary import Summary

log = logging.getLogger(__name__)

MIN_FILMED_SHARE = 0.9
"""A tally row gets a warning if less than this share of its interval was filmed."""


@dataclass(frozen=True)
class Counted:
    """The summary and the events of a finished count."""

    summary: Summary
    events: Table

    @property
    def drawing(self) -> Drawing:
        return self.summary.drawing


def tally_cells(counted: Counted, source: Source, interval: float) -> Table:
    """Read a tally, with its lines, zones, directions and classes named as in the counted result.

    The columns are `start`, `end`, `event` (the kind), the tally's key columns, `count`, and `filmed` in seconds.
    """
    truth = path_of(source)
    summary = counted.summary
    assert summary.quality.period
    tally = read_tally(source, summary.timeline.clock, summary.quality.period[0], interval)
    keys = [name for name in KEYS if name in tally and (name != "class" or set(tally[name].str.casefold()) != {"all"})]
    is_movement = bool({"origin", "destination", "turn"} & set(tally))
    kind = movement_kind(counted.drawing) if is_movement else ENTRY if "zone" in tally else CROSSING
    events = of_kind(counted.events, kind, *keys)
    if {"line", "direction"} <= set(keys):
        named = {line.casefold(): names for line, names in counted.drawing.directions.items()}
        pairs = zip(tally["line"], tally["direction"])
        tally["direction"] = [named.get(line.casefold(), {}).get(way.casefold(), way) for line, way in pairs]
    if "class" in keys:
        tally["class"] = tally["class"].map(counted.drawing.class_in_scheme)
    tally = tally.assign(**{name: _spelled_as(tally[name], events[name], counted, truth) for name in keys}, event=kind)
    tally = tally.groupby(["start", "end", "event", *keys], as_index=False)["count"].sum()
    cells = filmed_part(tally, summary)
    if not len(cells):
        period = " to ".join(map(summary.timeline.describe, summary.quality.period))
        raise SceneMotionError(f"No interval of {truth} was filmed: the result runs from {period}. Check --start.")
    if unfilmed := len(tally) - len(cells):
        log.warning("Rows of %s that were not filmed are left out: %d.", truth, unfilmed)
    partly = (cells["filmed"] < MIN_FILMED_SHARE * (cells["end"] - cells["start"])).sum()
    if partly and summary.quality.is_stated:
        log.warning("Rows of %s that were filmed only in part may be counted short: %d.", truth, partly)
    return cells


def _spelled_as(names: pd.Series, counted_names: pd.Series, counted: Counted, truth: Path) -> pd.Series:
    """Return the tally's names in the letter case of the result's. Raise an error for a place that was not counted."""
    drawn = [shape.name for shape in counted.summary.shapes if shape.kind != "ignore"]
    known = {*counted_names.dropna(), *(drawn if names.name not in ("direction", "class", "turn") else ())}
    if names.name == "direction":
        known |= {way for names in counted.drawing.directions.values() for way in names.values()}
        known |= {way for pair in (("left", "right"), ("up", "down"), ("in", "out")) if known & {*pair} for way in pair}
    spelled = names.where(names.isin(known), names.str.casefold().map({name.casefold(): name for name in known}))
    if spelled.notna().all():
        return spelled
    unknown = ", ".join(map(repr, names[spelled.isna()].unique()))
    problem = f"{truth} has the {names.name} {unknown}, and the result only {sorted(known)}"
    if names.name not in ("class", "turn") and (known or names.name != "direction"):
        raise SceneMotionError(f"{problem}; use the same names.")
    log.warning("%s, so none is counted.", problem)
    return spelled.fillna(names)


def filmed_part(cells: Table, summary: Summary) -> Table:
    """Add the seconds `filmed` in each row's interval, and drop the rows of which nothing was filmed."""
    assert summary.quality.period
    start, end = (cells[edge].clip(*summary.quality.period).to_numpy() for edge in ("start", "end"))
    filmed = end - start - summary.timeline.unfilmed(np.column_stack([start, end]).ravel())[::2]
    return cells.assign(filmed=filmed)[filmed > 0].reset_index(drop=True)
