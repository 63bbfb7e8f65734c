"""Tracklets: short paths of interest points (Lasdas, Timofte and Van Gool, section 2).

A set of tracklets is a dict of arrays. `frame` and `time` give each tracklet's start, and `points`, of shape
(tracklets, points, 2), its positions at even intervals over a fixed duration. The positions lie on objects' bodies, not
on the ground.
"""

from dataclasses import dataclass

import cv2
import numpy as np
import scipy
from pydantic import Field, NonNegativeFloat, PositiveFloat

from ..core.arrays import Arrays, Bools, Floats, concatenate, cross, length, spaced
from ..core.boxes import centres
from ..core.footage import Frame, Size
from ..core.perspective import Perspective
from ..core.settings import Settings
from ..core.table import Table, boxes_of, by_track, has_boxes, make_table, nearest_rows, points_of, usual_step
from .edges import EdgeReader, EdgeSamples, EdgeWindow
from .interest_points import CHANGE_LEVELS, ROUND_TRIP_PIXELS, follow, moving_corners

OBJECT_PIXELS = 44
"""Frames are scaled down until the typical object is this many pixels high."""
MAX_REPEAT_SECONDS = 0.35
"""An unchanged frame counts as a copy only within this time of the last frame that was used."""
SEEDING_SECONDS = 0.13
"""New points are started in batches, at least this often or in every frame. Each batch costs a search for corners."""
PADDING_POINTS = 3
"""A tracklet is extended by this many points at each end before it is smoothed."""
POINTS_PER_SIGMA = 10
"""The Gaussian smoothing's standard deviation, in points, is the tracklet's number of points divided by this."""


class TrackletSettings(Settings):
    """`extract tracklets`."""

    seconds: PositiveFloat = 1.0
    """The duration of a tracklet. Longer tracklets show more of a route, but fewer points are followed to the end."""
    points: int = Field(9, ge=4, le=64)
    """The number of points that a tracklet is stored as. More keep finer bends, and make the codebook slower."""
    per_second: PositiveFloat = 240.0
    """The number of tracklets started each second. More cover rare routes, and take longer."""
    round_trip: PositiveFloat = 0.03
    """The distance by which a point tracked forward and back may miss its start, in object sizes. Higher keeps more
    tracklets, including some that slip."""
    least_speed: NonNegativeFloat = 0.2
    """The lowest speed of a tracklet, in object sizes per second. Higher drops jitter, and also slow objects."""
    least_spread: NonNegativeFloat = 0.06
    """The lowest standard deviation of a tracklet's points, in object sizes. Higher drops more short tracklets."""

    @property
    def offsets(self) -> Floats:
        """The times of a tracklet's points, in seconds from its start."""
        return np.linspace(0, self.seconds, self.points)


def resample(times: Floats, paths: Floats, wanted: Floats) -> Floats:
    """Interpolate paths that share the sample `times` linearly at the `wanted` times.

    Shapes: times (t,), paths (n, t, d), wanted (w,), result (n, w, d).
    """
    place = np.interp(wanted, times, np.arange(len(times)))
    low = np.minimum(place.astype(int), len(times) - 2)
    return paths[:, low] + (paths[:, low + 1] - paths[:, low]) * (place - low)[:, None]


def crosses_itself(paths: Floats) -> Bools:
    def side(a: Floats, b: Floats, c: Floats) -> Floats:
        return cross(b - a, c - a)

    i, j = np.triu_indices(paths.shape[1] - 1, 2)
    a, b, c, d = paths[:, i], paths[:, i + 1], paths[:, j], paths[:, j + 1]
    return ((side(a, b, c) * side(a, b, d) < -1e-9) & (side(c, d, a) * side(c, d, b) < -1e-9)).sum(1) > 0


