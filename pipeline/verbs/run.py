import os
from pathlib import Path
from typing import Any, Unpack

from ...stages.core.errors import SceneMotionError
from ...stages.detect.registry import detector_kind
from ..io.tables import Source, path_of
from ..settings.config import Config
from ..settings.jobs import Entry, Job, read_job
from ..settings.options import Detector, InputOptions, Layer, PathLike, Span, Zones, resolve_options
from ..storage.names import JOB_FILES
from ..storage.paths import check_folder, check_output, reported
from ..storage.summary import encodable
from ..workflow.indexing import JobNotes, Member, write_index
from ..workflow.parallel import stream, workers
from ..workflow.runner import Task, run_camera


def run(
    input: Source,
    out: PathLike | None = None,
    *,
    detections: Source | None = None,
    detector: Detector | None = None,
    scene: PathLike | None = None,
    method: str | None = None,
    prior: str | None = None,
    zones: Zones | None = None,
    span: Span | None = None,
    video: str | None = None,
    **options: Unpack[InputOptions],
) -> list[Path]:
    """Run every stage on a recording or a YAML job file, and return the folders of results.

    A job's `out` also gets an index page and one table of crossings. If some recordings fail, the others finish
    before the error is raised.
    """
    flags = {
        "detector.name": detector,
        "track.method": method,
        "track.prior": prior,
        "input.span": span,
        "report.video": video,
    }
    with reported():
        job, layers = _job_of(input)
        if not (out := out or (job.out if job else None)):
            raise SceneMotionError("Say where the results go with --out DIR.")
        entries = job.recordings if job else [Entry.model_construct(input=(), name=".")]
        is_job = entries[0].name != "."
        check_folder(Path(out))
        for name in JOB_FILES if is_job else ():
            check_output(Path(out) / name, [path for each in entries for path in (*each.input, each.detections)])
        config = resolve_options(options, flags, layers)
        # Workers on other machines have other working directories.
        here = Path.cwd() if options.get("scheduler") else Path()
        cameras: dict[object, list[Task]] = {}
        for entry in entries:
            own = resolve_options(options, flags, [*layers, (f"{input if job else ''}, {entry.name}", entry.settings)])
            task = Task(
                [_within(here, each) for each in entry.input or [input]],
                here / out / str(entry.name),
                _with_absolute_paths(own),
                _within(here, entry.detections if detections is None else detections),
                _within(here, scene or entry.scene),
                _within(here, entry.zones if zones is None else zones),
                use_detector=detector is not None,
                in_job=is_job,
            )
            cameras.setdefault(entry.camera or task.folder, []).append(task)
        with workers(config.jobs, options.get("quiet", False), options.get("scheduler")):
            groups = [(tasks,) for tasks in cameras.values()]
            outcomes = stream(run_camera, groups) if len(groups) > 1 else [run_camera(*groups[0])]
            failures = {place: problem for outcome in outcomes for place, problem in outcome.items()}
        if is_job:
            problems = {place.name: encodable(text) for place, text in failures.items()}
            members = [
                Member(name=str(each.name), camera=each.camera, failure=problems.get(str(each.name), ""))
                for each in entries
            ]
            notes = JobNotes(name=encodable(path_of(input).name), recordings=members, compare=config.count.compare)
            write_index(Path(out), notes)
    if failures and len(entries) == 1:
        raise SceneMotionError(*failures.values())
    if failures:
        lines = "".join(f"\n  {place.name}: {problem}" for place, problem in failures.items())
        raise SceneMotionError(f"{len(failures)} of {len(entries)} recordings failed; the rest are in {out}.{lines}")
    return [Path(out) / str(entry.name) for entry in entries]


def _job_of(source: Source) -> tuple[Job | None, list[Layer]]:
    """Return the job and its layer of settings if the input is a job file, or else (None, [])."""
    if not isinstance(source, str | os.PathLike) or Path(source).suffix.lower() not in (".yaml", ".yml"):
        return None, []
    job, settings = read_job(Path(source))
    return job, [(source, settings)]


def _within(folder: Path, source: Any) -> Any:
    """Resolve a relative path against `folder`. Anything else, such as a DataFrame, is returned unchanged."""
    return folder / source if isinstance(source, str | os.PathLike) else source


def _with_absolute_paths(config: Config) -> Config:
    """Make the config's paths absolute, since workers and the saved config may be used from another folder."""
    detector, reading = config.detector, config.input
    if detector_kind(detector.name).suffix:
        detector = detector.model_copy(update={"name": str(Path(detector.name).absolute())})
    if reading.images:
        reading = reading.model_copy(update={"images": str(Path(reading.images).absolute())})
    return config.model_copy(update={"detector": detector, "input": reading})
