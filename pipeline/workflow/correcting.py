"""A recording's tracks as they are counted and shown: with the user's corrections, and with ground coordinates."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Self

import numpy as np
import pandas as pd

from ...stages.analytics.homography import Homography
from ...stages.analytics.review.corrections import Correction, Sighting
from ...stages.analytics.review.editing import Edits, Located, locate, sightings_of, tolerance
from ...stages.analytics.trajectories import SOLE_CLASS, UNKNOWN_CLASS
from ...stages.core.arrays import Ints
from ...stages.core.table import Table, class_names
from ...stages.core.timeline import Timeline
from ...stages.track.reused_ids import TrackScales
from ..storage.rows import ALL_FRAMES, Frames, Rows

log = logging.getLogger(__name__)

READ_SECONDS = 600
"""The longest span of time that is read at once while looking for the tracks that corrections refer to."""
MAX_DESCRIBED_CORRECTIONS = 20
"""The number of unapplied corrections that get a warning of their own. The rest are listed by number."""


@dataclass(frozen=True)
class CorrectedTracks:
    """Tracks with the user's corrections applied.

    Only the corrected tracks are held in memory, in `edits`. All the others are streamed unchanged from `rows`.
    """

    rows: Rows
    edits: Edits
    homography: Homography | None

    @classmethod
    def of(
        cls,
        rows: Rows,
        corrections: Sequence[Correction],
        measures: TrackScales,
        timeline: Timeline,
        homography: Homography | None,
    ) -> Self:
        """Find the tracks that the corrections refer to, take them out of `rows`, and edit them."""
        if any(each.action == "class" or each.class_name not in (None, SOLE_CLASS) for each in corrections):
            rows = rows.mapped(_with_classes)
        located = _locate_all([sighting for each in corrections for sighting in sightings_of(each)], rows, measures)
        ids = np.unique([each.track_id for each in located.values() if each]).astype(np.int64)
        if not len(ids):
            return cls(rows, Edits.of(corrections, located, Edits().original, measures, timeline, 0), homography)
        spare_id = 1 + max(int(part["track_id"].fillna(0).max()) for part in rows.scan("track_id") if len(part))
        edits = Edits.of(corrections, located, rows.between(ALL_FRAMES, ids), measures, timeline, spare_id)
        if homography:
            edits = edits.mapped(homography.measured)
        return cls(rows.mapped(partial(_without_tracks, ids)), edits, homography)

    def untouched(self, size: int) -> Iterator[Table]:
        """Yield the tracks that no correction affects, whole, in batches of about `size` rows."""
        return map(self._with_ground_columns, self.rows.whole_tracks(size))

    def between(self, frames: Frames) -> Table:
        """Return the rows in a range of frames, from corrected and uncorrected tracks alike."""
        edited = self.edits.edited[self.edits.edited["frame"].between(*frames, "left")]
        others = self._with_ground_columns(self.rows.between(frames))
        return _concatenate_tracks(others, edited) if len(edited) else others

    def _with_ground_columns(self, tracks: Table) -> Table:
        return self.homography.measured(tracks) if self.homography else tracks


def _with_classes(table: Table) -> Table:
    """Add a column of unknown classes if there is none: once one object has a class, the rest cannot stay `all`."""
    return table if "class" in table else table.assign(**{"class": UNKNOWN_CLASS})


def _without_tracks(ids: Ints, table: Table) -> Table:
    return table[~table["track_id"].isin(ids)]


def _concatenate_tracks(others: Table, edited: Table) -> Table:
    """Concatenate the two tables, with their classes as text.

    A correction may name a class where the input numbers it.
    """
    if "class" in edited:
        others, edited = (each.assign(**{"class": class_names(each["class"])}) for each in (others, edited))
    return pd.concat([others, edited], ignore_index=True)


def _locate_all(sightings: Sequence[Sighting], rows: Rows, measures: TrackScales) -> dict[Sighting, Located | None]:
    """Find the track at each position and time that a correction refers to, or None where there is no track."""
    reach = tolerance(measures)
    found: dict[Sighting, Located | None] = {}
    for _, group in groupby(sorted(sightings, key=lambda each: each.time), lambda each: each.time // READ_SECONDS):
        near = list(group)
        tracks = rows.between(rows.frames_during(near[0].time - reach, near[-1].time + reach))
        tracks = tracks.sort_values("time", kind="stable")
        found |= {each: locate(each, tracks, measures) for each in near}
    return found


def warn_of_unapplied(lost: Sequence[Correction], corrections: Sequence[Correction], source: object) -> None:
    """Warn of each correction in `lost`, which could not be applied, by its position in the file `source`."""
    for correction in lost[:MAX_DESCRIBED_CORRECTIONS]:
        if not correction.is_of_object:
            missing = "that line and direction at its place and time"
        else:
            missing = "its crossing" if correction.line else "its visit" if correction.zone else "its object"
        message = "Correction %d of %s (%s) no longer finds %s, and is not applied."
        log.warning(message, corrections.index(correction) + 1, source, correction.describe(), missing)
    if rest := [str(corrections.index(each) + 1) for each in lost[MAX_DESCRIBED_CORRECTIONS:]]:
        log.warning("Nor are these corrections of %s applied: %s.", source, ", ".join(rest))
