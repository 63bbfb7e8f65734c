"""Generate the true tracks of the walkers in the generated scene. Positions are ground points, in pixels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import scipy
from pydantic import Field, NonNegativeInt

from ..core.arrays import Floats, length
from ..core.boxes import area, intersection, standing_on
from ..core.perspective import Perspective
from ..core.settings import Settings
from ..core.table import Table, by_frame, empty_table, make_table

SIZE = (640, 360)
"""The picture's width and height in pixels."""
PERSPECTIVE = Perspective(np.array([20.0, 0.0, 0.12]), 20.0, 80.0, 46.0, 0.4, 0.05)
"""A walker's size at each place in the picture."""
OCCLUDER = np.array([300.0, 70.0, 46.0, 84.0])
"""The box of the kiosk that hides walkers: left, top, width and height."""
CROSSING = np.array([490.0, 285.0])
"""The point at which the two `crossing` routes meet."""
PHASE_SECONDS = 8.0
"""The two streams take turns at the crossing, for this many seconds each."""
UPPER_SHARE = 0.65
"""This share of the walkers take the upper branch of the fork."""
PACE = 0.85
"""An ordinary walker's speed, in its own heights per second."""

STEM = [(-20, 255), (90, 255), (160, 252)]
"""The control points that both branches of the fork share."""
ROUTES = {
    "east": [(-20, 128), (320, 128), (660, 128)],
    "west": [(660, 142), (320, 142), (-20, 142)],
    "fork upper": [*STEM, (230, 215), (300, 192), (420, 182), (660, 182)],
    "fork lower": [*STEM, (220, 288), (255, 345), (270, 440)],
    "crossing down": [(660, 245), (570, 262), (490, 285), (410, 335), (360, 440)],
    "crossing up": [(590, 440), (530, 340), (490, 285), (478, 232), (545, 206), (660, 202)],
}
"""The control points of each ordinary route."""
KINDS = ("too fast", "wrong way", "unusual place", "stopped", "erratic", "too slow", "loitering")
"""The kinds of anomaly, in the order in which they are added to a scene."""

Part = Literal["promenade", "fork", "crossing", "groups", "meetings"]
CURVE_POINTS = 300
"""Each path is sampled at this many points."""
CORNER_JITTER_PIXELS = 1.5
"""The standard deviation of the random shift of each control point."""
PACE_SPREAD = 0.08
"""The standard deviation of the logarithm of an ordinary walker's pace."""
MAX_PACE_DEPARTURE = 0.2
"""The logarithm of an ordinary walker's pace differs from that of `PACE` by at most this."""
LANE_PIXELS = 3.0
"""The standard deviation of a walker's offset from its route, at a density of 1."""
LANE_GROWTH = 0.35
"""Above a density of 1, `LANE_PIXELS` grows as this power of the density."""
ARRIVALS_PER_SECOND = {"promenade": 0.05, "fork": 0.18, "crossing": 0.22}
"""The rate at which walkers arrive at a density of 1. The promenade has this rate in each direction."""
ARRIVAL_JITTER = 0.8
"""Each arrival is delayed at random by up to this share of the time between arrivals."""
WARM_UP_SECONDS = 22
"""Walkers start arriving this long before the first frame, so that the first frame is as busy as any other."""
GROUP_HEIGHT_PIXELS = 36
"""The height of a group's members, which converts their pace to pixels per second."""
GROUP_COLUMNS = np.array([-20.0, 80, 150, 210, 400, 460, 530, 660])
"""The columns of the control points of a group's path. The members walk closest between the middle two."""
GROUP_EVERY_SECONDS = 28
"""The time between the groups of the part `groups`."""
GROUP_PASSAGE_SECONDS = 15
"""No group is scheduled within this time of the end."""
MEETING_EVERY_SECONDS = 16
"""The mean time between the groups of the part `meetings`."""
MEETING_JITTER_PIXELS = 35
"""The places where such a group closes up and parts are shifted at random by up to this distance."""
ANOMALOUS_PACES = {"too fast": 2.8 * PACE, "too slow": 0.35 * PACE}
"""The paces of the anomalies of speed, in heights per second."""
PAUSE_SECONDS = {"stopped": 10.0, "loitering": 25.0}
"""The time for which these anomalous walkers stay at one place."""
PAUSE_AT_POINT = 170
"""A walker who pauses does so at this one of its path's `CURVE_POINTS`."""
SWERVE_SECONDS = 2.2
"""The period of an erratic walker's swerves."""
SWERVE_PIXELS = 17
"""The amplitude of an erratic walker's swerves."""
HIDDEN_SHARE = 0.6
"""A walker is marked `hidden` when more than this share of its box is behind the occluder."""