def viable(tracklets: Arrays, perspective: Perspective, settings: TrackletSettings) -> Arrays:
    """Keep the tracklets that pass the speed and spread tests and do not cross themselves, and smooth them."""
    paths = tracklets["points"].astype(float)
    sizes = perspective.size(perspective.ground(paths.mean(1)))
    kept = length(paths[:, -1] - paths[:, 0]) >= settings.least_speed * settings.seconds * sizes
    kept &= (length(paths.std(1)) >= settings.least_spread * sizes) & ~crosses_itself(paths)
    padded = np.pad(
        paths[kept], ((0, 0), (PADDING_POINTS, PADDING_POINTS), (0, 0)), "reflect", reflect_type="odd"
    )  # odd reflection keeps the end points in place during smoothing
    smooth = scipy.ndimage.gaussian_filter1d(padded, settings.points / POINTS_PER_SIGMA, axis=1)
    smooth = smooth[:, PADDING_POINTS:-PADDING_POINTS].astype(np.float32)
    return {"frame": tracklets["frame"][kept], "time": tracklets["time"][kept], "points": smooth}


def no_tracklets(settings: TrackletSettings) -> Arrays:
    return {
        "frame": np.zeros(0, np.int64),
        "time": np.zeros(0),
        "points": np.zeros((0, settings.points, 2), np.float32),
    }


@dataclass(frozen=True)
class TrackletExtractor:
    """An extractor that follows moving corners by Lucas-Kanade optical flow, and returns them as tracklets."""

    size: Size
    """The working resolution, at which points are followed."""
    picture: Size
    """The footage's own resolution, in which tracklets are returned."""
    period: float
    """The time between frames, in seconds."""
    perspective: Perspective
    settings: TrackletSettings
    window: EdgeWindow | None = None
    """If this is set, the result also holds samples of the edges around the tracklets, under the keys `glimpses/*`."""

    def needs(self, chunk: range) -> range:
        """Return the frames to read: the chunk, and enough after it to finish the tracklets that start in it."""
        return range(chunk.start, chunk.stop + int(self.settings.seconds / self.period) + 1)

    def start(self, chunk: range) -> "_TrackletReader":
        return _TrackletReader(self, chunk)


def _is_repeated_frame(frame: Frame, last: Frame) -> bool:
    """Tell whether `frame` is a copy of `last`.

    Recorders pad their frame rate with copies, in which every object would seem to stop and start.
    """
    is_recent = frame.time - last.time < MAX_REPEAT_SECONDS
    return is_recent and cv2.norm(frame.image, last.image, cv2.NORM_INF) <= CHANGE_LEVELS


