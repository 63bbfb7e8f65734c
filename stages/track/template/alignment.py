"""Lucas-Kanade alignment of templates, in the inverse compositional form (Baker and Matthews).

A pose is a 2x3 matrix from template coordinates, -1/2 to 1/2 each way, to pixels. A move is a small warp of those
coordinates as six numbers: the shift, then the change to the matrix. The translation state is the first two.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.kernels import kernel

SIDE = 16
POINTS = np.column_stack([*(np.mgrid[0:SIDE, 0:SIDE].reshape(2, -1)[::-1] / (SIDE - 1) - 0.5) * 0.8, np.ones(SIDE**2)])
"""Where a template is sampled: not out to the box's edge, which is mostly background."""
CORNERS = np.array([[-0.5, -0.5, 1], [0.5, -0.5, 1], [0.5, 0.5, 1], [-0.5, 0.5, 1]])
ITERATIONS = 20
STIFFNESS = 0.03
"""Damps deformation, which a small or plain template determines poorly."""
CONVERGED = 0.08
"""The mean distance between two poses' corners, in template sides, within which they are the same."""


def poses_of(boxes: Floats) -> Floats:
    return np.concatenate([boxes[:, 2:, None] * np.eye(2), (boxes[:, :2] + boxes[:, 2:] / 2)[..., None]], 2)


def boxes_around(poses: Floats) -> Floats:
    sides = np.linalg.norm(poses[..., :2], axis=-1)
    return np.concatenate([poses[..., 2] - sides / 2, sides], -1)


def moved(poses: Floats, moves: Floats) -> Floats:
    """Shapes: (..., 2, 3) and (..., 2) or (..., 6), broadcast."""
    moves = np.pad(moves, [(0, 0)] * (moves.ndim - 1) + [(0, 6 - moves.shape[-1])])
    warp = np.concatenate([moves[..., 2:].reshape(*moves.shape[:-1], 2, 2), moves[..., :2, None]], -1)
    return poses + poses[..., :2] @ warp


def moves_between(starts: Floats, ends: Floats) -> Floats:
    warp = np.linalg.solve(starts[..., :2], ends - starts)
    return np.concatenate([warp[..., 2], warp[..., :2].reshape(*warp.shape[:-2], 4)], -1)


def same_pose(a: Floats, b: Floats) -> Floats:
    apart = np.linalg.norm((a - b) @ CORNERS.T, axis=-2).mean(-1)
    return apart < CONVERGED * np.sqrt(np.abs(np.linalg.det(b[..., :2])))


@kernel
def _read(image: Floats, pose: Floats, values: Floats) -> None:
    for k in range(len(POINTS)):
        x = min(
            max(pose[0, 0] * POINTS[k, 0] + pose[0, 1] * POINTS[k, 1] + pose[0, 2] - 0.5, 0.0), image.shape[1] - 1.001
        )
        y = min(
            max(pose[1, 0] * POINTS[k, 0] + pose[1, 1] * POINTS[k, 1] + pose[1, 2] - 0.5, 0.0), image.shape[0] - 1.001
        )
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
    slopes = np.array(np.gradient(templates.reshape(-1, SIDE, SIDE), 0.8 / (SIDE - 1), axis=(1, 2)))
    (down, across), u, v = slopes.reshape(2, *templates.shape), POINTS[:, 0], POINTS[:, 1]
    descent = np.stack([across, down, across * u, across * v, down * u, down * v], 1)[:, :dimensions]
    hessians = descent @ descent.mT
    damping = np.trace(hessians[:, :2, :2], axis1=1, axis2=2)[:, None] * np.r_[1e-4, 1e-4, [STIFFNESS / 12] * 4] + 1e-9
    steps = np.zeros((len(templates), 6, len(POINTS)))
    steps[:, :dimensions] = np.linalg.solve(hessians + damping[:, :dimensions, None] * np.eye(dimensions), descent)
    return _descend(image, templates, steps, np.array(starts, float))


@kernel
def _descend(image: Floats, templates: Floats, steps: Floats, poses: Floats) -> tuple[Floats, Floats]:
    residuals, errors, p = np.full(poses.shape[:2], np.inf), np.empty(len(POINTS)), np.empty(6)
    for n in range(len(poses)):
        for s in range(poses.shape[1]):
            pose = poses[n, s]
            area = pose[0, 0] * pose[1, 1] - pose[0, 1] * pose[1, 0]
            for _ in range(ITERATIONS if np.isfinite(area) else 0):
                _read(image, pose, errors)
                errors -= templates[n]
                for i in range(6):
                    p[i] = 0.0
                    for k in range(len(errors)):
                        p[i] += steps[n, i, k] * errors[k]
                determinant = (1 + p[2]) * (1 + p[5]) - p[3] * p[4]
                if determinant < 0.3:
                    break
                for row in range(2):
                    a = (pose[row, 0] * (1 + p[5]) - pose[row, 1] * p[4]) / determinant
                    b = (pose[row, 1] * (1 + p[2]) - pose[row, 0] * p[3]) / determinant
                    pose[row, 0], pose[row, 1], pose[row, 2] = a, b, pose[row, 2] - a * p[0] - b * p[1]
                if np.abs(p).max() < 0.001:
                    break
            if 0.4 * area < pose[0, 0] * pose[1, 1] - pose[0, 1] * pose[1, 0] < 2.5 * area:
                _read(image, pose, errors)
                residuals[n, s] = np.sqrt(((errors - templates[n]) ** 2).mean())
    return poses, residuals


def best_alignment(image: Floats, templates: Floats, starts: Floats, dimensions: int) -> tuple[Floats, Floats]:
    """The pose of least residual, or the first start if every alignment fell apart. NaN starts are skipped."""
    poses, residuals = align(image, templates, starts, dimensions)
    best = np.arange(len(poses)), residuals.argmin(1)
    return np.where(np.isfinite(residuals[best])[:, None, None], poses[best], starts[:, 0]), residuals[best]
