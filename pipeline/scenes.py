"""Scene files."""

import logging
from pathlib import Path

import numpy as np

from ..stages.core.errors import SceneMotionError
from ..stages.core.footage import scaled_size
from ..stages.extract.pilot import same_view
from ..stages.learn.scene import Scene
from .artifacts import Header, read_arrays, write_arrays
from .config import Config
from .inputs import existing
from .packing import pack, unpack
from .recording import Recording

log = logging.getLogger(__name__)


def write_scene(path: Path, scene: Scene, header: Header) -> None:
    write_arrays(path, pack(scene), header)


def read_scene(path: str | Path) -> tuple[Scene, Header]:
    arrays, header = read_arrays(existing(path), "scene")
    try:
        scene = unpack(Scene, arrays)
        states = scene.perspective.states(scene.layout.extent[None, :2])
        scene.prior("auto").predict(states, np.ones(1))
    except (KeyError, TypeError, ValueError, IndexError, ZeroDivisionError):
        raise SceneMotionError(f"{path} is a damaged scene; learn it again.") from None
    return scene, header


def scene_for(path: str | Path, recording: Recording) -> Scene:
    """Rescaled to the recording's resolution, with a warning if it shows another view."""
    scene, header = read_scene(path)
    if recording.units not in (None, header.units):
        raise SceneMotionError(f"{path} is in {header.units} and {recording.path} in {recording.units}; check --units.")
    matches = True
    if header.size and recording.size and header.size != recording.size:
        across, down = np.divide(recording.size, header.size).tolist()
        scene, matches = scene.scaled(across), abs(across / down - 1) < 0.02
    if matches and recording.footage and scene.background is not None:
        size = scaled_size(recording.footage.size, 320 / max(recording.footage.size))
        matches = all(
            same_view(frame.image, scene.background) for frame in recording.footage.frames(recording.frames[:1], size)
        )
    if not matches:
        log.warning("%s seems to show another view than %s; learn a scene for this one.", recording.path, path)
    return scene


def derived_header(kind: str, source: Header, config: Config, *sections: str) -> Header:
    """For something made from a scene alone."""
    return source.model_copy(update={"kind": kind, "settings": config.stamp(*sections)})
