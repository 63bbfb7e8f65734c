"""`ground: auto`: the camera, and so the ground, from how the boxes of people and cars change across the view.

Their sizes give the horizon and the scale across the view. The scale into the view follows from the shape of a car's
box, and from the fact that people walk as fast in one direction as in another. No usual speed is assumed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy

from ..core.arrays import MAD_TO_SIGMA, TINY, Bools, Floats, Ints, length, spaced, unit
from ..core.boxes import clearance, ground_points
from ..core.table import Table, boxes_of, class_names, has_boxes, ids_of, nearest_rows, points_of, with_one_class
from .bodies import BODIES, CAR, PERSON, Body
from .camera import Camera
from .homography import Homography

LEAST_TRACKS = 5
MOST_ROWS = 600
"""Of each kind of body."""
TRACK_OBSERVATIONS = 3.0
"""The rows of one track are alike, so together they count as this many observations at most."""
MOST_OBSERVATIONS = 300.0
"""Nor do all the rows count as more than this, since a real lens and a real ground are not quite the model's."""
STEP_SECONDS = 2.0
MOVING_SIZES = 0.15
"""An object moves if it goes this share of its box's height in a second."""
UPRIGHT_ASPECT = 0.7
"""Without classes, a box that is narrower than this share of its height is a person's, and a wider one a car's."""
PACE_SPREAD = 0.17
"""The standard deviation of the logarithm of walking speeds, both among people and along one person's way."""
FOOT_JITTER = 0.03
"""The deviation of a box's lower edge, as a share of its height."""
USUAL_FOCAL, FOCAL_SPREAD = 1.2, 0.5
"""What is expected of a lens: its focal length in widths of the picture, and the deviation of that's logarithm."""
ROLL_SPREAD = np.radians(3)
DISTANCE_SPREAD = 0.01
START_TILTS = np.radians([8, 25, 60])
LEAST_OVERHEAD_TILT = np.radians(45)
MOST_DISTANCE_RATIO = 4
"""A given distance that differs by more than this factor from what the boxes show is mistyped."""
MOST_MISFIT = 1.75
"""Boxes that scatter round the fit by more than this many times their usual spread are not of such bodies."""
ROUGH_ERROR, MOST_ERROR = 0.25, 0.5
"""An estimate that is less sure than the first gets a warning, and beyond the second there is none."""
COVERAGE_DEVIATIONS = 1.645
"""An error is stated for nine cases in ten."""


class NoGroundError(Exception):
    """The ground cannot be found. The message says why."""


class Sightings(NamedTuple):
    """Whole boxes of one kind of body while it moves."""

    body: Body
    boxes: Floats
    steps: Floats
    """The track's place a little before each box, and a little after. Shape: (boxes, 2, 2)."""
    seconds: Floats
    """How long each step takes."""
    chords: Floats
    """The same over twice the time, which shows the heading with other jitter than the step's."""
    owners: Ints
    """The number of each box's track, from 0."""
    weights: Floats
    """How much of an independent observation each box's size is."""
    shares: Floats
    """The same for its step."""

    @classmethod
    def of(cls, body: Body, tracks: Table, extent: Floats) -> Self:
        tracks = tracks[(clearance(boxes_of(tracks), extent) > 1) & (tracks[["width", "height"]] > 0).all(axis=1)]
        points, boxes, times = points_of(tracks), boxes_of(tracks), tracks["time"].to_numpy()
        shifts = STEP_SECONDS * np.array([-0.5, 0.5, -1, 1])
        ends = np.column_stack([nearest_rows(tracks, np.arange(len(tracks)), shift) for shift in shifts])
        seconds = times[ends[:, 1]] - times[ends[:, 0]]
        moves = length(points[ends[:, 1]] - points[ends[:, 0]]) > MOVING_SIZES * boxes[:, 3] * seconds
        rows = np.flatnonzero(moves & (seconds >= STEP_SECONDS / 3))
        rows = rows[spaced(len(rows), MOST_ROWS)]
        _, owners, counts = np.unique(ids_of(tracks)[rows], return_inverse=True, return_counts=True)
        steps_each = pd.Series(times[rows]).groupby(owners).agg(np.ptp).to_numpy() / STEP_SECONDS
        weights, shares = (_capped(np.minimum(each / counts, 1)[owners]) for each in (TRACK_OBSERVATIONS, steps_each))
        steps, chords = np.split(points[ends[rows]], 2, 1)
        return cls(body, boxes[rows], steps, seconds[rows], chords, owners, weights, shares)

    @property
    def tracks(self) -> int:
        return len(np.unique(self.owners))

    def misfits(self, camera: Camera, scale: float) -> Floats:
        """How far each box's height, and its width if that tells anything, is from the body's, in its usual spread."""
        outline, feet = self.body.outline * scale, camera.ground(ground_points(self.boxes))
        headings = unit(_moves(camera, self.chords))
        # A box's lower edge is at the body's nearest point, so its middle lies further back.
        places = 2 * feet - camera.ground(ground_points(camera.boxes(outline, feet, headings)))
        ratios = (camera.boxes(outline, places, headings)[:, 2:] + TINY) / self.boxes[:, 2:]
        return np.log(ratios[:, 0 if self.body.has_fixed_width else 1 :]).T / self.body.spread


