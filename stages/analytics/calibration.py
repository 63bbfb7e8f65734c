"""Camera self-calibration for `ground: auto`, from how the boxes of people and cars change across the picture.

The boxes' sizes give the horizon and the lateral scale. The scale in depth follows from the shape of a car's box, and
from the fact that people walk as fast in one direction as in another. No typical speed is assumed.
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

MIN_BODY_TRACKS = 5
"""A kind of body is used only if at least this many of its tracks are seen whole while they move."""
MAX_BODY_BOXES = 600
"""The fit uses at most this many boxes of each kind of body."""
MAX_TRACK_OBSERVATIONS = 3.0
"""The boxes of one track are correlated, so together they count as at most this many independent observations."""
MAX_TOTAL_OBSERVATIONS = 300.0
"""All the boxes of one kind of body count as at most this many observations, since a real lens and a real ground differ
a little from the model.
"""
SPEED_STEP_SECONDS = 2.0
"""An object's speed is measured over a step of this duration."""
MIN_HEIGHTS_PER_SECOND = 0.15
"""An object is moving if it travels more than this share of its box's height in a second."""
MAX_PERSON_ASPECT = 0.7
"""Without classes, a box that is narrower than this share of its height is a person's, and a wider one a car's."""
LOG_SPEED_SPREAD = 0.17
"""The standard deviation of the logarithm of walking speeds, both among people and along one person's track."""
FOOT_JITTER = 0.03
"""The standard deviation of a box's lower edge, as a share of the box's height."""
PRIOR_FOCAL = 1.2
"""The prior estimate of the focal length, as a multiple of the picture's longer side."""
FOCAL_SPREAD = 0.5
"""The prior standard deviation of the logarithm of the focal length."""
ROLL_SPREAD = np.radians(3)
"""The prior standard deviation of the camera's roll, in radians."""
DISTANCE_SPREAD = 0.01
"""The relative standard deviation of a distance that the user gives."""
START_TILTS = np.radians([8, 25, 60])
"""The fit starts from each of these tilts, in radians, and the best result is kept."""
MIN_OVERHEAD_TILT = np.radians(45)
"""For footage that is known to be from overhead, a fit with less tilt than this, in radians, is rejected."""
MAX_DISTANCE_RATIO = 4
"""A given distance that differs by more than this factor from what the boxes show is taken to be mistyped."""
MAX_BOX_SCATTER = 1.75
"""The fit is rejected if the boxes scatter round it by more than this multiple of their body's `spread`."""
ROUGH_SCALE_ERROR = 0.25
"""An estimate whose relative error in distances is above this limit gets a warning."""
MAX_SCALE_ERROR = 0.5
"""An estimate whose relative error in distances is above this limit is rejected."""
COVERAGE_DEVIATIONS = 1.645
"""The stated error is this many standard deviations, which cover nine cases in ten."""


class NoGroundError(Exception):
    """The ground plane cannot be estimated. The message says why."""


