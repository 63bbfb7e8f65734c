"""Lucas-Kanade alignment of templates, in the inverse compositional form (Baker and Matthews).

A pose is a 2x3 matrix from template coordinates, -1/2 to 1/2 each way, to pixels. A move is a small warp of those
coordinates as six numbers: the shift, then the change to the matrix. The translation state is the first two.
"""

import numpy as np

from ...core.arrays import Bools, Floats, median_or
from ...core.boxes import centred_on
from ...core.footage import Size, scaled_size
from ...core.kernels import kernel

TARGET_PIXELS = 32
"""The median target's height at the working resolution."""
SIDE = 16
SAMPLED_SHARE = 0.8
POINTS = np.column_stack(
    [*(np.mgrid[0:SIDE, 0:SIDE].reshape(2, -1)[::-1] / (SIDE - 1) - 0.5) * SAMPLED_SHARE, np.ones(SIDE**2)]
)
"""Where a template is sampled: not out to the box's edge, which is mostly background."""
CORNERS = np.array([[-0.5, -0.5, 1], [0.5, -0.5, 1], [0.5, 0.5, 1], [-0.5, 0.5, 1]])
ITERATIONS = 20
STIFFNESS = 0.03
"""Damps deformation, which a small or plain template determines poorly."""
CONVERGED = 0.08
"""The mean distance between two poses' corners, in template sides, within which they are the same."""
TRANSLATION = 2
AFFINE = 6
"""The dimensions of each state."""
SHIFT_DAMPING = 1e-4
LEAST_STEP_AREA = 0.3
"""A step that shrinks the template to less than this share ends the descent."""
SETTLED_STEP = 0.001
AREA_RANGE = (0.4, 2.5)
"""An alignment whose area ends beyond these multiples of its start's has fallen apart."""
EDGE_PIXELS = 1.001
"""Keeps both pixels of a bilinear read within the picture."""


def working_size(size: Size, boxes: Floats) -> Size:
    """The picture's size at which a template's points are close enough not to alias these boxes."""
    return scaled_size(size, TARGET_PIXELS / median_or(boxes[:, 3], TARGET_PIXELS))


def poses_of(boxes: Floats) -> Floats:
    """Shapes: (n, 4) to (n, 2, 3)."""
    return np.concatenate([boxes[:, 2:, None] * np.eye(2), (boxes[:, :2] + boxes[:, 2:] / 2)[..., None]], 2)


def boxes_around(poses: Floats) -> Floats:
    sides = np.linalg.norm(poses[..., :2], axis=-1)
    return centred_on(poses[..., 2], sides)


def moved(poses: Floats, moves: Floats) -> Floats:
    """Shapes: (..., 2, 3) and (..., 2) or (..., 6), broadcast."""
    moves = np.pad(moves, [(0, 0)] * (moves.ndim - 1) + [(0, AFFINE - moves.shape[-1])])
    warp = np.concatenate([moves[..., 2:].reshape(*moves.shape[:-1], 2, 2), moves[..., :2, None]], -1)
    return poses + poses[..., :2] @ warp


def moves_between(starts: Floats, ends: Floats) -> Floats:
    warp = np.linalg.solve(starts[..., :2], ends - starts)
    return np.concatenate([warp[..., 2], warp[..., :2].reshape(*warp.shape[:-2], 4)], -1)


def same_pose(a: Floats, b: Floats) -> Bools:
    apart = np.linalg.norm((a - b) @ CORNERS.T, axis=-2).mean(-1)
    return apart < CONVERGED * np.sqrt(np.abs(np.linalg.det(b[..., :2])))


@kernel
def _read(image: Floats, pose: Floats, values: Floats) -> None:
    for k in range(len(POINTS)):
        x = pose[0, 0] * POINTS[k, 0] + pose[0, 1] * POINTS[k, 1] + pose[0, 2] - 0.5
        y = pose[1, 0] * POINTS[k, 0] + pose[1, 1] * POINTS[k, 1] + pose[1, 2] - 0.5
        x = min(max(x, 0.0), image.shape[1] - EDGE_PIXELS)
        y = min(max(y, 0.0), image.shape[0] - EDGE_PIXELS)
        i, j = int(y), int(x)
        upper = image[i, j] + (image[i, j + 1] - image[i, j]) * (x - j)
        lower = image[i + 1, j] + (image[i + 1, j + 1] - image[i + 1, j]) * (x - j)
        values[k] = upper + (lower - upper) * (y - i)


