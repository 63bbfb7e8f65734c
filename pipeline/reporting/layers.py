"""The layers that the report draws over the picture, as plain data."""

import base64
from typing import Any

import numpy as np

from ...stages.core.arrays import Floats, Image, heading_bins, length, sum_by
from ...stages.core.grid import Grid
from ...stages.core.prior import VELOCITY_WINDOW
from ...stages.core.table import Table, points_of, velocities
from ...stages.learn.scene import Scene
from ..io.formats.images import encode_image

FLOW_CELLS = 28
"""The grid of flow arrows has this many cells along its longer side."""
ARROW_DIRECTIONS = 8
"""The number of bins into which headings are divided."""
MOVING_SPEEDS = 0.3
"""Only rows that move faster than this share of the typical speed contribute to the arrows."""
MIN_SHARE_OF_CELL = 0.25
"""A direction gets an arrow only if it has more than this share of the distance travelled in its cell."""
MIN_SHARE_OF_BUSIEST = 0.02
"""The direction must also have more than this share of the distance travelled in the busiest cell."""
ARROW_CELLS = 0.45
"""The greatest length of an arrow's vector, in cells."""


def data_url(image: Image) -> str:
    return f"data:image/jpeg;base64,{base64.b64encode(encode_image(image, '.jpeg')).decode()}"


def map_layers(routes: Table, trajectories: Table, scene: Scene) -> dict[str, Any]:
    layout = scene.layout
    return {
        "extent": layout.extent.tolist(),
        "background": None if scene.background is None else data_url(scene.background),
        "routes": [
            {"share": rows["share"].iloc[0], "points": _rounded(points_of(rows))} for _, rows in routes.groupby("route")
        ],
        "flow": _rounded(flow_arrows(trajectories, scene)),
        "cell": float(layout.grid.cell),
        "occluders": _rounded(layout.grid.centres()[layout.occluders.ravel()]),
    }


def _rounded(values: Floats) -> list[Any]:
    """Return the values as lists with two decimals, and with zero for NaN."""
    return np.nan_to_num(values).astype(float).round(2).tolist()


def flow_arrows(tracks: Table, scene: Scene) -> Floats:
    """Return rows of x, y, dx, dy and weight. A cell has up to two arrows, so that opposite streams do not cancel."""
    grid = Grid.over(scene.layout.extent, 0, FLOW_CELLS)
    points = points_of(tracks)
    moves = np.nan_to_num(velocities(tracks, VELOCITY_WINDOW))
    moving = length(moves) > MOVING_SPEEDS * scene.constant.speed * scene.perspective.size(points)
    points = points[moving]
    moves = moves[moving]
    sector = heading_bins(moves, ARROW_DIRECTIONS)
    sums = sum_by(
        grid.index(points) * ARROW_DIRECTIONS + sector,
        np.column_stack([moves, length(moves)]),
        len(grid) * ARROW_DIRECTIONS,
    )
    sums = sums.reshape(len(grid), ARROW_DIRECTIONS, 3)
    total = sums[..., 2].sum(1)
    arrows = []
    for _ in range(2):
        broad = sums + np.roll(sums, 1, 1) + np.roll(sums, -1, 1)
        best = (broad[..., 2] + sums[..., 2]).argmax(1)
        main = broad[np.arange(len(grid)), best]
        shown = main[:, 2] > np.maximum(MIN_SHARE_OF_CELL * total, MIN_SHARE_OF_BUSIEST * total.max())
        steps = main[shown, :2] / main[shown, 2:] * grid.cell * ARROW_CELLS
        arrows.append(np.column_stack([grid.centres()[shown], steps, main[shown, 2] / max(total.max(), 1e-9)]))
        sums[(np.arange(ARROW_DIRECTIONS) - best[:, None] + 1) % ARROW_DIRECTIONS <= 2] = 0
    return np.concatenate(arrows)