class BodySamples(NamedTuple):
    """A sample of the boxes of one kind of body, taken while the objects move and are wholly in the picture."""

    body: Body
    boxes: Floats
    steps: Floats
    """The image position half of `SPEED_STEP_SECONDS` before each box, and as long after. Shape: (boxes, 2, 2)."""
    seconds: Floats
    """The duration of each step."""
    chords: Floats
    """Steps of twice the duration, which give a heading whose jitter is independent of that of `steps`."""
    track_numbers: Ints
    """The number of each box's track, from 0."""
    weights: Floats
    """The weight of each box's size, as a fraction of an independent observation."""
    step_weights: Floats
    """The weight of each box's step, as a fraction of an independent observation."""

    @classmethod
    def of(cls, body: Body, tracks: Table, extent: Floats) -> Self:
        tracks = tracks[(clearance(boxes_of(tracks), extent) > 1) & (tracks[["width", "height"]] > 0).all(axis=1)]
        points, boxes, times = points_of(tracks), boxes_of(tracks), tracks["time"].to_numpy()
        shifts = SPEED_STEP_SECONDS * np.array([-0.5, 0.5, -1, 1])
        ends = np.column_stack([nearest_rows(tracks, np.arange(len(tracks)), shift) for shift in shifts])
        seconds = times[ends[:, 1]] - times[ends[:, 0]]
        moves = length(points[ends[:, 1]] - points[ends[:, 0]]) > MIN_HEIGHTS_PER_SECOND * boxes[:, 3] * seconds
        rows = np.flatnonzero(moves & (seconds >= SPEED_STEP_SECONDS / 3))
        rows = rows[spaced(len(rows), MAX_BODY_BOXES)]
        _, track_numbers, counts = np.unique(ids_of(tracks)[rows], return_inverse=True, return_counts=True)
        steps_each = pd.Series(times[rows]).groupby(track_numbers).agg(np.ptp).to_numpy() / SPEED_STEP_SECONDS
        weights, step_weights = (
            _capped(np.minimum(each / counts, 1)[track_numbers]) for each in (MAX_TRACK_OBSERVATIONS, steps_each)
        )
        steps, chords = np.split(points[ends[rows]], 2, 1)
        return cls(body, boxes[rows], steps, seconds[rows], chords, track_numbers, weights, step_weights)

    @property
    def tracks(self) -> int:
        return len(np.unique(self.track_numbers))

    def size_residuals(self, camera: Camera, scale: float) -> Floats:
        """Return the log ratios of predicted to observed box sizes, in units of the body's `spread`.

        The body is enlarged by `scale`. Shape: (2, boxes) for width and height, or (1, boxes) if only height is usable.
        """
        outline, feet = self.body.outline * scale, camera.ground(ground_points(self.boxes))
        headings = unit(_ground_displacements(camera, self.chords))
        # A box's lower edge is at the body's nearest point, so the body's centre lies further back.
        places = 2 * feet - camera.ground(ground_points(camera.boxes(outline, feet, headings)))
        ratios = (camera.boxes(outline, places, headings)[:, 2:] + TINY) / self.boxes[:, 2:]
        return np.log(ratios[:, 0 if self.body.has_fixed_width else 1 :]).T / self.body.spread


class WalkingSpeeds(NamedTuple):
    """The speeds of pedestrians on the ground, measured with a first estimate of the camera."""

    sample: BodySamples
    log_ratios: Floats
    """The log ratio of each speed to the ground length of its chord.

    The ratio is held fixed as the camera changes. If the step itself were projected anew, the fit would shrink the
    scene's depth in order to shrink the jitter.
    """
    reliability: Floats
    """The weight of each speed, from 0 to 1. It is low near the horizon, where a speed is mostly jitter."""

    @classmethod
    def of(cls, sample: BodySamples, camera: Camera) -> Self:
        speeds = length(_ground_displacements(camera, sample.steps)) / sample.seconds + TINY
        feet = ground_points(sample.boxes)
        jitter = length(camera.ground(feet + FOOT_JITTER * sample.boxes[:, 3:] * (0, 1)) - camera.ground(feet))
        reliability = 1 / (1 + 2 * (jitter / (np.median(speeds) * sample.seconds * LOG_SPEED_SPREAD)) ** 2) ** 2
        return cls(sample, np.log(speeds / (length(_ground_displacements(camera, sample.chords)) + TINY)), reliability)

    def residuals(self, camera: Camera) -> Floats:
        """Return the residuals of each log speed from its track's mean, and of those means from the mean of all."""
        sample, tracks = self.sample, self.sample.track_numbers
        speeds = self.log_ratios + np.log(length(_ground_displacements(camera, sample.chords)) + TINY)
        totals = np.bincount(tracks, self.reliability)
        means, weights = np.bincount(tracks, self.reliability * speeds) / totals, totals / np.bincount(tracks)
        within = _robust((speeds - means[tracks]) / LOG_SPEED_SPREAD) * np.sqrt(self.reliability * sample.step_weights)
        between = _robust((means - np.average(means, weights=weights)) / LOG_SPEED_SPREAD) * np.sqrt(weights)
        return np.r_[within, between]


