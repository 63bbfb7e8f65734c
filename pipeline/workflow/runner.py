"""`run`: every stage for the recordings of one camera, reusing whatever an earlier run finished."""

import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import yaml
from filelock import FileLock, Timeout

from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ...stages.learn.priors.registry import model_names
from ...stages.learn.scene import Scene
from ..io.formats.table import as_csv
from ..io.inputs import open_consecutive
from ..io.recording import Recording
from ..io.writers import write_table
from ..reporting.anomalies import strips
from ..settings.config import Config
from ..settings.jobs import Entry
from ..storage.artifacts import Header, read_parquet, stored_header, write_arrays
from ..storage.atomic import PARTIAL, write_bytes
from ..storage.fingerprints import digest, fingerprint
from ..storage.notes import Notes, save_notes
from ..storage.paths import check_output, reported
from ..storage.scene_files import read_scene, write_scene
from .anomalies import find_anomalies, say_if_sampled, with_scene_tracklets
from .counting import COUNT_FILES, CSV_DECIMALS
from .drawings import drawing_for, with_drawn_ground, with_ground_positions
from .extraction import Features, Wanted, extract_features, extraction_key
from .headers import detections_header, events_header, scene_header, tracks_header
from .learning import check_one_view, learn_from, training_data
from .playback import COPY, playback_of
from .publishing import count_and_report
from .scenes import scene_for
from .tracking import track_recording
from .warnings import collecting_warnings

log = logging.getLogger(__name__)