class DemoSettings(Settings):
    """Settings of the scene that `demo` generates."""

    seconds: float = Field(90.0, gt=0, le=86_400)
    """The length of the video, in seconds."""
    rate: float = Field(12.0, gt=0, le=240)
    """The video's frames per second."""
    density: float = Field(1.0, ge=0, le=200)
    """A factor on the rate at which walkers arrive. 1 keeps about eight in view, and 30 about two hundred."""
    parts: tuple[Part, ...] = ("promenade", "fork", "crossing", "groups")
    """The flows of walkers that appear. `groups` meet and part in the same way with every seed. `meetings` adds groups
    whose size, direction, pace and paths are random, and whose members may change places."""
    anomalies: NonNegativeInt = 3
    """The number of walkers that behave anomalously. Seven shows every kind of anomaly."""

    @property
    def times(self) -> Floats:
        return np.arange(max(round(self.seconds * self.rate), 1)) / self.rate


@dataclass(frozen=True)
class Walk:
    """One walker's path, as ground points of shape (n, 2) and the times at which it passes them."""

    route: str
    times: Floats
    points: Floats
    anomaly: tuple[str, float, float] | None = None
    """For an anomalous walker, the kind of anomaly and the times at which it starts and ends."""


def _walk(name: str, route: list | Floats, start: float, pace: float = PACE) -> Walk:
    """Return a walk along a smooth curve through the points of `route`, at a steady `pace` in heights per second."""
    corners = np.array(route, float)
    along = np.r_[0, np.cumsum(length(np.diff(corners, axis=0)))]
    points = scipy.interpolate.PchipInterpolator(along, corners)(np.linspace(0, along[-1], CURVE_POINTS))
    durations = length(np.diff(points, axis=0)) / PERSPECTIVE.size(points[1:]) / pace
    return Walk(name, start + np.r_[0, np.cumsum(durations)], points)


def _ordinary(name: str, start: float, width: float, rng: np.random.Generator) -> Walk:
    """Return a walk along the route `name` at a random pace, offset with a standard deviation of `width` pixels."""
    route = np.array(ROUTES[name], float)
    route += rng.normal(0, width, 2) + rng.normal(0, CORNER_JITTER_PIXELS, route.shape)
    return _walk(
        name,
        route,
        start,
        PACE * np.exp(np.clip(rng.normal(0, PACE_SPREAD), -MAX_PACE_DEPARTURE, MAX_PACE_DEPARTURE)),
    )