@dataclass(frozen=True)
class _Problem:
    """The least-squares problem of the calibration.

    The unknowns are the log of the focal length over its prior, the tilt, the roll, the log of the camera's height, and
    then the log of a scale factor for each kind of body.
    """

    samples: list[BodySamples]
    extent: Floats
    distance: Floats | None = None
    walking_speeds: Sequence[WalkingSpeeds] = ()

    def camera(self, unknowns: Floats) -> Camera:
        log_focal, tilt, roll, log_height = unknowns[:4]
        focal = PRIOR_FOCAL * self.extent[2:].max() * np.exp(log_focal)
        return Camera(self.extent[:2] + self.extent[2:] / 2, focal, tilt, roll, np.exp(log_height))

    def residuals(self, unknowns: Floats) -> Floats:
        """Return the standardised residuals of the priors, the walking speeds, the box sizes and the given distance."""
        camera, (log_focal, _, roll, _), log_scales = self.camera(unknowns), unknowns[:4], unknowns[4:]
        found = [np.array([log_focal / FOCAL_SPREAD, roll / ROLL_SPREAD])]
        found += [each.residuals(camera) for each in self.walking_speeds]
        for sample, log_scale in zip(self.samples, log_scales):
            found.append((_robust(sample.size_residuals(camera, np.exp(log_scale))) * np.sqrt(sample.weights)).ravel())
            found.append(np.array([log_scale / sample.body.bias]))
        if self.distance is not None:
            apart = length(np.diff(camera.ground(self.distance[:4].reshape(2, 2)), axis=0))
            found.append(np.log(apart / self.distance[4] + TINY) / DISTANCE_SPREAD)
        return np.concatenate(found)

    def start(self, tilt: float) -> Floats:
        """Return initial unknowns with the given `tilt`, and the camera height at which the median box size fits."""
        unknowns = np.r_[0, tilt, 0, np.log(10), np.zeros(len(self.samples))]
        sample = self.samples[0]
        unknowns[3] += np.median(sample.size_residuals(self.camera(unknowns), 1)) * sample.body.spread
        return unknowns

    def log_scales(self, unknowns: Floats) -> Floats:
        """Return the mean log of the metres per pixel at the objects' positions, horizontally and vertically."""
        feet = np.concatenate([ground_points(each.boxes) for each in self.samples])
        camera = self.camera(unknowns)
        return np.log(length(camera.ground(feet + np.eye(2)[:, None]) - camera.ground(feet)) + TINY).mean(1)


