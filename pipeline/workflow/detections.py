"""A recording's detections and their appearance descriptors, in the form that the trackers take."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...stages.core.appearance import PATCH, Descriptor, band_colours
from ...stages.core.arrays import Array, Arrays, Ints, concatenate
from ...stages.core.boxes import centres
from ...stages.core.footage import Size
from ...stages.core.table import BY_MOTION, Table, make_table, with_boxes
from ...stages.detect.candidates import Candidates
from ...stages.detect.detector import NO_CLASS, Fusion, Traits
from ...stages.detect.fusion import fit_recall, fuse
from ...stages.detect.given import with_given_columns
from ...stages.track.inputs import TrackerInput
from ..io.recording import Recording
from ..storage.artifacts import Header
from ..storage.rows import PART_ROWS, Rows
from ..storage.stored_rows import Scratch

DESCRIPTOR_PREFIX = "described: "
"""The prefix of the descriptor columns while they share a table with the detections."""
CANDIDATE_COLUMNS = ["label", "cover", "light"]
"""The columns that candidate boxes carry until they are fused and their classes are named."""
RELIABILITY_SAMPLE_ROWS = 300_000
"""The number of candidate boxes on which the reliability of the network and of motion is estimated."""
FUSION_CONTEXT_SECONDS = 5.0
"""Each window of candidates is read with this much context beyond both of its ends."""


@dataclass(frozen=True)
class Detections:
    """A table of detections, with their descriptors and a record of the detector that made them."""

    rows: Rows
    descriptors: Rows | None = None
    """A row for each detection, or None if there is no footage. The columns are `frame`, `moving` (whether anything
    moves in that frame), `blob` (its foreground blob), and one for each element of each appearance descriptor."""
    detector: str = ""
    """A key of the built-in detector and its settings. It is empty for the user's own boxes or function."""
    by_motion: bool = False
    """Whether the detector finds objects by their motion alone."""

    @classmethod
    def given(cls, recording: Recording) -> Self | None:
        """Return the recording's own table as detections, or None if it has no table or the table has track ids."""
        if not recording.rows or recording.has_tracks:
            return None
        return cls(recording.rows, None, recording.detector, recording.by_motion)

    def marked(self, header: Header) -> Header:
        """Return a copy of the header that records which detector was used."""
        return header.model_copy(update={"detector": self.detector, "by_motion": self.by_motion})

    def tracker_input(
        self, table: Table, recording: Recording, descriptor: Descriptor | None, seed: int
    ) -> TrackerInput:
        """Build the tracker's input from `table`, the detections of consecutive frames.

        If there is footage, each detection comes with its values of `descriptor`, by default `band_colours`.
        """
        descriptors = blobs = None
        if self.descriptors and len(table):
            described = self.descriptors.between((table["frame"].iloc[0], table["frame"].iloc[-1] + 1))
            descriptors = _descriptor_in(described, descriptor or band_colours)
            blobs = described["blob"].to_numpy(copy=True)
        return TrackerInput(
            table,
            descriptors,
            recording.size,
            recording.footage,
            self.by_motion,
            blobs=blobs,
            seed=seed,
            recording=recording.fingerprint,
            detector=self.detector,
        )

    def moving_frames(self) -> Ints | None:
        """Return the frames that have both a detection and some motion, or None if there is no footage to tell from."""
        if not self.descriptors:
            return None
        parts = (part["frame"][part["moving"]].unique() for part in self.descriptors.parts())
        return np.unique(np.concatenate([np.zeros(0, np.int64), *parts]))


