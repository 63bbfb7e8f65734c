from pathlib import Path
from typing import Unpack

from ...stages.core.errors import SceneMotionError
from ...stages.detect.registry import detector_kind
from ..settings.config import Config
from ..settings.jobs import Entry, read_job
from ..settings.options import InputOptions, Layer, PathLike, Span, settle
from ..storage.paths import check_output, reported
from ..workflow.indexing import JOB_FILES, write_index
from ..workflow.parallel import stream, workers
from ..workflow.runner import Task, run_camera


def run(
    input: PathLike,
    out: PathLike | None = None,
    *,
    detections: PathLike | None = None,
    detector: str | None = None,
    scene: PathLike | None = None,
    method: str | None = None,
    prior: str | None = None,
    zones: PathLike | None = None,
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
    given = {
        key: Path(path) for key, path in {"detections": detections, "scene": scene, "zones": zones}.items() if path
    }
    with reported():
        layers: list[Layer] = []
        entries = [Entry(input=(Path(input),)).model_copy(update={"name": "."})]
        if Path(input).suffix.lower() in (".yaml", ".yml"):
            job, settings = read_job(Path(input))
            entries = list(job.recordings)
            out = out or job.out
            layers = [(input, settings)]
        if not out:
            raise SceneMotionError("Say where the results go with --out DIR.")
        is_job = entries[0].name != "."
        for name in JOB_FILES if is_job else ():
            check_output(Path(out) / name, [path for each in entries for path in (*each.input, each.detections)])
        config = settle(options, flags, layers)
        # Workers on other machines have other working directories.
        folder = Path.cwd() if options.get("scheduler") else Path()
        cameras: dict[object, list[Task]] = {}
        for entry in entries:
            own = settle(options, flags, [*layers, (f"{input}, {entry.name}", entry.settings)])
            place = folder / out / str(entry.name)
            task = Task(entry.model_copy(update=given).within(folder), place, _with_absolute_paths(own), detector)
            cameras.setdefault(entry.camera or task.folder, []).append(task)
        with workers(config.jobs, options.get("quiet", False), options.get("scheduler")):
            groups = [(tasks,) for tasks in cameras.values()]
            outcomes = stream(run_camera, groups) if len(groups) > 1 else [run_camera(*groups[0])]
            failures = {place: problem for outcome in outcomes for place, problem in outcome.items()}
        if is_job:
            write_index(Path(out), Path(input).name, entries, {place.name: text for place, text in failures.items()})
    if failures and len(entries) == 1:
        raise SceneMotionError(*failures.values())
    if failures:
        lines = "".join(f"\n  {place.name}: {problem}" for place, problem in failures.items())
        raise SceneMotionError(f"{len(failures)} of {len(entries)} recordings failed; the rest are in {out}.{lines}")
    return [Path(out) / str(entry.name) for entry in entries]


def _with_absolute_paths(config: Config) -> Config:
    """For workers, and for the saved config, which may both be used from another folder."""
    detector, reading = config.detector, config.input
    if detector_kind(detector.name).suffix:
        detector = detector.model_copy(update={"name": str(Path(detector.name).absolute())})
    if reading.images:
        reading = reading.model_copy(update={"images": str(Path(reading.images).absolute())})
    return config.model_copy(update={"detector": detector, "input": reading})