class _TrackletReader:
    """The state of a `TrackletExtractor` while it reads one chunk."""

    def __init__(self, task: TrackletExtractor, chunk: range) -> None:
        self.task = task
        self.chunk = chunk
        self.scale = task.size[0] / task.picture[0]
        self.last: Frame | None = None
        self.next_seeding = chunk.start
        """The first frame in which new points may be started again."""
        self.times: list[float] = []
        self.trails = np.zeros((0, 1, 2), np.float32)
        """The positions of each live point at `times`. Before a point was seeded, its first position is repeated."""
        self.frames, self.starts = np.zeros(0, np.int64), np.zeros(0)
        self.edges = task.window and EdgeReader(task.window)
        self.done = [no_tracklets(task.settings)]
        self.edge_samples = [EdgeSamples.none()]

    def feed(self, frame: Frame) -> None:
        frame = frame._replace(image=cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY))
        if self.last is not None and _is_repeated_frame(frame, self.last):
            return
        self.times.append(frame.time)
        if self.edges:
            self.edges.feed(frame)
        if self.last is not None:
            if self.last.number in self.chunk and self.last.number >= self.next_seeding:
                self._seed(self.last, frame)
            self._advance(self.last, frame)
        self.last = frame

    def _seed(self, last: Frame, frame: Frame) -> None:
        """Start new points at the corners of `last` that have moved in `frame`."""
        steps = max(int(SEEDING_SECONDS / self.task.period), 1)
        self.next_seeding = last.number + steps
        max_count = max(round(self.task.settings.per_second * self.task.period * steps), 1)
        corners = moving_corners(last.image, frame.image, max_count, last.number)
        self.trails = np.concatenate([self.trails, np.repeat(corners[:, None], self.trails.shape[1], 1)])
        self.frames = np.r_[self.frames, np.full(len(corners), last.number)]
        self.starts = np.r_[self.starts, np.full(len(corners), last.time)]

    def _advance(self, last: Frame, frame: Frame) -> None:
        """Follow the live points into `frame`, drop the unreliable ones, and store the tracklets that are complete."""
        settings = self.task.settings
        here = self.trails[:, -1]
        there, missed = follow(last.image, frame.image, here, 2 * here - self.trails[:, -2:][:, 0])
        trails = np.concatenate([self.trails, there[:, None]], 1)
        reliable = missed < max(settings.round_trip * self.task.perspective.typical * self.scale, ROUND_TRIP_PIXELS)
        complete = frame.time - self.starts >= settings.seconds - 1e-6
        for start in np.unique(self.starts[reliable & complete]):
            rows = reliable & (self.starts == start)
            points = (resample(np.array(self.times), trails[rows], start + settings.offsets) + 0.5) / self.scale
            self.done.append({"frame": self.frames[rows], "time": self.starts[rows], "points": points})
            if self.edges:
                self.edge_samples.append(self.edges.describe(points, start, settings.seconds))
        self.times = self.times[max(int(np.searchsorted(self.times, frame.time - settings.seconds)) - 1, 0) :]
        live = reliable & ~complete
        self.trails = trails[live, -len(self.times) :]
        self.frames = self.frames[live]
        self.starts = self.starts[live]

    def result(self) -> Arrays:
        edge_samples = concatenate([each._asdict() for each in self.edge_samples]) if self.edges else {}
        named = {f"glimpses/{name}": values for name, values in edge_samples.items()}
        return viable(concatenate(self.done), self.task.perspective, self.task.settings) | named


def cut_tracklets(tracks: Table, perspective: Perspective, settings: TrackletSettings, max_count: int) -> Arrays:
    """Cut tracklets from the tracks' box centres, for input without pictures. At most `max_count` rows start one."""
    tracks = by_track(tracks[~tracks["filled"]])
    times = tracks["time"].to_numpy()
    step = usual_step(tracks)
    points = centres(boxes_of(tracks)) if has_boxes(tracks) else points_of(tracks)
    starts = spaced(len(tracks), max_count)
    wanted = (times[starts, None] + settings.offsets).ravel()
    near = nearest_rows(tracks, np.repeat(starts, settings.points), np.tile(settings.offsets, len(starts)))
    other = nearest_rows(tracks, near, np.where(wanted >= times[near], step, -step))
    share = (wanted - times[near]) / np.where(other == near, np.inf, times[other] - times[near])
    paths = (points[near] + (points[other] - points[near]) * share[:, None]).reshape(len(starts), settings.points, 2)
    whole = ((np.abs(wanted - times[near]) < 1e-6) | ((share > 0) & (share <= 1))).reshape(paths.shape[:2]).all(1)
    starts = starts[whole]
    cut = {"frame": tracks["frame"].to_numpy()[starts], "time": times[starts], "points": paths[whole]}
    return viable(cut, perspective, settings)


def tracklet_table(tracklets: Arrays, settings: TrackletSettings) -> Table:
    """Return a table with a row for each point of each tracklet. `frame` is the frame in which the tracklet starts."""
    count = len(tracklets["frame"])
    return make_table(
        np.repeat(tracklets["frame"], settings.points),
        (tracklets["time"][:, None] + settings.offsets).ravel(),
        points=tracklets["points"].reshape(-1, 2),
        track_id=np.repeat(np.arange(count), settings.points),
    )


def table_tracklets(table: Table, settings: TrackletSettings) -> Arrays:
    """Convert a table from `tracklet_table` back into tracklets."""
    firsts = table.iloc[:: settings.points]
    points = points_of(table).reshape(-1, settings.points, 2).astype(np.float32)
    return {"frame": firsts["frame"].to_numpy(), "time": firsts["time"].to_numpy(), "points": points}
