"""Writing a job's index page, and the tables that combine the crossings and the days of all its recordings."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from pydantic import BaseModel, ValidationError

from ...stages.analytics.studies.days import day_tables
from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ..io.formats.table import as_csv
from ..reporting.days import day_listings
from ..reporting.index import INDEX_MARKER, IndexEntry, render_index
from ..storage.folder import ResultFolder
from ..storage.names import COMBINED, COUNTS, INDEX, JOB, JOB_DAYS, NOTES
from ..storage.summary import Summary, encodable
from .count_files import CSV_DECIMALS, read_counts
from .counting import warn_of_no_comparison


class Member(BaseModel):
    """One recording of a job. If it has a `failure`, any results that an earlier run left of it are not listed."""

    name: str
    camera: str | None = None
    failure: str = ""


class JobNotes(BaseModel):
    """The contents of `job.json`. The index is built from these and from each recording's counts."""

    name: str
    recordings: list[Member]
    compare: tuple[str, str] | None = None
    """The two periods of the setting `count.compare`."""


def write_index(out: Path, job: JobNotes) -> None:
    recordings = [_index_entry(out, member) for member in job.recordings]
    parts = [_labelled_crossings(each) for each in recordings if each.crossings is not None]
    combined = pd.concat(parts) if parts else pd.DataFrame(columns=["recording", "camera"])
    folder = ResultFolder(out, _files_of_an_earlier_release)
    folder.write(COMBINED, as_csv(combined))
    days = {view: day_tables(quarters, job.compare) for view, quarters in _quarters_by_view(out, recordings).items()}
    for file in JOB_DAYS:
        tables = [pd.DataFrame({"view": [view]}).merge(own[Path(file).stem], "cross") for view, own in days.items()]
        folder.write(file, as_csv(pd.concat(tables or [pd.DataFrame(columns=["view"])]).round(CSV_DECIMALS)))
    if days:
        warn_of_no_comparison(pd.concat(own["comparison"] for own in days.values()), job.compare)
    listings = {view: shown for view, own in days.items() if (shown := day_listings(own))}
    folder.write(INDEX, render_index(job.name, recordings, COMBINED, listings))
    folder.write(JOB, job.model_dump_json(indent=2).encode())


def update_index_above(folder: Path, compare: tuple[str, str] | None = None) -> None:
    """If `folder` belongs to a job, rebuild the job's index and tables. `compare` replaces the periods to compare."""
    if job := job_above(folder):
        write_index(folder.resolve().parent, job.model_copy(update={"compare": compare or job.compare}))


def job_above(folder: Path) -> JobNotes | None:
    """Return the job that this result folder belongs to, or None."""
    job = job_in(folder.resolve().parent)
    return job if job and any(member.name == folder.resolve().name for member in job.recordings) else None


def job_in(out: Path) -> JobNotes | None:
    """Return the job whose results are in `out`, or None. Without `job.json`, an earlier release's job is inferred."""
    try:
        return JobNotes.model_validate_json((out / JOB).read_bytes())
    except (OSError, ValidationError):
        if not _files_of_an_earlier_release(out):
            return None
    listed = pd.read_csv(out / COMBINED, dtype="str").dropna(subset="camera") if (out / COMBINED).is_file() else None
    cameras = {} if listed is None else dict(zip(listed["recording"], listed["camera"]))
    names = sorted(path.parent.name for path in out.glob(f"*/{NOTES}"))
    members = [Member(name=name, camera=cameras.get(name)) for name in names]
    return JobNotes(name=encodable(out.name), recordings=members)


def _files_of_an_earlier_release(out: Path) -> Iterable[str]:
    is_ours = (out / INDEX).is_file() and INDEX_MARKER.encode() in (out / INDEX).read_bytes()
    return (INDEX, COMBINED) if is_ours else ()


def _index_entry(out: Path, member: Member) -> IndexEntry:
    """Return a recording's entry in the index, with its counts or the reason why it has none."""
    if member.failure:
        return IndexEntry(member.name, member.camera, failure=member.failure)
    counts = out / member.name / COUNTS
    try:
        return IndexEntry(member.name, member.camera, Summary.read(counts), read_counts(counts / "crossings.csv"))
    except (OSError, SceneMotionError):
        return IndexEntry(member.name, member.camera, failure="Its counts are missing or damaged; run the job again.")


def _quarters_by_view(out: Path, recordings: list[IndexEntry]) -> dict[str, Table]:
    """Group the recordings' quarter-hour counts by camera view.

    Recordings share a view if they name the same camera, or name none and have the same drawing. A view without a
    camera is named after its first recording.
    """
    views: dict[object, str] = {}
    parts: dict[str, list[Table]] = {}
    for each in recordings:
        if each.summary and (path := out / each.name / COUNTS / "quarters.csv").is_file():
            view = views.setdefault(each.camera or repr(each.summary.shapes or each.name), each.camera or each.name)
            parts.setdefault(view, []).append(read_counts(path).assign(recording=each.name))
    return {view: pd.concat(own, ignore_index=True) for view, own in parts.items()}


def _labelled_crossings(recording: IndexEntry) -> Table:
    labels = pd.DataFrame({"recording": [recording.name], "camera": [recording.camera]}, dtype="str")
    return labels.merge(recording.crossings, "cross")
