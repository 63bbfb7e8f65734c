"""Files of tracklets and cuboids, which `extract` writes and `learn` reads."""

from pathlib import Path

import numpy as np

from ...stages.core.arrays import Arrays
from ...stages.core.errors import SceneMotionError
from ...stages.core.perspective import Perspective
from ...stages.core.table import BOX, POINT, Table, empty_table, points_of
from ...stages.extract.cuboids import CuboidGeometry
from ...stages.extract.tracklets import TrackletSettings, table_tracklets
from ...stages.learn.training import TrainingData
from .artifacts import Header, read_arrays, write_arrays
from .packing import check_all_read, from_arrays, to_arrays


def with_perspective(header: Header, perspective: Perspective) -> Header:
    sizes = {name: np.asarray(value).tolist() for name, value in to_arrays(perspective).items()}
    return header.model_copy(update={"perspective": sizes})


def _perspective(header: Header) -> Perspective:
    return from_arrays(
        Perspective, {name: np.array(value, float) for name, value in (header.perspective or {}).items()}
    )


def write_cuboids(path: Path, cuboids: Arrays, geometry: CuboidGeometry, header: Header) -> None:
    write_arrays(path, cuboids | to_arrays(geometry, "geometry"), header)


def read_cuboids(path: Path) -> tuple[TrainingData, Header]:
    arrays, header = read_arrays(path, "cuboids")
    try:
        geometry = from_arrays(CuboidGeometry, arrays, "geometry")
        cuboids = {n: arrays[n] for n in ("frame", "means", "covariances")}
        check_all_read(
            {name: array for name, array in arrays.items() if name.split("/")[0] not in (*cuboids, "geometry")}
        )
        shape = len(cuboids["frame"]), len(geometry.grid), 3
        if (cuboids["means"].shape, cuboids["covariances"].shape) != (shape, (*shape, 3)):
            raise ValueError
        return TrainingData(empty_table(), None, cuboids, geometry, _perspective(header)), header
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        raise SceneMotionError(f"{path} holds damaged cuboids; extract them again.") from None


def stored_tracklets(path: Path, table: Table, header: Header) -> TrainingData:
    """Turn a table of tracklets into training data.

    The tracklets also stand in for tracks. Each is a clip of its own, so that its ends make no entry or exit.
    """
    try:
        perspective = _perspective(header)
        settings = TrackletSettings.model_validate(header.settings["tracklets"])
        tracks = table.assign(clip=table["track_id"].astype("int64"))
        tracks[POINT] = perspective.ground(points_of(table))
        if perspective.aspect:
            tracks[BOX] = perspective.boxes(points_of(tracks))
        return TrainingData(tracks, table_tracklets(table, settings), perspective=perspective)
    except (KeyError, TypeError, ValueError):
        raise SceneMotionError(f"{path} holds damaged tracklets; extract them again.") from None
