"""Generated scenes on flat ground, as a camera of known height and angle sees them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from scenemotion.stages.core.table import by_track, make_table

SIZE = (1280, 720)
EXTENT = np.array([0.0, 0, *SIZE])


@dataclass(frozen=True)
class Lens:
    """It looks at the origin of the ground, from `height` metres up and `tilt` degrees above it."""

    height: float
    tilt: float
    focal: float = 1400
    azimuth: float = 0
    roll: float = 0

    def pixels(self, points, up=0.0):
        tilt, azimuth, roll = np.radians([self.tilt, self.azimuth, self.roll])
        turned = (points[..., 0] + 1j * points[..., 1]) * np.exp(1j * azimuth)
        ahead, below = turned.imag + self.height / np.tan(tilt), self.height - up
        depth = ahead * np.cos(tilt) + below * np.sin(tilt)
        seen = (turned.real + 1j * (below * np.cos(tilt) - ahead * np.sin(tilt))) * np.exp(1j * roll)
        seen = seen * (self.focal / np.where(depth > 0.5, depth, np.nan))
        return np.stack([seen.real, seen.imag], -1) + EXTENT[2:] / 2


def walkers(lens, count=60, seed=0, scatter=np.pi, jitter=0.02, fps=10):
    """People of 1.7 m or so, who wander at about 1.3 m/s within `scatter` radians of one axis; with `true_speed`."""
    rng = np.random.default_rng(seed)
    reach, parts = 0.35 * lens.height / np.sin(np.radians(lens.tilt)) * SIZE[0] / lens.focal, []
    axis = rng.uniform(0, np.pi)
    for number in range(count):
        frames = 30 * number + np.arange(14 * fps)
        speed, height = rng.normal(1.3, 0.18), rng.normal(1.7, 0.09)
        heading = axis + np.pi * (number % 2) + rng.uniform(-scatter, scatter)
        headings = heading + np.cumsum(rng.normal(0, 0.03 * scatter / np.pi, len(frames)))
        path = np.cumsum(np.column_stack([np.cos(headings), np.sin(headings)]), 0) * speed / fps
        path += rng.uniform(-reach, reach, 2) - path.mean(0)
        feet, heads = lens.pixels(path), lens.pixels(path, height)
        stride = np.abs(lens.pixels(np.add(path, (0, 0.15))) - lens.pixels(path)).max(1) * np.sin(np.radians(lens.tilt))
        tall = feet[:, 1] + stride - heads[:, 1]
        top, bottom = (each + rng.normal(0, jitter, len(frames)) * tall for each in (heads[:, 1], feet[:, 1] + stride))
        boxes = np.column_stack([feet[:, 0] - 0.18 * tall, top, 0.36 * tall, bottom - top])
        seen = (boxes[:, :2] > 0).all(1) & (boxes[:, :2] + boxes[:, 2:] < SIZE).all(1) & (tall > 20)
        parts.append(make_table(frames, frames / fps, boxes=boxes, track_id=number + 1, true_speed=speed)[seen])
    return by_track(pd.concat(parts))