@kernel
def cut_templates(image: Floats, poses: Floats) -> Floats:
    templates = np.empty((len(poses), len(POINTS)))
    for n in range(len(poses)):
        _read(image, poses[n], templates[n])
    return templates


def align(image: Floats, templates: Floats, starts: Floats, dimensions: int) -> tuple[Floats, Floats]:
    """From every start to its local optimum, and the RMS residual. Shape of starts: (templates, samples, 2, 3)."""
    slopes = np.array(np.gradient(templates.reshape(-1, SIDE, SIDE), SAMPLED_SHARE / (SIDE - 1), axis=(1, 2)))
    (down, across) = slopes.reshape(2, *templates.shape)
    u = POINTS[:, 0]
    v = POINTS[:, 1]
    descent = np.stack([across, down, across * u, across * v, down * u, down * v], 1)[:, :dimensions]
    hessians = descent @ descent.mT
    # A template coordinate has a variance of 1/12, by which a deformation's Hessian is the smaller.
    shares = np.repeat([SHIFT_DAMPING, STIFFNESS / 12], [TRANSLATION, AFFINE - TRANSLATION])
    damping = np.trace(hessians[:, :2, :2], axis1=1, axis2=2)[:, None] * shares + 1e-9
    steps = np.zeros((len(templates), AFFINE, len(POINTS)))
    steps[:, :dimensions] = np.linalg.solve(hessians + damping[:, :dimensions, None] * np.eye(dimensions), descent)
    return _descend(image, templates, steps, np.array(starts, float))


@kernel
def _descend(image: Floats, templates: Floats, steps: Floats, poses: Floats) -> tuple[Floats, Floats]:
    residuals = np.full(poses.shape[:2], np.inf)
    errors = np.empty(len(POINTS))
    p = np.empty(AFFINE)
    for n in range(len(poses)):
        for s in range(poses.shape[1]):
            pose = poses[n, s]
            area = pose[0, 0] * pose[1, 1] - pose[0, 1] * pose[1, 0]
            for _ in range(ITERATIONS if np.isfinite(area) else 0):
                _read(image, pose, errors)
                errors -= templates[n]
                for i in range(AFFINE):
                    p[i] = 0.0
                    for k in range(len(errors)):
                        p[i] += steps[n, i, k] * errors[k]
                dx, dy, xx, xy, yx, yy = p
                determinant = (1 + xx) * (1 + yy) - xy * yx
                if determinant < LEAST_STEP_AREA:
                    break
                for row in range(2):
                    a = (pose[row, 0] * (1 + yy) - pose[row, 1] * yx) / determinant
                    b = (pose[row, 1] * (1 + xx) - pose[row, 0] * xy) / determinant
                    pose[row, 0], pose[row, 1], pose[row, 2] = a, b, pose[row, 2] - a * dx - b * dy
                if np.abs(p).max() < SETTLED_STEP:
                    break
            if AREA_RANGE[0] * area < pose[0, 0] * pose[1, 1] - pose[0, 1] * pose[1, 0] < AREA_RANGE[1] * area:
                _read(image, pose, errors)
                residuals[n, s] = np.sqrt(((errors - templates[n]) ** 2).mean())
    return poses, residuals


def best_alignment(image: Floats, templates: Floats, starts: Floats, dimensions: int) -> tuple[Floats, Floats]:
    """The pose of least residual, or the first start if every alignment fell apart. NaN starts are skipped."""
    poses, residuals = align(image, templates, starts, dimensions)
    best = np.arange(len(poses)), residuals.argmin(1)
    return np.where(np.isfinite(residuals[best])[:, None, None], poses[best], starts[:, 0]), residuals[best]
