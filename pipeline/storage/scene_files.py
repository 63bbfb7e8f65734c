"""Reading and writing scene files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...stages.core.errors import SceneMotionError
from ...stages.learn.priors.registry import PRIORS
from ...stages.learn.scene import Scene
from ...stages.track.scene.fitted import FittedTracker
from .artifacts import Header, read_arrays, write_arrays
from .packing import UnreadKeys, check_all_read, take, to_arrays
from .paths import existing
from .plugins import STORED_UNDER, register_plugins

TRACKER = "tracker"


def write_scene(path: Path, scene: Scene, header: Header) -> None:
    arrays = to_arrays(scene) | to_arrays(scene.tracker, TRACKER)
    for name, prior in scene.learned.items():
        arrays |= to_arrays(prior, PRIORS[name].stored_as or name)
    write_arrays(path, arrays, header)


def read_scene(path: str | Path) -> tuple[Scene, Header]:
    register_plugins()
    arrays, header = read_arrays(existing(path), "scene")
    try:
        priors = {name: take(kind.stored_class | None, arrays, kind.stored_as or name) for name, kind in PRIORS.items()}
        learned = {name: each for name, each in priors.items() if each is not None}
        scene = replace(take(Scene, arrays), learned=learned, tracker=take(FittedTracker | None, arrays, TRACKER))
        check_all_read(arrays)
        states = scene.perspective.states(scene.layout.extent[None, :2])
        scene.prior("auto").predict(states, np.ones(1))
    except UnreadKeys as error:
        if (key := str(error).split("/"))[0] == STORED_UNDER:
            raise SceneMotionError(f"{path} holds the prior {key[1]}; install the package that adds it.") from None
        raise SceneMotionError(f"{path} holds {error}, which this scenemotion does not know; upgrade it.") from None
    except (KeyError, TypeError, ValueError, IndexError, ZeroDivisionError):
        raise SceneMotionError(f"{path} is a damaged scene; learn it again.") from None
    return scene, header