def collect_detections(
    chunks: Iterable[Arrays], recording: Recording, descriptors: Iterable[str], traits: Traits, scratch: Scratch
) -> tuple[Rows, Rows]:
    """Collect the chunks of a `DetectionExtractor` into a table of detections and a table of their descriptors."""
    footage = recording.need_footage("Detection")

    def candidates_in(found: Arrays) -> Table:
        kept = ~recording.ignored.contain(centres(found["boxes"]))
        found = {name: array[kept] for name, array in found.items()}
        columns = {name: found[name] for name in ("moving", "blob")}
        for name in descriptors:
            numbers = found[name].reshape(len(found[name]), np.prod(found[name].shape[1:]))
            columns |= {f"{name} {number}": column for number, column in enumerate(numbers.T)}
        evidence = {name: found[name] for name in ("score", *CANDIDATE_COLUMNS)}
        table = make_table(found["frame"], footage.times[found["frame"]], boxes=found["boxes"], **evidence)
        return pd.concat([table, pd.DataFrame(columns).add_prefix(DESCRIPTOR_PREFIX)], axis=1)

    def finished(table: Table) -> Table:
        plain = _detection_table(_without_descriptors(table), recording, traits.names)
        return pd.concat([plain, table.filter(like=DESCRIPTOR_PREFIX)], axis=1)

    parts: Iterator[Table] = map(candidates_in, _in_parts(chunks))
    if traits.fusion:
        parts = _fused(scratch.collect(parts), traits.fusion, footage.size)
    both = scratch.collect(map(finished, parts))
    return both.mapped(_without_descriptors), both.mapped(_descriptors_alone)


def _fused(candidates: Rows, fusion: Fusion, picture: Size) -> Iterator[Table]:
    """Fuse the network's boxes with motion, a window at a time, by reliabilities estimated on a sample of all boxes."""
    sample = pd.concat(candidates.mapped(_without_descriptors).sample(RELIABILITY_SAMPLE_ROWS))
    trust = fit_recall(Candidates.of(sample), fusion, picture)
    for window in candidates.windows(PART_ROWS, FUSION_CONTEXT_SECONDS):
        table = candidates.between(window.seen)
        fused = fuse(Candidates.of(table), fusion, trust)
        table = with_boxes(table.iloc[fused.rows], fused.boxes)
        table = table.assign(score=fused.scores, label=fused.labels, **{BY_MOTION: fused.by_motion})
        yield table[table["frame"].between(*window.own, "left")].reset_index(drop=True)


def _without_descriptors(table: Table) -> Table:
    return table[[name for name in table if not name.startswith(DESCRIPTOR_PREFIX)]]


def _descriptors_alone(table: Table) -> Table:
    own = table[["frame", "time", *(name for name in table if name.startswith(DESCRIPTOR_PREFIX))]]
    return own.rename(columns=lambda name: name.removeprefix(DESCRIPTOR_PREFIX))


def _descriptor_in(described: Table, descriptor: Descriptor) -> Array:
    """Return one descriptor's columns as an array of shape (detections, *the descriptor's own shape)."""
    example = descriptor(np.zeros((1, *PATCH, 4), np.uint8))
    columns = [f"{descriptor.__name__} {number}" for number in range(example.size)]
    return np.ascontiguousarray(described[columns]).reshape(-1, *example.shape[1:]).copy()


def _in_parts(chunks: Iterable[Arrays]) -> Iterator[Arrays]:
    """Concatenate consecutive chunks into parts of about `PART_ROWS` rows, since a chunk may hold only a few."""
    pending = []
    rows = 0
    for chunk in chunks:
        pending.append(chunk)
        if (rows := rows + len(chunk["frame"])) >= PART_ROWS:
            yield concatenate(pending)
            pending, rows = [], 0
    if pending:
        yield concatenate(pending)


def _detection_table(found: Table, recording: Recording, names: Mapping[int, str]) -> Table:
    """Finish a table of detections: restore the columns of the user's own boxes, or else turn labels into classes."""
    if given := recording.rows:
        frames = found["frame"].to_numpy()
        own = given.between((frames.min(initial=2**62), frames.max(initial=0) + 1))
        return with_given_columns(found, own, given.opening)
    table = found.drop(columns=CANDIDATE_COLUMNS)
    labels = found["label"].astype("str")
    labels = labels.mask(labels == str(NO_CLASS))
    if labels.notna().any():
        named = labels.replace({str(number): name for number, name in names.items()})
        are_numbers = not names and labels.dropna().str.isdecimal().all()
        table["class"] = labels.astype("Int64") if are_numbers else named
    return table
