"""Headways: the time from one object's crossing of a line to the next one's, in the same direction."""

import pandas as pd

from ...core.table import Table
from ...core.timeline import Timeline
from ..counts import durations


def headways(crossings: Table, timeline: Timeline) -> pd.Series:
    """Return the seconds from the previous crossing of the same line and direction, by the column `moment`.

    The first crossing, and the first after each gap in the footage, get NaN.
    """
    crossings = crossings.sort_values("moment", kind="stable")
    stretches = timeline.stretch_of(crossings["moment"].to_numpy())
    return crossings.groupby(["line", "direction", stretches])["moment"].diff()


def headway_summary(crossings: Table) -> Table:
    """Summarise the crossings' column `headway` by line, direction and the class of the following object."""
    return durations(crossings, ["line", "direction"], "headway", "shortest")
