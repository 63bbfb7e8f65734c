"""A job's index page, and the crossings of all its recordings in one table."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ...stages.core.table import Table
from ..io.formats.table import as_csv
from ..reporting.index import Listed, render_index
from ..settings.jobs import Entry
from ..storage.atomic import write_bytes
from ..storage.summary import Summary
from .counting import read_counts

INDEX, COMBINED = JOB_FILES = ("index.html", "counts.csv")


def write_index(out: Path, name: str, entries: Sequence[Entry], failures: Mapping[str, str]) -> None:
    """`failures` are by the recordings' names. What an earlier run left of those is not listed."""
    recordings = [_listed(out, entry, failures.get(str(entry.name))) for entry in entries]
    parts = [_labelled(each) for each in recordings if each.crossings is not None]
    combined = pd.concat(parts) if parts else pd.DataFrame(columns=["recording", "camera"])
    write_bytes(out / COMBINED, as_csv(combined))
    write_bytes(out / INDEX, render_index(name, recordings, COMBINED))


def _listed(out: Path, entry: Entry, failure: str | None) -> Listed:
    name = str(entry.name)
    if failure:
        return Listed(name, entry.camera, failure=failure)
    counts = out / name / "counts"
    return Listed(name, entry.camera, Summary.read(counts), read_counts(counts / "crossings.csv"))


def _labelled(recording: Listed) -> Table:
    labels = pd.DataFrame({"recording": [recording.name], "camera": [recording.camera]}, dtype="str")
    return labels.merge(recording.crossings, "cross")