OUTPUTS = (
    "config.yaml",
    "detections.parquet",
    "scene.npz",
    "tracks.parquet",
    "anomalies.csv",
    "anomalies.parquet",
    COPY,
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
class _Opened:
    """A task whose input is open and whose folder is locked."""

    task: Task
    recording: Recording
    given: Scene | None
    models: Sequence[str]
    key: str
    """Of its features."""
    features: Callable[[], Features]
    """Extracts them, once, and only if some stage has to be made again."""
    warnings: list[str]


def run_camera(tasks: Sequence[Task]) -> dict[Path, str]:
    """What went wrong, by folder. One bad recording does not stop the others."""
    failures: dict[Path, str] = {}

    @contextmanager
    def attempt(task: Task, warnings: list[str]) -> Iterator[None]:
        try:
            with reported(), collecting_warnings(warnings):
                yield
        except SceneMotionError as error:
            failures[task.folder] = str(error)

    with ExitStack() as locks:
        camera: list[_Opened] = []
        for task in tasks:
            warnings: list[str] = []
            with attempt(task, warnings):
                first = next((each for each in camera if each.recording.footage), None)
                one = _open(task, locks, first, warnings)
                _detect(one)
                camera.append(one)
        learned = cache(lambda: _learn(camera))
        for one in camera:
            with attempt(one.task, one.warnings):
                scene, header = _scene(one, camera, learned)
                _finish(one, scene, header)
    return failures


def _open(task: Task, locks: ExitStack, first: _Opened | None, warnings: list[str]) -> _Opened:
    """`first` is the camera's first footage, whose cuboids and edges the others' must match."""
    entry = task.entry
    folder = task.folder
    config = task.config
    for name in OUTPUTS:
        check_output(folder / name, [*entry.input, entry.detections, entry.zones])
    recording = open_consecutive(entry.input, config.input, entry.detections)
    earlier = len(warnings)
    drawing = drawing_for(entry.zones, recording)
    del warnings[earlier:]  # the report warns afresh of the drawing that it counts at, which may since have changed
    recording = recording.ignoring(drawing.ignored)
    config = with_drawn_ground(config, drawing)
    if task.detector or not recording.has_tracks or config.track.retrack:
        recording = recording.as_detections(task.detector)
    given = scene_for(entry.scene, recording) if entry.scene else None
    scene_fingerprint = fingerprint(entry.scene) if entry.scene else ""
    models = list(given.priors) if given else config.learn.models or model_names()
    wanted = replace(Wanted.by(models, config.track.kind), edges=not given or given.appearance is not None)
    extracting = with_scene_tracklets(config, given) if given else config
    key = extraction_key(recording, extracting, wanted, scene_fingerprint)
    _lock(folder, locks)

    def features() -> Features:
        matched = wanted.matching(first.features() if first and not given else None)
        return extract_features(recording, extracting, matched, given, folder / ".chunks", scene_fingerprint)

    return _Opened(replace(task, config=config), recording, given, models, key, cache(features), warnings)


def _lock(folder: Path, locks: ExitStack) -> None:
    """Lock the folder, and delete a killed run's temporary files. Other folders in it may be another run's."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        locks.enter_context(FileLock(folder / ".lock", timeout=0))
    except Timeout:
        raise SceneMotionError(f"Another run is writing to {folder}; wait for it, or choose another --out.") from None
    for leftover in [path for place in ("", "counts/", ".chunks/**/") for path in folder.glob(f"{place}.*{PARTIAL}")]:
        shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()


def _detect(one: _Opened) -> None:
    if one.recording.table is None and one.recording.footage:
        path = one.task.folder / "detections.parquet"
        header = detections_header(one.recording, one.task.config, one.key)
        if not _is_current(path, header):
            write_table(path, one.features().detections, header)


def _learn(camera: Sequence[_Opened]) -> Scene:
    """With the first recording's settings."""
    recordings = [each.recording for each in camera]
    check_one_view(recordings)
    training = [training_data(each.recording, each.features(), each.task.config) for each in camera]
    config = camera[0].task.config
    return learn_from(recordings, training, config.learn.models or model_names(), config)


def _scene(one: _Opened, camera: Sequence[_Opened], learned: Callable[[], Scene]) -> tuple[Scene, Header]:
    """The given scene, the one already in the folder, or one learned from all the camera's recordings."""
    path = one.task.folder / "scene.npz"
    given = one.task.entry.scene
    if given and one.given:
        header = scene_header([one.recording], one.task.config, fingerprint(given))
        if not (path.exists() and path.samefile(given)):
            write_scene(path, one.given, header)
        return one.given, header
    own_settings = [scene_header([each.recording], each.task.config, _guidance(each)) for each in camera]
    header = scene_header([each.recording for each in camera], camera[0].task.config, *own_settings)
    if not _is_current(path, header):
        write_scene(path, learned(), header)
    return read_scene(path)[0], header


def _guidance(one: _Opened) -> str:
    """The key of its detections, if its own scene guided them; they also train the camera's shared scene."""
    return one.key if one.given else ""


def _finish(one: _Opened, scene: Scene, made_from: Header) -> None:
    folder = one.task.folder
    config = one.task.config
    zones = one.task.entry.zones
    header = tracks_header(one.recording, config, one.key, made_from)
    tracks = _table(folder / "tracks.parquet", header, lambda: _tracks(one, scene))
    of_events = events_header(one.recording, config, header)
    events = _table(folder / "anomalies.parquet", of_events, lambda: _events(one, scene, tracks))
    write_bytes(folder / "anomalies.csv", as_csv(events.round(CSV_DECIMALS)))
    if zones and not ((folder / "zones.yaml").exists() and zones.samefile(folder / "zones.yaml")):
        write_bytes(folder / "zones.yaml", zones.read_bytes())
    write_bytes(folder / "config.yaml", yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False).encode())
    name = one.recording.path.absolute().name
    playback = playback_of(one.recording, folder, config.report)
    save_notes(folder, Notes(name=name, fingerprint=digest(header), warnings=one.warnings, playback=playback))
    count_and_report(folder, config)


def _tracks(one: _Opened, scene: Scene) -> Table:
    if one.recording.has_tracks:
        return with_ground_positions(one.recording.need_tracks(), one.recording, one.task.config)
    return track_recording(one.recording, one.features(), scene, one.task.config).tracks


def _events(one: _Opened, scene: Scene, tracks: Table) -> Table:
    """Their pictures are saved beside them."""
    log.info("Looking for anomalies")
    say_if_sampled(one.recording, scene, one.task.config)
    events, _, moments = find_anomalies(one.recording, one.features(), scene, tracks, one.task.config)
    footage = one.recording.footage
    pictures = strips(footage, events, moments, scene.perspective) if footage else {}
    write_arrays(one.task.folder / "thumbnails.npz", pictures, Header(kind="thumbnails"))
    return events


def _is_current(path: Path, header: Header) -> bool:
    if current := stored_header(path) == header:
        log.info("Reusing %s", path.name)
    return current


def _table(path: Path, header: Header, make: Callable[[], Table]) -> Table:
    """Read back from its file either way, so that a resumed run goes on from just the same table."""
    if not _is_current(path, header):
        write_table(path, make(), header)
    return read_parquet(path)[0]
