"""What the report draws over the picture, as plain data."""

import base64
from typing import Any

import cv2
import numpy as np

from ...stages.analytics.counts import Drawing
from ...stages.analytics.gates import Gates
from ...stages.core.arrays import Floats, Image, length, spaced, sum_by
from ...stages.core.grid import Grid
from ...stages.core.prior import VELOCITY_WINDOW
from ...stages.core.table import Table, first_and_last, ids_of, points_of, velocities
from ...stages.learn.layout import Zones
from ...stages.learn.scene import Scene
from ..io.formats.images import encode_image

MOST_TRACKS = 1500
TRACK_POINTS = 50
FLOW_CELLS = 28
DIRECTIONS = 8
HEAT_BLUR_CELLS = 0.8
HOTTEST_QUANTILE = 0.995
MOVING_SPEEDS = 0.3
"""As a share of the typical speed."""
LEAST_SHARE_OF_CELL = 0.25
LEAST_SHARE_OF_BUSIEST = 0.02
"""Of the distance travelled, for a direction to get an arrow."""
ARROW_CELLS = 0.45


def data_url(image: Image, suffix: str = ".jpeg") -> str:
    return f"data:image/{suffix[1:]};base64,{base64.b64encode(encode_image(image, suffix)).decode()}"


def map_layers(tracks: Table, scene: Scene, routes: Table, drawing: Drawing | None) -> dict[str, Any]:
    """Tracks are in `by_track` order."""
    layout = scene.layout
    grid = scene.layout.grid
    gates = Gates.of(scene.layout)
    drawing = drawing or Drawing({}, {})
    ignored = {f"ignored {number}": polygon for number, polygon in enumerate(drawing.ignored.polygons, 1)}
    shapes = {"line": drawing.lines, "zone": drawing.zones, "ignore": ignored}
    return {
        "extent": layout.extent,
        "background": None if scene.background is None else data_url(scene.background),
        "count": tracks["track_id"].nunique(),
        "tracks": _polylines(tracks, gates),
        "routes": [{"share": rows["share"].iloc[0], "points": points_of(rows)} for _, rows in routes.groupby("route")],
        "flow": flow_arrows(tracks, scene),
        "cell": grid.cell,
        "cells": [grid.left, grid.top, grid.columns * grid.cell, grid.rows * grid.cell],
        "occupancy": data_url(_heat(layout.seen + layout.unseen), ".png"),
        "occluders": grid.centres()[layout.occluders.ravel()],
        "entries": _ellipses(layout.entries),
        "exits": _ellipses(layout.exits),
        "gates": list(zip(gates.names, gates.centres)),
        "shapes": [
            {"kind": kind, "name": name, "points": points} for kind in shapes for name, points in shapes[kind].items()
        ],
    }


def _heat(seconds: Floats) -> Image:
    smooth = cv2.GaussianBlur(seconds, (0, 0), HEAT_BLUR_CELLS)
    levels = np.sqrt(np.minimum(smooth / max(np.quantile(smooth, HOTTEST_QUANTILE), 1e-9), 1))
    colours = cv2.applyColorMap((255 * levels).astype(np.uint8), cv2.COLORMAP_VIRIDIS)
    return np.dstack([colours, (220 * np.minimum(4 * levels, 1)).astype(np.uint8)])


def _polylines(tracks: Table, gates: Gates) -> list[dict[str, Any]]:
    points = points_of(tracks)
    ids = ids_of(tracks)
    (first, last) = first_and_last(tracks)
    chosen = spaced(len(first), MOST_TRACKS)
    digits = 0 if len(points) and np.ptp(points) > 300 else 2
    return [
        {"id": ids[a], "destination": name, "points": points[a + spaced(b - a + 1, TRACK_POINTS)].round(digits)}
        for a, b, name in zip(first[chosen], last[chosen], gates.name_at(points[last[chosen]]))
    ]


def flow_arrows(tracks: Table, scene: Scene) -> Any:
    """Rows of x, y, dx, dy, weight: up to two main directions per cell, so that opposite streams do not cancel."""
    grid = Grid.over(scene.layout.extent, 0, FLOW_CELLS)
    points = points_of(tracks)
    moves = np.nan_to_num(velocities(tracks, VELOCITY_WINDOW))
    moving = length(moves) > MOVING_SPEEDS * scene.constant.speed * scene.perspective.size(points)
    points = points[moving]
    moves = moves[moving]
    sector = np.rint(np.arctan2(moves[:, 1], moves[:, 0]) / (2 * np.pi) * DIRECTIONS).astype(int) % DIRECTIONS
    sums = sum_by(
        grid.index(points) * DIRECTIONS + sector, np.column_stack([moves, length(moves)]), len(grid) * DIRECTIONS
    )
    sums = sums.reshape(len(grid), DIRECTIONS, 3)
    total = sums[..., 2].sum(1)
    arrows = []
    for _ in range(2):
        broad = sums + np.roll(sums, 1, 1) + np.roll(sums, -1, 1)
        best = (broad[..., 2] + sums[..., 2]).argmax(1)
        main = broad[np.arange(len(grid)), best]
        shown = main[:, 2] > np.maximum(LEAST_SHARE_OF_CELL * total, LEAST_SHARE_OF_BUSIEST * total.max())
        steps = main[shown, :2] / main[shown, 2:] * grid.cell * ARROW_CELLS
        arrows.append(np.column_stack([grid.centres()[shown], steps, main[shown, 2] / max(total.max(), 1e-9)]))
        sums[(np.arange(DIRECTIONS) - best[:, None] + 1) % DIRECTIONS <= 2] = 0
    return np.concatenate(arrows)


def _ellipses(zones: Zones) -> Any:
    """Rows of x, y, two radii, the angle in degrees, and the count."""
    variances, axes = np.linalg.eigh(zones.covariances)
    angles = np.degrees(np.arctan2(axes[:, 1, 0], axes[:, 0, 0]))
    return np.column_stack([zones.centres, 2 * np.sqrt(variances), angles, zones.counts])
