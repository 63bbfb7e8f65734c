"""Plots of paths and maps over the scene's picture. matplotlib is imported only when a plot is drawn."""

import warnings
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ...stages.core.arrays import Floats, runs
from ...stages.core.grid import Grid
from ...stages.core.table import Table, by_track, ids_of, points_of
from ...stages.learn.scene import Scene
from ..storage.atomic import write_bytes

PICTURE_SUFFIXES = (".png", ".jpg", ".svg", ".pdf")
COLOURS = ["#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7"]
"""Okabe and Ito's colour-blind safe palette."""


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def draw_scene(axes: Any, scene: Scene, units: str = "px") -> Any:
    """Draw the scene's background, or its occupancy in grey if it has none. If `units` is "m", y points up."""
    (left, top, width, height), grid = scene.layout.extent, scene.layout.grid
    if scene.background is not None:
        axes.imshow(scene.background[..., ::-1], extent=(left, left + width, top + height, top))
    else:
        axes.imshow(np.sqrt(scene.layout.seen), cmap="Greys", alpha=0.5, extent=_extent(grid))
    axes.set(xlim=(left, left + width), ylim=(top, top + height) if units == "m" else (top + height, top))
    return axes


def _extent(grid: Grid) -> tuple[float, ...]:
    return grid.left, grid.left + grid.columns * grid.cell, grid.top + grid.rows * grid.cell, grid.top


def draw_paths(axes: Any, paths: Table, colour: str | None = None, width: float = 1.2, dots: bool = True) -> None:
    from matplotlib.collections import LineCollection

    paths = by_track(paths)
    points = points_of(paths)
    lines = [points[rows] for rows in runs(ids_of(paths))]
    axes.add_collection(LineCollection(lines, colors=colour or COLOURS, linewidths=width, alpha=0.85), autolim=False)
    if dots:
        draw_points(axes, np.reshape([line[0] for line in lines], (-1, 2)), 14)


def draw_points(axes: Any, points: Floats, size: float = 60) -> None:
    axes.scatter(*points.T, size, "white", edgecolors="black", linewidths=0.8, zorder=3)


def draw_map(axes: Any, grid: Grid, values: Floats) -> Any:
    opacity = 0.35 + 0.55 * np.sqrt(values / max(values.max(), 1e-300))
    return axes.imshow(values, cmap="viridis", alpha=opacity, extent=_extent(grid), interpolation="bilinear", vmin=0)


def _over_scene(scene: Scene, units: str) -> Any:
    width, height = scene.layout.extent[2:]
    return draw_scene(new_figure(9, float(np.clip(9 * height / width, 3, 12))).subplots(), scene, units)


def paths_picture(scene: Scene, paths: Table, units: str) -> Any:
    draw_paths(axes := _over_scene(scene, units), paths)
    return axes.figure


def map_picture(scene: Scene, grid: Grid, values: Floats, points: Floats, units: str) -> Any:
    axes = _over_scene(scene, units)
    axes.set_autoscale_on(False)
    axes.figure.colorbar(draw_map(axes, grid, values), shrink=0.7)
    draw_points(axes, points)
    return axes.figure


def save_picture(path: Path, figure: Any) -> None:
    figure.savefig(stream := BytesIO(), format=path.suffix[1:].lower(), dpi=110)
    write_bytes(path, stream.getvalue())


def as_png(figure: Any) -> bytes:
    """Render a figure as a PNG.

    A letter that the font lacks is drawn as a box, with no warning, since the tables beside the figure show it.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(stream := BytesIO(), format="png", dpi=130, metadata={"Software": None})
    return stream.getvalue()
