"""Renders index.html, the page that lists the recordings of a job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...stages.core.table import Table
from ..storage.summary import Summary
from .listings import Listing
from .templates import render

INDEX_MARKER = ": scenemotion job</title>"
"""The text by which an index page is recognised as this program's. Every release has written it."""


@dataclass(frozen=True)
class IndexEntry:
    """One recording of the job, with its counts or with the message of its failure."""

    name: str
    camera: str | None
    summary: Summary | None = None
    crossings: Table | None = None
    failure: str = ""

    @property
    def totals(self) -> list[tuple[tuple[str, str], int]]:
        """The total count of each line and direction."""
        return (
            [] if self.crossings is None else list(self.crossings.groupby(["line", "direction"])["count"].sum().items())
        )


def render_index(
    name: str, recordings: Sequence[IndexEntry], combined: str, days: Mapping[str, list[Listing]]
) -> bytes:
    """Render the index page. `days` holds, for each view of a camera, the listings over all of its recordings."""
    return render("index.html", name=name, recordings=recordings, combined=combined, days=days)
