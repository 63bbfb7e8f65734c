"""`run`: every stage for the recordings of one camera, reusing whatever an earlier run finished."""

import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import yaml
from filelock import FileLock, Timeout

from ..stages.core.errors import SceneMotionError
from ..stages.core.table import Table
from ..stages.extract.cuboids import Cuboids
from ..stages.learn.scene import Model, Scene
from .analysis import Analysis, header_for, learn_from
from .answers import COUNT_FILES, in_metres
from .artifacts import Header, read_parquet, stored_header, write_arrays, write_table
from .config import Config
from .files import PARTIAL, check_output, write_bytes
from .fingerprints import fingerprint
from .formats.table import as_csv
from .formats.zones import read_drawing
from .inputs import existing, open_consecutive
from .jobs import Entry
from .notes import Notes
from .options import reported
from .report.page import write_report
from .report.sections import thumbnails
from .scenes import read_scene, scene_for, write_scene
from .warnings import collecting_warnings

log = logging.getLogger(__name__)

OUTPUTS = (
    "config.yaml",
    "detections.parquet",
    "scene.npz",
    "tracks.parquet",
    "anomalies.csv",
    "anomalies.parquet",
    *(f"counts/{name}" for name in COUNT_FILES),
)


@dataclass(frozen=True)
class Task:
    entry: Entry
    folder: Path
    config: Config
    detector: str | None = None
    """Set if a flag asked for one, which then beats the input's own detections."""


@dataclass(frozen=True)
class _Started:
    task: Task
    analysis: Analysis
    notes: Notes


def run_camera(tasks: Sequence[Task]) -> dict[Path, str]:
    """What went wrong, by folder. One bad recording does not stop the others."""
    failures: dict[Path, str] = {}

    @contextmanager
    def attempt(task: Task) -> Iterator[None]:
        try:
            with reported():
                yield
        except SceneMotionError as error:
            failures[task.folder] = str(error)

    with ExitStack() as locks:
        started: list[_Started] = []
        for task in tasks:
            with attempt(task):
                started.append(_start(task, locks, started[0].analysis.geometry if started else None))
        shared: list[Scene] = []
        for one in started:
            with attempt(one.task), collecting_warnings(one.notes.warnings):
                scene, header = _scene(one, [each for each in started if each.task.folder not in failures], shared)
                _finish(one, scene, header)
    return failures


def _start(task: Task, locks: ExitStack, geometry: Cuboids | None) -> _Started:
    entry, folder = task.entry, task.folder
    for name in OUTPUTS:
        check_output(folder / name, [*entry.input, entry.detections, entry.zones])
    if entry.zones:
        read_drawing(existing(entry.zones))
    notes = Notes()
    with collecting_warnings(notes.warnings):
        recording = open_consecutive(entry.input, task.config.input, entry.detections)
        if task.detector or not recording.has_tracks or task.config.track.retrack:
            recording = recording.as_detections(task.detector)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            locks.enter_context(FileLock(folder / ".lock", timeout=0))
        except Timeout:
            raise SceneMotionError(
                f"Another run is writing to {folder}; wait for it, or choose another --out."
            ) from None
        for leftover in folder.rglob(f".*{PARTIAL}"):
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
        given = scene_for(entry.scene, recording) if entry.scene else None
        models = list(given.priors) if given else task.config.learn.models or get_args(Model)
        analysis = Analysis(recording, task.config, models, given, folder / ".chunks")
        analysis.geometry = analysis.geometry or geometry
        if recording.table is None:
            _table(
                folder / "detections.parquet",
                header_for("detections", [recording], task.config),
                lambda: analysis.detections,
            )
    return _Started(task, analysis, notes)


def _scene(one: _Started, camera: list[_Started], shared: list[Scene]) -> tuple[Scene, Header]:
    """The given scene, the one already in the folder, or one learned from all the camera's recordings."""
    task, path = one.task, one.task.folder / "scene.npz"
    if (given := task.entry.scene) and (scene := one.analysis.scene):
        header = header_for("scene", [one.analysis.recording], task.config, fingerprint(given))
        if not (path.exists() and path.samefile(given)):
            write_scene(path, scene, header)
        return scene, header
    header = header_for("scene", [each.analysis.recording for each in camera], camera[0].task.config)
    if not _is_current(path, header):
        shared[:] = shared or [learn_from([each.analysis for each in camera], camera[0].task.config)]
        write_scene(path, shared[0], header)
    return read_scene(path)[0], header


def _finish(one: _Started, scene: Scene, scene_header: Header) -> None:
    analysis, folder, config = one.analysis, one.task.folder, one.task.config
    recording, zones = analysis.recording, one.task.entry.zones
    header = header_for("tracks", [recording], config, scene_header.model_dump_json())
    _table(
        folder / "tracks.parquet",
        header,
        lambda: in_metres(recording.need_tracks(), config) if recording.has_tracks else analysis.track(scene),
    )
    tracks = read_parquet(folder / "tracks.parquet")[0]

    def find_anomalies() -> Table:
        log.info("Looking for anomalies")
        events = analysis.anomalies(scene, tracks)[0]
        pictures = thumbnails(recording.footage, events, scene.perspective) if recording.footage else {}
        write_arrays(folder / "thumbnails.npz", pictures, Header(kind="thumbnails"))
        write_bytes(folder / "anomalies.csv", as_csv(events.round(3)))
        return events

    _table(
        folder / "anomalies.parquet",
        header_for("events", [recording], config, header.model_dump_json()),
        find_anomalies,
    )
    if zones and not ((folder / "zones.yaml").exists() and zones.samefile(folder / "zones.yaml")):
        write_bytes(folder / "zones.yaml", zones.read_bytes())
    write_bytes(folder / "config.yaml", yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False).encode())
    one.notes.save(folder, recording, header.fingerprint)
    write_report(folder, config)


def _is_current(path: Path, header: Header) -> bool:
    if current := stored_header(path) == header:
        log.info("Reusing %s", path.name)
    return current


def _table(path: Path, header: Header, make: Callable[[], Table]) -> None:
    if not _is_current(path, header):
        write_table(path, make(), header)
