"""index.html: one page for the recordings of a job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...stages.core.table import Table
from ..storage.summary import Summary
from .listings import Listing
from .templates import render

MARK = ": scenemotion job</title>"
"""Every release has put this in its index page."""


@dataclass(frozen=True)
class Listed:
    """A recording of the job, with its counts or with what went wrong."""

    name: str
    camera: str | None
    summary: Summary | None = None
    crossings: Table | None = None
    failure: str = ""

    @property
    def totals(self) -> list[tuple[tuple[str, str], int]]:
        """By line and direction."""
        return (
            [] if self.crossings is None else list(self.crossings.groupby(["line", "direction"])["count"].sum().items())
        )


def render_index(name: str, recordings: Sequence[Listed], combined: str, days: Mapping[str, list[Listing]]) -> bytes:
    """`days` are the listings over all the recordings of each view."""
    return render("index.html", name=name, recordings=recordings, combined=combined, days=days)
