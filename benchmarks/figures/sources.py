"""The footage for the figures: public data where it is at hand, and generated scenes where it is not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bench import DATA

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.pipeline.io.inputs import open_table
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.pipeline.reporting.overlay import Overlay
from scenemotion.pipeline.reporting.plots import draw_scene
from scenemotion.pipeline.storage.scene_files import read_scene

from .gallery import FOLDER

GENERATED = {
    "street": {"anomalies": 0},
    "oddities": {"anomalies": 7, "seconds": 120},
    "crowd": {"anomalies": 0, "seconds": 48, "density": 25},
    "groups": {"anomalies": 0, "seconds": 80, "parts": ["groups"]},
}
"""The `demo` settings of each generated scene."""
PUBLIC = {
    "pets": ("mot/PETS09-S2L1/video.mp4", "PETS09-S2L1 (University of Reading; boxes by Milan, through MOTChallenge)"),
    "pets2001": ("unlabelled/pets2001.mp4", "PETS 2001 (University of Reading)"),
    "mall": ("mot/MOT17-09/video.mp4", "MOT17-09 (MOTChallenge)"),
    "campus": ("ucsd-ped2/train/04.mp4", "UCSD Ped2 (Mahadevan et al.)"),
    "junction": ("unlabelled/intersection.mp4", "UA-DETRAC (Wen et al.)"),
    "vehicles": ("mot/DETRAC-40852/video.mp4", "UA-DETRAC MVI_40852 (Wen et al.)"),
    "freeway": ("crossings/freeway-1/img1", "NGSIM (US Department of Transportation), with model-labelled crossings"),
    "station": ("mot/MOT20-01-half/video.mp4", "MOT20-01 at half size (Dendorfer et al., through MOTChallenge)"),
    "pedestrians": ("cdnet/pedestrians/video.mp4", "pedestrians (changedetection.net)"),
    "highway": ("cdnet/highway/video.mp4", "highway (changedetection.net)"),
    "fall": ("cdnet/fall/video.mp4", "fall (changedetection.net)"),
}
"""The path within the data folder, and the credit, of each public sequence."""


def stage(path: Path, make: Callable[[Path], object]) -> Path:
    """Return `path`, first calling `make(path)` if the file is missing. Delete out/figures to make every file again."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        make(path)
    return path


@dataclass(frozen=True)
class Source:
    """One video with its truth and its credit. Files that are derived from it are cached under its name."""

    name: str
    video: Path
    truth: Path
    credit: str
    stands_in: bool = False
    """Whether this is a generated scene that replaces missing public data."""

    @cached_property
    def footage(self) -> Video:
        return Video.open(self.video)

    @property
    def half(self) -> float:
        """Return the time of the middle frame, in seconds."""
        return float(self.footage.times[len(self.footage.times) // 2])

    @cached_property
    def true_tracks(self) -> pd.DataFrame:
        return open_table(self.truth, InputSettings()).need_tracks()

    def stage(self, name: str, make: Callable[[Path], object]) -> Path:
        return stage(FOLDER / "stages" / self.name / name, make)

    def scene(self, name: str = "default", **options: Any) -> Path:
        """Return the file of a scene learned from the whole video with the API's `options`, cached as `name`."""
        return self.stage(f"{name}.npz", lambda out: api.learn(self.video, out, **{"quiet": True, **options}))

    def tracks(self, name: str, **options: Any) -> Path:
        """Return the file of the video's tracks, made with the API's `options` and cached as `name`."""
        return self.stage(f"{name}.parquet", lambda out: api.track(self.video, out, **{"quiet": True, **options}))

    def frame(self, number: int) -> np.ndarray:
        return next(self.footage.frames([int(number)])).image

    def show(self, axes: Sequence[Any], frames: Sequence[int], tracks: pd.DataFrame | None = None) -> None:
        """Draw one of `frames` on each of `axes`, with the boxes of any `tracks`."""
        for each, number in zip(axes, frames):
            frame = next(self.footage.frames([int(number)]))
            each.imshow((frame if tracks is None else Overlay(tracks, self.footage.size).draw(frame)).image[..., ::-1])
            each.set(title=f"frame {int(number)}", xticks=[], yticks=[], autoscale_on=False)
            if tracks is not None and tracks["track_id"].nunique() == 1:  # zoom in on a single target
                x, y = tracks[["x", "y"]].median()
                each.set(xlim=(x - 150, x + 150), ylim=(y + 80, y - 110))


def generated(name: str, kind: str, seed: int, credit: str) -> Source:
    """Return a source that is generated with the settings `GENERATED[kind]`, and cached as `name`."""
    folder, settings = FOLDER / "stages" / name, {"demo": GENERATED[kind]}
    truth = stage(folder / "truth.parquet", lambda _: api.demo(folder, config=settings, seed=seed, quiet=True))
    return Source(name, folder / "video.mp4", truth, credit)


def source(name: str, otherwise: str = "street") -> Source:
    """Return the named generated or public source. If public data is missing, return the source `otherwise`."""
    if name in GENERATED:
        return generated(name, name, list(GENERATED).index(name), f"a generated scene ({name})")
    video, credit = DATA / PUBLIC[name][0], PUBLIC[name][1]
    if video.exists():
        return Source(name, video, video.parent / "gt" / "gt.txt", credit)
    return replace(source(otherwise), stands_in=True)


def backdrop(axes: Any, scene: Path, title: str = "") -> Any:
    """Draw a scene's background on `axes`, and return them."""
    draw_scene(axes, read_scene(scene)[0]).set(title=title, xticks=[], yticks=[], autoscale_on=False)
    return axes


def busy_points(scene: Path, count: int) -> np.ndarray:
    """Return `count` ground points that many tracks pass, well apart and away from the picture's edge."""
    learned = read_scene(scene)[0]
    grid, tracks, size = learned.layout.grid, learned.tracks, learned.layout.extent[2:]
    cells = tracks.assign(cell=grid.index(tracks[["x", "y"]].to_numpy())).drop_duplicates(["track_id", "cell"])["cell"]
    centres, points = grid.centres(), []
    passes = np.bincount(cells, minlength=len(grid)) * (np.abs(centres / size - 0.5) < 0.42).all(1)
    for _ in range(count):
        points.append(centres[passes.argmax()])
        passes[np.linalg.norm(centres - points[-1], axis=1) < size.max() / 5] = 0
    return np.array(points)


def heat(axes: Any, table: pd.DataFrame) -> None:
    """Draw a table with the columns x, y and value, whose points lie on a grid, as a translucent heat map."""
    values = table.pivot(index="y", columns="x", values="value")
    shades = np.sqrt(values.fillna(0).to_numpy() / max(np.nanmax(values), 1e-300))
    axes.pcolormesh(values.columns, values.index, values, alpha=0.25 + 0.65 * shades, vmin=0)
