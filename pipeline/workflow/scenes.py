"""Loading a stored scene for use on a recording, and warning where it does not fit."""

import logging
from pathlib import Path

import numpy as np

from ...stages.core.arrays import Floats
from ...stages.core.boxes import point_clearance
from ...stages.core.errors import SceneMotionError
from ...stages.core.footage import with_longer_side
from ...stages.extract.views import same_place
from ...stages.learn.scene import Scene
from ..io.recording import Recording
from ..storage.scene_files import read_scene

log = logging.getLogger(__name__)

FEW_TRACKS = 30
"""A scene that was learned from fewer tracks than this gets a warning."""
FEW_SECONDS = 60
"""A scene that was learned from less time than this gets a warning."""
ASPECT_TOLERANCE = 0.02
"""The relative difference up to which two pictures have the same aspect ratio."""
COMPARED_SIDE_PIXELS = 320
"""The longer side at which a frame is compared with the scene's background."""


def scene_for(path: str | Path, recording: Recording) -> Scene:
    """Load a scene, scale it to the recording's resolution, and warn if it shows another camera view."""
    scene, header = read_scene(path)
    units = recording.units or ("px" if recording.footage else None)
    if units not in (None, header.units):
        raise SceneMotionError(f"{path} is in {header.units} and {recording.path} in {units}; check --units.")
    matches = True
    if header.size and recording.size and header.size != recording.size:
        across, down = np.divide(recording.size, header.size).tolist()
        scene = scene.scaled(across)
        matches = abs(across / down - 1) < ASPECT_TOLERANCE
    if matches and recording.footage and scene.background is not None:
        size = with_longer_side(recording.footage.size, COMPARED_SIDE_PIXELS)
        opening = recording.footage.frames(recording.frames[:1], size)
        matches = all(same_place(frame.image, scene.background) for frame in opening)
    if not matches:
        log.warning("%s seems to show another view than %s; learn a scene for this one.", recording.path, path)
    return scene


def warn_if_undertrained(scene: Scene, consequence: str) -> None:
    """Warn if the scene was learned from few tracks or little time. `consequence` ends the warning's sentence."""
    tracks = scene.history["track_id"].nunique()
    if tracks and (tracks < FEW_TRACKS or scene.layout.duration < FEW_SECONDS):
        message = "The scene was learned from only %d tracks over %.0f s, so %s."
        log.warning(message, tracks, scene.layout.duration, consequence)


def warn_if_outside(scene: Scene, points: Floats) -> None:
    """Warn if one of the user's points lies more than an object size outside the scene's extent."""
    if len(outside := points[point_clearance(scene.layout.extent, points) < -scene.perspective.typical]):
        log.warning("The point %g,%g lies outside the scene's view, where nothing was learned.", *outside[0])
