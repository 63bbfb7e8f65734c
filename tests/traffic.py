"""Generated traffic of any speed, frame rate, density and shape."""

import numpy as np
import pandas as pd

from scenemotion.stages.core.table import boxes_of, by_frame, make_table, points_of

WIDE, TALL, SQUARE = (90.0, 30.0), (20.0, 50.0), (30.0, 30.0)


def traffic(pace, fps, crowd=1, sides=WIDE, rows=1500, seed=0):
    """The truth and the picture's size. About `crowd` objects at a time go `pace` of their lengths a frame.

    Lanes run both ways, each at its own speed, from which an object differs by a few percent.
    """
    rng = np.random.default_rng(seed)
    length, height = sides
    lanes = int(np.ceil(np.sqrt(crowd)))
    road = length * max(8 * pace, min(100 * pace, 15), 4 * crowd / lanes)
    crossing = road / length / pace
    frames = np.arange(max(rows // crowd, 30))
    parts = []
    for lane in range(lanes):
        headway = crossing * lanes / crowd
        starts = np.cumsum(headway * rng.uniform(0.6, 1.6, int((len(frames) + 2 * crossing) / headway * 2) + 2))
        lane_speed = pace * length * rng.uniform(0.85, 1.15)
        for start in starts - 2 * crossing:
            travelled = (frames - start) * lane_speed * (1 + rng.normal(0, min(0.03, 0.05 * lanes / crowd)))
            inside = (travelled >= 0) & (travelled <= road)
            size = np.array(sides) * rng.uniform(0.9, 1.1, 2)
            boxes = np.tile([0, (1.5 * lane + 1 + rng.uniform(-0.1, 0.1)) * height, *size], (inside.sum(), 1))
            boxes[:, 0] = road - travelled[inside] if lane % 2 else travelled[inside]
            parts.append(make_table(frames[inside], frames[inside] / fps, boxes=boxes, track_id=len(parts)))
    truth = by_frame(pd.concat(parts))
    return truth, (int(road + 1.1 * length), int((1.5 * lanes + 2) * height))


def seen(truth, scores=(0.5, 1.0), misses=0.03, noise=0.02, points=False, seed=0):
    """A detector's view of it: no ids, some rows missed, the rest a little off, and scores anywhere in a range."""
    rng = np.random.default_rng(seed)
    kept = truth[rng.random(len(truth)) >= misses]
    boxes = boxes_of(kept)
    boxes += rng.normal(0, noise, boxes.shape) * np.tile(boxes[:, 2:], 2)
    table = make_table(kept["frame"], kept["time"], boxes=boxes)
    if points:
        table = make_table(kept["frame"], kept["time"], points=points_of(table))
    return table if scores is None else table.assign(score=rng.uniform(*scores, len(table)))
