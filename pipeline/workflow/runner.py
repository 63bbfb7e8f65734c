"""The work of `run`: every stage for the recordings of one camera, reusing whatever an earlier run finished."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout

from ...stages.core.errors import SceneMotionError
from ...stages.extract.views import same_place
from ...stages.learn.priors.registry import model_names
from ...stages.learn.scene import Scene
from ..io.inputs import open_consecutive
from ..io.one_view import first_picture, in_view_of
from ..io.recording import Recording
from ..io.tables import Source
from ..settings.config import Config
from ..settings.options import Zones
from ..storage.atomic import PARTIAL, remove
from ..storage.fingerprints import fingerprint
from ..storage.names import COUNT_FILES, COUNTS, RUN_FILES, SCENE, TRACKS
from ..storage.notes import run_folder
from ..storage.paths import check_output, reported
from ..storage.scene_files import read_scene
from ..storage.stored_rows import Scratch
from .dependencies import scene_settings
from .drawings import drawing_for, with_drawn_ground
from .extraction import ExtractionRequest
from .learning import check_one_view, learn_from
from .reviewing import ReviewFiles
from .run_stages import CHUNKS, GivenScene, RecordingRun
from .scenes import scene_for
from .warnings import collecting_warnings

log = logging.getLogger(__name__)

AFTER_LEARNING = (
    RecordingRun.track,
    RecordingRun.keep_untracked,
    RecordingRun.find_anomalies,
    RecordingRun.count_and_report,
)
"""The stages that each recording goes through on its own, once its camera's scene exists."""


@dataclass(frozen=True)
class Task:
    """One recording to process, with its result folder and its options."""

    inputs: Sequence[Source]
    folder: Path
    config: Config
    detections: Source | None = None
    scene: Path | None = None
    zones: Zones | None = None
    use_detector: bool = False
    """Whether a flag asked for a detector, which then takes precedence over the input's own detections."""
    in_job: bool = False


def run_camera(tasks: Sequence[Task]) -> dict[Path, str]:
    """Run the tasks of one camera, and return the error messages by result folder. A failure stops no other task."""
    failures: dict[Path, str] = {}

    @contextmanager
    def attempt(folder: Path) -> Iterator[None]:
        try:
            with reported():
                yield
        except SceneMotionError as error:
            failures[folder] = str(error)

    with ExitStack() as resources:
        camera: list[RecordingRun] = []
        for task in tasks:
            with attempt(task.folder):
                run = _open(task, resources, next((each for each in camera if each.recording.footage), None))
                run.detect_and_extract()
                camera.append(run)
        learned = cache(lambda: _learn(camera))
        for run in camera:
            with attempt(run.folder.path):
                if run.given:
                    run.take_given_scene(run.given)
                else:
                    from_detections = not all(each.recording.has_tracks for each in camera)
                    config = camera[0].config
                    run.learn(scene_settings(config, _models(config), from_detections), camera, learned)
                for stage in AFTER_LEARNING:
                    stage(run)
    return failures


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock the folder, and delete a killed run's temporary files. Other subfolders may be another run's, and stay."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as lock:
        try:
            lock.enter_context(FileLock(folder / ".lock", timeout=0))
        except Timeout:
            raise SceneMotionError(
                f"Another run is writing to {folder}; wait for it, or choose another --out."
            ) from None
        for place in ("", f"{COUNTS}/", f"{CHUNKS}/**/"):
            for leftover in list(folder.glob(f"{place}.*{PARTIAL}")):
                remove(leftover)
        yield


def _open(task: Task, resources: ExitStack, first: RecordingRun | None) -> RecordingRun:
    """Open a task's input and lock its folder.

    `first` is the camera's first recording with footage, whose cuboid geometry and edge size this one must match.
    """
    config = task.config
    for name in (*RUN_FILES, *(f"{COUNTS}/{each}" for each in COUNT_FILES)):
        check_output(
            task.folder / name, [*task.inputs, task.detections, task.zones, task.scene if name != SCENE else None]
        )
    if folder_exists := task.folder.is_dir():  # bad input must leave no new folder behind
        resources.enter_context(locked(task.folder))
    scratch = resources.enter_context(Scratch(task.folder / TRACKS, config.track.section))
    with collecting_warnings() as warnings:
        recording = open_consecutive(task.inputs, config.input, task.detections, scratch)
        if config.input.check_view and recording.footage and (task.scene or first):
            recording = _in_earlier_view(recording, task.scene, first)
    drawing = drawing_for(task.zones, recording)  # the stage `count` gives the drawing's warnings again
    ReviewFiles.within(task.folder).check()
    recording = recording.ignoring(drawing.ignored)
    if task.use_detector or not recording.has_tracks or config.track.retrack:
        recording = recording.as_detections(task.use_detector)
    if not recording.footage:
        recording.need_rows()
    given = None
    if task.scene:
        with collecting_warnings(warnings):
            given = GivenScene(task.scene, scene_for(task.scene, recording), fingerprint(task.scene))
        wanted = replace(
            ExtractionRequest.by(given.scene.priors, config.track.kind), edges=given.scene.appearance is not None
        )
    else:
        wanted = replace(ExtractionRequest.by(_models(config), config.track.kind), edges=True).matching(
            first.features() if first else None
        )
    if not folder_exists:
        resources.enter_context(locked(task.folder))
    config = with_drawn_ground(config, drawing)
    return RecordingRun(
        recording, config, wanted, given, task.zones, run_folder(task.folder), scratch, warnings, task.in_job
    )


def _in_earlier_view(recording: Recording, scene: Path | None, first: RecordingRun | None) -> Recording:
    """Align the footage with the given scene, or with the camera's first recording, so that lines and routes fit."""
    reference = read_scene(scene)[0].background if scene else first_picture(first.recording) if first else None
    recording = in_view_of(recording, reference)
    picture = first_picture(recording)
    if first and not scene and reference is not None and picture is not None and not same_place(picture, reference):
        message = "%s seems to show another view than %s, though the job gives them one camera."
        log.warning(message, recording.path, first.recording.path)
    return recording


def _models(config: Config) -> Sequence[str]:
    return config.learn.models or model_names()


def _learn(camera: Sequence[RecordingRun]) -> Scene:
    """Learn one scene from all the camera's recordings, with the first recording's settings."""
    check_one_view([each.recording for each in camera])
    config = camera[0].config
    return learn_from([each.observed() for each in camera], _models(config), config)
