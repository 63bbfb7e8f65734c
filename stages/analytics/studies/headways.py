"""Headways: the time from one object's crossing of a line to the next one's, in the same direction."""

import pandas as pd

from ...core.table import Table
from ...core.timeline import Timeline
from ..counts import durations


def headways(crossings: Table, timeline: Timeline) -> pd.Series:
    """The seconds since the crossing before, by each one's `moment`. The first after a gap in the footage has none."""
    crossings = crossings.sort_values("moment", kind="stable")
    stretches = timeline.stretch_of(crossings["moment"].to_numpy())
    return crossings.groupby(["line", "direction", stretches])["moment"].diff()


def headway_summary(crossings: Table) -> Table:
    """By line, direction and the class of the follower, from crossings that have their `headway`."""
    return durations(crossings, ["line", "direction"], "headway", "shortest")