class Paces(NamedTuple):
    """Walkers' speeds as a first estimate of the camera shows them."""

    seen: Sightings
    log_ratios: Floats
    """Of each speed to the length of its chord. Another camera is taken to change both alike: if it changed the step
    itself, the fit would shrink the depth of the view so as to shrink the jitter."""
    clarity: Floats
    """How much each tells of the ground, from 0 to 1. Near the horizon, a speed is mostly jitter."""

    @classmethod
    def of(cls, seen: Sightings, camera: Camera) -> Self:
        speeds = length(_moves(camera, seen.steps)) / seen.seconds + TINY
        feet = ground_points(seen.boxes)
        jitter = length(camera.ground(feet + FOOT_JITTER * seen.boxes[:, 3:] * (0, 1)) - camera.ground(feet))
        clarity = 1 / (1 + 2 * (jitter / (np.median(speeds) * seen.seconds * PACE_SPREAD)) ** 2) ** 2
        return cls(seen, np.log(speeds / (length(_moves(camera, seen.chords)) + TINY)), clarity)

    def residuals(self, camera: Camera) -> Floats:
        """How far each speed is from its own track's mean, and how far that is from the mean of all."""
        owners, speeds = self.seen.owners, self.log_ratios + np.log(length(_moves(camera, self.seen.chords)) + TINY)
        totals = np.bincount(owners, self.clarity)
        means, weights = np.bincount(owners, self.clarity * speeds) / totals, totals / np.bincount(owners)
        within = _robust((speeds - means[owners]) / PACE_SPREAD) * np.sqrt(self.clarity * self.seen.shares)
        return np.r_[within, _robust((means - np.average(means, weights=weights)) / PACE_SPREAD) * np.sqrt(weights)]


@dataclass(frozen=True)
class _Problem:
    """The unknowns are the camera's four numbers, and the mean size of each kind of body."""

    sightings: list[Sightings]
    extent: Floats
    distance: Floats | None = None
    paces: Sequence[Paces] = ()

    def camera(self, unknowns: Floats) -> Camera:
        log_focal, tilt, roll, log_height = unknowns[:4]
        focal = USUAL_FOCAL * self.extent[2:].max() * np.exp(log_focal)
        return Camera(self.extent[:2] + self.extent[2:] / 2, focal, tilt, roll, np.exp(log_height))

    def residuals(self, unknowns: Floats) -> Floats:
        camera, (log_focal, _, roll, _), log_scales = self.camera(unknowns), unknowns[:4], unknowns[4:]
        found = [np.array([log_focal / FOCAL_SPREAD, roll / ROLL_SPREAD])]
        found += [each.residuals(camera) for each in self.paces]
        for seen, log_scale in zip(self.sightings, log_scales):
            found.append((_robust(seen.misfits(camera, np.exp(log_scale))) * np.sqrt(seen.weights)).ravel())
            found.append(np.array([log_scale / seen.body.bias]))
        if self.distance is not None:
            apart = length(np.diff(camera.ground(self.distance[:4].reshape(2, 2)), axis=0))
            found.append(np.log(apart / self.distance[4] + TINY) / DISTANCE_SPREAD)
        return np.concatenate(found)

    def start(self, tilt: float) -> Floats:
        """With this tilt, and the height at which the boxes have the right size on the whole."""
        unknowns = np.r_[0, tilt, 0, np.log(10), np.zeros(len(self.sightings))]
        seen = self.sightings[0]
        unknowns[3] += np.median(seen.misfits(self.camera(unknowns), 1)) * seen.body.spread
        return unknowns

    def log_scales(self, unknowns: Floats) -> Floats:
        """The logarithm of the usual metres in a pixel where the objects are, across the picture and up it."""
        feet = np.concatenate([ground_points(each.boxes) for each in self.sightings])
        camera = self.camera(unknowns)
        return np.log(length(camera.ground(feet + np.eye(2)[:, None]) - camera.ground(feet)) + TINY).mean(1)