def estimate_ground(
    tracks: Table, extent: Floats, distance: Floats | None = None, overhead: bool = False
) -> Homography:
    """Estimate the homography from the picture to the ground, or raise NoGroundError.

    `tracks` are in `by_track` order, and `extent` is the picture's box. `distance` is [x, y, x, y, metres], two image
    points and the distance between them. If the footage is known to be from `overhead`, that distance alone gives the
    scale.
    """
    if overhead and distance is not None:
        scale = distance[4] / float(length(distance[2:4] - distance[:2]))
        statement = f"The view is taken to be from straight above, so the given distance makes a pixel {scale:.3g} m."
        return Homography(np.diag([scale, -scale, 1]), statement=statement)
    if not has_boxes(tracks):
        raise NoGroundError("the tracks have no boxes")
    tracks = tracks[~tracks["filled"]]
    kinds, has_classes = _body_masks(tracks)
    samples = [BodySamples.of(body, tracks[own], extent) for body, own in zip(BODIES, kinds) if own.any()]
    if not (samples := [each for each in samples if each.tracks >= MIN_BODY_TRACKS]):
        raise NoGroundError(f"fewer than {MIN_BODY_TRACKS} people or cars are seen whole while they move")
    problem = _Problem(samples, extent)
    fit = min((_fitted(problem, problem.start(tilt)) for tilt in START_TILTS), key=lambda each: each.cost)
    if overhead and fit.x[1] < MIN_OVERHEAD_TILT:
        raise NoGroundError("the view is from overhead (count.view), and the boxes do not show its scale")
    if distance is not None:
        shown = float(length(_ground_displacements(problem.camera(fit.x), distance[:4].reshape(1, 2, 2)))[0])
        if not 1 / MAX_DISTANCE_RATIO < shown / distance[4] < MAX_DISTANCE_RATIO:
            raise NoGroundError(f"the given distance is {distance[4]:g} m, and the boxes make it about {shown:.1f} m")
    walking_speeds = [WalkingSpeeds.of(each, problem.camera(fit.x)) for each in samples if each.body is PERSON]
    problem = _Problem(samples, extent, distance, walking_speeds)
    fit = _fitted(problem, fit.x)
    camera = problem.camera(fit.x)
    size_residuals = np.concatenate(
        [each.size_residuals(camera, np.exp(scale)).ravel() for each, scale in zip(samples, fit.x[4:])]
    )
    scatter = MAD_TO_SIGMA * np.median(np.abs(size_residuals))
    if scatter > MAX_BOX_SCATTER:
        raise NoGroundError("the boxes are not those of people or cars on one flat ground")
    slopes = scipy.optimize.approx_fprime(fit.x, problem.log_scales, 1e-5)
    covariance = np.linalg.inv(fit.jac.T @ fit.jac + TINY * np.eye(len(fit.x))) * max(scatter, 1) ** 2
    across, along = COVERAGE_DEVIATIONS * np.sqrt(np.diag(slopes @ covariance @ slopes.T))
    if not max(across, along) <= MAX_SCALE_ERROR:
        raise NoGroundError(f"the boxes leave distances uncertain by over {MAX_SCALE_ERROR:.0%}")
    doubt = "give one known distance into the view, or four ground points" * bool(
        max(across, along) > ROUGH_SCALE_ERROR
    )
    basis = " and ".join(f"{each.tracks:,} tracks of {each.body.plural}" for each in samples)
    statement = (
        f"The ground was found from the sizes of {basis}{'' if has_classes else ', known by the shape of their boxes'}"
        f"{'' if distance is None else ', and from the given distance'}: the camera is about {camera.height:.1f} m "
        f"high and looks {np.degrees(camera.tilt):.0f}° down. Metres and speeds are probably within {across:.0%} "
        f"across the view, and within {along:.0%} into it."
    )
    return Homography(camera.to_ground, doubt=doubt, statement=statement)


def _fitted(problem: _Problem, start: Floats) -> "scipy.optimize.OptimizeResult":
    others = len(problem.samples)
    bounds = np.r_[-2, -0.3, -0.6, -2, [-5] * others], np.r_[3, np.pi / 2, 0.6, 7, [5] * others]
    return scipy.optimize.least_squares(
        problem.residuals, start.clip(*bounds), bounds=bounds, x_scale="jac", ftol=1e-5, max_nfev=60
    )


def _body_masks(tracks: Table) -> tuple[list[Bools], bool]:
    """Return a mask of the rows of each of the `BODIES`, and whether class names decided it rather than box shapes."""
    names = class_names(with_one_class(tracks).get("class", pd.Series(np.nan, tracks.index))).str.lower()
    if names.str.contains("[a-z]").any() and not names.dropna().isin(["object", "unknown", "all"]).all():
        return [names.isin(body.classes).to_numpy() for body in BODIES], True
    aspects = (tracks["width"] / tracks["height"]).groupby(ids_of(tracks)).transform("median").to_numpy()
    is_upright = aspects < MAX_PERSON_ASPECT
    # Among walkers, a wide box is more often a group than a car, so only the commoner shape is used.
    commoner = PERSON if is_upright.mean() >= 0.5 else CAR
    return [(is_upright == (body is PERSON)) & (body is commoner) for body in BODIES], False


def _robust(deviations: Floats) -> Floats:
    """Return residuals whose squares are the Cauchy loss, so that a child, a group or a runner has little influence."""
    return np.sign(deviations) * 2 * np.sqrt(np.log1p(deviations**2 / 4))


def _ground_displacements(camera: Camera, ends: Floats) -> Floats:
    """Return the ground displacement between each pair of image points. Shapes: (n, 2, 2) to (n, 2)."""
    return np.diff(camera.ground(ends), axis=1)[:, 0]


def _capped(weights: Floats) -> Floats:
    """Scale the weights down, if necessary, so that their sum is at most `MAX_TOTAL_OBSERVATIONS`."""
    return weights * min(MAX_TOTAL_OBSERVATIONS / max(weights.sum(), 1), 1)