def _group(
    start: float, entering: Floats, leaving: Floats, xs: Floats = GROUP_COLUMNS, pace: float = PACE
) -> Iterator[Walk]:
    """Yield the walks of a group whose members come in apart, close up, pass behind the occluder, and part.

    `entering` and `leaving` give each member's place in the group, from -1 to 1, before and after the occluder. `xs`
    holds the columns of the path's control points, in the order in which the group passes them.
    """
    apart = np.array([1, 1, 0.6, 0, 0, 0.6, 1, 1])
    along = np.linspace(xs[0], xs[-1], CURVE_POINTS)
    rising = np.argsort(xs)
    for places in np.column_stack([entering, leaving]):
        place = np.repeat(places, len(xs) // 2)
        points = np.column_stack([xs + place * (7 + (4 + 7 * len(entering)) * apart), 135 + place * (3 + 12 * apart)])
        yield Walk(
            "group",
            start + np.abs(along - xs[0]) / (pace * GROUP_HEIGHT_PIXELS),
            scipy.interpolate.PchipInterpolator(xs[rising], points[rising])(along),
        )


def _random_group(start: float, rng: np.random.Generator) -> Iterator[Walk]:
    """Yield the walks of a group of two to four with a random direction, pace, meeting place and order of leaving."""
    places = np.linspace(-1, 1, rng.integers(2, 5))
    meeting, parting = rng.uniform(-MEETING_JITTER_PIXELS, MEETING_JITTER_PIXELS, 2)
    xs = GROUP_COLUMNS + np.r_[0, [meeting] * 3, [parting] * 3, 0]
    pace = PACE * np.exp(rng.uniform(-MAX_PACE_DEPARTURE, MAX_PACE_DEPARTURE))
    return _group(start, places, rng.permutation(places), xs[:: rng.choice([1, -1])], pace)


def _anomalous(kind: str, start: float, rng: np.random.Generator) -> Walk:
    """Return a walk that shows one kind of anomaly."""
    route = ROUTES["fork upper"]
    pace = ANOMALOUS_PACES.get(kind, PACE)
    lawn = [(-20, 325), (60, 322), (120, 345), (135, 440)]
    routes = {"wrong way": ROUTES["fork lower"][::-1], "unusual place": lawn, "too slow": ROUTES["fork lower"]}
    walk = _walk(kind, routes.get(kind, route), start, pace)
    times = walk.times
    points = walk.points
    span = (walk.times[0], walk.times[-1])
    if kind in PAUSE_SECONDS:
        pause = PAUSE_SECONDS[kind]
        at = PAUSE_AT_POINT
        during = np.linspace(0, 1, 200)[1:]
        circle = np.column_stack([28 * np.sin(8 * np.pi * during), 9 * (1 - np.cos(8 * np.pi * during))])
        span = (times[at], times[at] + pause)
        times = np.r_[times[: at + 1], times[at] + pause * during, times[at + 1 :] + pause]
        points = np.concatenate([points[: at + 1], points[at] + circle * (kind == "loitering"), points[at + 1 :]])
    if kind == "erratic":
        points = points + np.outer(
            np.sin(2 * np.pi * (times - start) / SWERVE_SECONDS + rng.uniform(0, 6)), (0, SWERVE_PIXELS)
        )
    return Walk(kind, times, points, (kind, *span))


def _walks(settings: DemoSettings, rng: np.random.Generator) -> Iterator[Walk]:
    width = LANE_PIXELS * max(settings.density, 1) ** LANE_GROWTH

    def arrivals(part: Part) -> Floats:
        per_second = ARRIVALS_PER_SECOND[part]
        count = round((settings.seconds + WARM_UP_SECONDS) * per_second * settings.density)
        return (np.arange(count) + rng.uniform(0, ARRIVAL_JITTER, count)) / max(
            per_second * settings.density, 1e-9
        ) - WARM_UP_SECONDS

    if "promenade" in settings.parts:
        yield from (
            _ordinary(name, start, width / 2, rng) for name in ("east", "west") for start in arrivals("promenade")
        )
    if "fork" in settings.parts:
        for start in arrivals("fork"):
            yield _ordinary("fork upper" if rng.random() < UPPER_SHARE else "fork lower", start, width, rng)
    if "crossing" in settings.parts:
        for due in arrivals("crossing") + PHASE_SECONDS / 2:
            walk = _ordinary(("crossing down", "crossing up")[int(due // PHASE_SECONDS) % 2], 0, width, rng)
            yield Walk(walk.route, walk.times + due - walk.times[length(walk.points - CROSSING).argmin()], walk.points)
    if "groups" in settings.parts:
        for index, start in enumerate(np.arange(1, settings.seconds - GROUP_PASSAGE_SECONDS, GROUP_EVERY_SECONDS)):
            places = np.linspace(-1, 1, 2 + index % 3)
            yield from _group(start, places, places)
    if "meetings" in settings.parts:
        for start in np.arange(0, settings.seconds - GROUP_PASSAGE_SECONDS, MEETING_EVERY_SECONDS):
            yield from _random_group(start + rng.uniform(0, MEETING_EVERY_SECONDS / 2), rng)
    for index in range(settings.anomalies):
        yield _anomalous(KINDS[index % len(KINDS)], settings.seconds * (0.1 + 0.7 * index / settings.anomalies), rng)


def generate_truth(settings: DemoSettings, rng: np.random.Generator) -> Table:
    """Return the true tracks, with the further columns `route`, `anomaly` and `hidden`.

    A walker has a row in every frame in which at least half of its box is inside the picture, even if it is hidden.
    """
    times = settings.times
    parts = list[Table]()
    for walk in _walks(settings, rng):
        frames = np.arange(*np.searchsorted(times, walk.times[[0, -1]]))
        points = np.column_stack([np.interp(times[frames], walk.times, axis) for axis in walk.points.T])
        boxes = standing_on(points, PERSPECTIVE.boxes(points)[:, 2:] * np.exp(rng.normal(0, PERSPECTIVE.spread)))
        kind, start, stop = walk.anomaly or ("", 0, 0)
        rows = make_table(frames, times[frames], boxes=boxes, track_id=len(parts) + 1, route=walk.route)
        rows["anomaly"] = np.where(rows["time"].between(start, stop), kind, "")
        rows["hidden"] = (intersection(boxes, OCCLUDER) > HIDDEN_SHARE * area(boxes)) & (
            points[:, 1] < OCCLUDER[1::2].sum()
        )
        if (within := intersection(boxes, np.array([0, 0, *SIZE])) >= area(boxes) / 2).any():
            parts.append(rows[within])
    return by_frame(pd.concat(parts)) if parts else empty_table().assign(route="", anomaly="", hidden=False)