def estimated_ground(
    tracks: Table, extent: Floats, distance: Floats | None = None, overhead: bool = False
) -> Homography:
    """From tracks in `by_track` order in a picture of this extent. `distance` is two points and the metres between.

    If the view is known to be from `overhead`, a known distance alone gives the scale. Raises NoGroundError.
    """
    if overhead and distance is not None:
        scale = distance[4] / float(length(distance[2:4] - distance[:2]))
        statement = f"The view is taken to be from straight above, so the given distance makes a pixel {scale:.3g} m."
        return Homography(np.diag([scale, -scale, 1]), statement=statement)
    if not has_boxes(tracks):
        raise NoGroundError("the tracks have no boxes")
    tracks = tracks[~tracks["filled"]]
    kinds, has_classes = _kinds(tracks)
    sightings = [Sightings.of(body, tracks[own], extent) for body, own in zip(BODIES, kinds) if own.any()]
    if not (sightings := [each for each in sightings if each.tracks >= LEAST_TRACKS]):
        raise NoGroundError(f"fewer than {LEAST_TRACKS} people or cars are seen whole while they move")
    problem = _Problem(sightings, extent)
    fit = min((_fitted(problem, problem.start(tilt)) for tilt in START_TILTS), key=lambda each: each.cost)
    if overhead and fit.x[1] < LEAST_OVERHEAD_TILT:
        raise NoGroundError("the view is from overhead (count.view), and the boxes do not show its scale")
    if distance is not None:
        shown = float(length(_moves(problem.camera(fit.x), distance[:4].reshape(1, 2, 2)))[0])
        if not 1 / MOST_DISTANCE_RATIO < shown / distance[4] < MOST_DISTANCE_RATIO:
            raise NoGroundError(f"the given distance is {distance[4]:g} m, and the boxes make it about {shown:.1f} m")
    paces = [Paces.of(each, problem.camera(fit.x)) for each in sightings if each.body is PERSON]
    problem = _Problem(sightings, extent, distance, paces)
    fit = _fitted(problem, fit.x)
    camera = problem.camera(fit.x)
    misfits = np.concatenate([each.misfits(camera, np.exp(scale)).ravel() for each, scale in zip(sightings, fit.x[4:])])
    scatter = MAD_TO_SIGMA * np.median(np.abs(misfits))
    if scatter > MOST_MISFIT:
        raise NoGroundError("the boxes are not those of people or cars on one flat ground")
    slopes = scipy.optimize.approx_fprime(fit.x, problem.log_scales, 1e-5)
    covariance = np.linalg.inv(fit.jac.T @ fit.jac + TINY * np.eye(len(fit.x))) * max(scatter, 1) ** 2
    across, along = COVERAGE_DEVIATIONS * np.sqrt(np.diag(slopes @ covariance @ slopes.T))
    if not max(across, along) <= MOST_ERROR:
        raise NoGroundError(f"the boxes leave distances uncertain by over {MOST_ERROR:.0%}")
    doubt = "give one known distance into the view, or four ground points" * bool(max(across, along) > ROUGH_ERROR)
    basis = " and ".join(f"{each.tracks:,} tracks of {each.body.plural}" for each in sightings)
    statement = (
        f"The ground was found from the sizes of {basis}{'' if has_classes else ', known by the shape of their boxes'}"
        f"{'' if distance is None else ', and from the given distance'}: the camera is about {camera.height:.1f} m "
        f"high and looks {np.degrees(camera.tilt):.0f}° down. Metres and speeds are probably within {across:.0%} "
        f"across the view, and within {along:.0%} into it."
    )
    return Homography(camera.to_ground, doubt=doubt, statement=statement)


def _fitted(problem: _Problem, start: Floats) -> "scipy.optimize.OptimizeResult":
    others = len(problem.sightings)
    bounds = np.r_[-2, -0.3, -0.6, -2, [-5] * others], np.r_[3, np.pi / 2, 0.6, 7, [5] * others]
    return scipy.optimize.least_squares(
        problem.residuals, start.clip(*bounds), bounds=bounds, x_scale="jac", ftol=1e-5, max_nfev=60
    )


def _kinds(tracks: Table) -> tuple[list[Bools], bool]:
    """The rows of each of the `BODIES`; and whether the classes tell them, rather than the shapes of the boxes."""
    names = class_names(with_one_class(tracks).get("class", pd.Series(np.nan, tracks.index))).str.lower()
    if names.str.contains("[a-z]").any() and not names.dropna().isin(["object", "unknown", "all"]).all():
        return [names.isin(body.classes).to_numpy() for body in BODIES], True
    aspects = (tracks["width"] / tracks["height"]).groupby(ids_of(tracks)).transform("median").to_numpy()
    is_upright = aspects < UPRIGHT_ASPECT
    # Among walkers, a wide box is more often a group than a car, so only the commoner shape is used.
    commoner = PERSON if is_upright.mean() >= 0.5 else CAR
    return [(is_upright == (body is PERSON)) & (body is commoner) for body in BODIES], False


def _robust(deviations: Floats) -> Floats:
    """Residuals whose squares are Cauchy's loss, so that a child, a group or a runner has little say."""
    return np.sign(deviations) * 2 * np.sqrt(np.log1p(deviations**2 / 4))


def _moves(camera: Camera, ends: Floats) -> Floats:
    """On the ground, from one point of the picture to another. Shapes: (n, 2, 2) to (n, 2)."""
    return np.diff(camera.ground(ends), axis=1)[:, 0]


def _capped(weights: Floats) -> Floats:
    return weights * min(MOST_OBSERVATIONS / max(weights.sum(), 1), 1)
