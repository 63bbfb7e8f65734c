"""Generated junctions with the true name of each turn, on the ground or as a camera sees them."""

from itertools import permutations

import numpy as np
import pandas as pd
from views import SIZE, Lens

from scenemotion.stages.core.boxes import standing_on
from scenemotion.stages.core.table import by_frame, make_table

LAYOUTS = {
    "T": (0, 90, 180),
    "skewed T": (0, 55, 180),
    "Y": (0, 120, 240),
    "crossroads": (0, 90, 180, 270),
    "skewed crossroads": (0, 55, 180, 235),
    "five even arms": (0, 72, 144, 216, 288),
    "crossroads and a fifth arm": (0, 45, 90, 180, 270),
}
"""The bearings of the arms, in degrees anticlockwise."""
ARM_METRES, LINE_METRES, BEND_METRES, LANE_METRES, HALF_ROAD_METRES = 28, 19, 9, 1.8, 4
FPS, SPEED = 5, 8


def true_turn(origin, destination):
    """Between arms at these bearings."""
    bend = (destination - origin) % 360 - 180
    return "through" if abs(bend) < 15 else "left" if bend > 0 else "right"


def on_arm(bearing, along, across):
    """A point of the ground. `across` is to the left of someone who leaves the junction."""
    point = (along + 1j * across) * np.exp(1j * np.radians(bearing))
    return np.array([point.real, point.imag])


def route(origin, destination, lane):
    """Points a frame apart. A positive `lane` drives on the right."""
    share = np.linspace(0, 1, 30)[:, None]
    start, end = on_arm(origin, BEND_METRES, lane), on_arm(destination, BEND_METRES, -lane)
    pulls = on_arm(origin, BEND_METRES / 3, lane), on_arm(destination, BEND_METRES / 3, -lane)
    bend = (1 - share) ** 3 * start + 3 * share * (1 - share) * ((1 - share) * pulls[0] + share * pulls[1])
    corners = np.vstack(
        [on_arm(origin, ARM_METRES, lane), bend + share**3 * end, on_arm(destination, ARM_METRES, -lane)]
    )
    travelled = np.r_[0, np.hypot(*np.diff(corners, axis=0).T).cumsum()]
    steps = np.arange(0, travelled[-1], SPEED / FPS)
    return np.column_stack([np.interp(steps, travelled, each) for each in corners.T])


def any_lens(rng):
    """From a low pole to straight above, from any side, and always with the whole junction in view."""
    tilt, distance = rng.choice([8, 12, 20, 35, 60, 89]), rng.uniform(70, 140)
    focal = distance * min(14, 9 / np.sin(np.radians(tilt)))
    return Lens(distance * np.sin(np.radians(tilt)), tilt, focal, rng.uniform(0, 360), rng.normal(0, 2))


def junction(bearings, lens=None, each=6, keeps_left=False, seed=0):
    """The tracks with their `true_turn`; a line across each arm, named by its bearing; and the input's options.

    With no lens, the tracks are points in metres.
    """
    rng = np.random.default_rng(seed)
    seen = lens.pixels if lens else lambda points: points
    trips = rng.permutation(list(permutations(bearings, 2)) * each)
    parts = []
    for number, (origin, destination) in enumerate(trips, 1):
        ground = route(origin, destination, (LANE_METRES + rng.normal(0, 0.3)) * (-1 if keeps_left else 1))
        ground += rng.normal(0, 0.05, ground.shape)
        frames = 8 * number + np.arange(len(ground))
        places = {"points": ground}
        if lens:
            scale = np.hypot(*(seen(ground + on_arm(-lens.azimuth, 1, 0)) - seen(ground)).T)
            places = {"boxes": standing_on(seen(ground), scale[:, None] * (3, 1.8))}
        truth = {"true_origin": origin, "true_destination": destination, "true_turn": true_turn(origin, destination)}
        parts.append(make_table(frames, frames / FPS, **places, track_id=number, **truth))
    sides = (-HALF_ROAD_METRES, HALF_ROAD_METRES)
    lines = {str(arm): seen(np.array([on_arm(arm, LINE_METRES, side) for side in sides])) for arm in bearings}
    options = {"size": f"{SIZE[0]}x{SIZE[1]}", "set": {"count.view": "side"}} if lens else {"units": "m"}
    return by_frame(pd.concat(parts)), lines, options | {"quiet": True}


def named_turns(found, tracks):
    """The `turn` and the `true_turn` of each movement that `count` found between two arms."""
    movements = found["events"].dropna(subset="turn").query("origin != 'in view' and destination != 'in view'")
    return movements.merge(tracks.drop_duplicates("track_id").filter(regex="track_id|true_"), on="track_id")
