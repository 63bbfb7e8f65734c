"""Templates are aligned by Lucas-Kanade, in the inverse compositional form (Baker and Matthews).

A pose is a 2x3 matrix from template coordinates, -1/2 to 1/2 each way, to pixels. A move is a small warp of those
coordinates as six numbers: the shift, then the change to the 2x2 matrix. The translation state uses only the shift.
"""

import numpy as np

from ...core.arrays import Bools, Floats, median_or
from ...core.boxes import centred_on
from ...core.footage import Size, scaled_size
from ...core.kernels import kernel

TARGET_PIXELS = 32
"""Pictures are scaled down so that the median target is this many pixels high."""
TEMPLATE_SIDE = 16
"""A template has this many sample points along each side."""
SAMPLED_SHARE = 0.8
"""The sample points span this share of a box's side, since the box's edge is mostly background."""
POINTS = np.column_stack(
    [
        *(np.mgrid[0:TEMPLATE_SIDE, 0:TEMPLATE_SIDE].reshape(2, -1)[::-1] / (TEMPLATE_SIDE - 1) - 0.5) * SAMPLED_SHARE,
        np.ones(TEMPLATE_SIDE**2),
    ]
)
"""These are the sample points, in homogeneous template coordinates. Shape: (points, 3)."""
CORNERS = np.array([[-0.5, -0.5, 1], [0.5, -0.5, 1], [0.5, 0.5, 1], [-0.5, 0.5, 1]])
"""These are a template's corners, in homogeneous template coordinates."""
MAX_ITERATIONS = 20
"""An alignment takes at most this many Gauss-Newton steps."""
DEFORMATION_DAMPING = 0.03
"""This damps the four deformation parameters, which a small or plain template determines poorly."""
SAME_POSE_SIDES = 0.08
"""Two poses count as the same if their corners are on average closer than this, in template sides."""
TRANSLATION = 2
"""The translation state has this many dimensions."""
AFFINE = 6
"""The affine state has this many dimensions."""
SHIFT_DAMPING = 1e-4
"""This damps the shift, as a share of the trace of the shift's Hessian."""
MIN_STEP_AREA = 0.3
"""The descent ends at a step whose warp has a determinant below this."""
CONVERGED_STEP = 0.001
"""The descent has converged when no parameter of a step exceeds this, in template sides."""
AREA_RANGE = (0.4, 2.5)
"""An alignment has diverged if its final area lies outside these multiples of its starting area."""
EDGE_PIXELS = 1.001
"""Sample points are clamped this far from the right and bottom edges, so that bilinear reads stay in the picture."""


def working_size(size: Size, boxes: Floats) -> Size:
    """Return the picture size at which a template's sample points are close enough not to alias these boxes."""
    return scaled_size(size, TARGET_PIXELS / median_or(boxes[:, 3], TARGET_PIXELS))


def poses_of(boxes: Floats) -> Floats:
    """Return the pose that maps a template onto each box. Shapes: (n, 4) to (n, 2, 3)."""
    return np.concatenate([boxes[:, 2:, None] * np.eye(2), (boxes[:, :2] + boxes[:, 2:] / 2)[..., None]], 2)


def boxes_around(poses: Floats) -> Floats:
    """Return an upright box for each pose, with the pose's centre and its horizontal and vertical scales."""
    sides = np.linalg.norm(poses[..., :2], axis=-1)
    return centred_on(poses[..., 2], sides)


def apply_moves(poses: Floats, moves: Floats) -> Floats:
    """Return the poses after the moves. Shapes: poses (..., 2, 3) and moves (..., 2) or (..., 6), broadcast."""
    moves = np.pad(moves, [(0, 0)] * (moves.ndim - 1) + [(0, AFFINE - moves.shape[-1])])
    warp = np.concatenate([moves[..., 2:].reshape(*moves.shape[:-1], 2, 2), moves[..., :2, None]], -1)
    return poses + poses[..., :2] @ warp


def moves_between(starts: Floats, ends: Floats) -> Floats:
    """Return the six-number moves that take the poses `starts` to the poses `ends`."""
    warp = np.linalg.solve(starts[..., :2], ends - starts)
    return np.concatenate([warp[..., 2], warp[..., :2].reshape(*warp.shape[:-2], 4)], -1)


def same_pose(a: Floats, b: Floats) -> Bools:
    distance = np.linalg.norm((a - b) @ CORNERS.T, axis=-2).mean(-1)
    return distance < SAME_POSE_SIDES * np.sqrt(np.abs(np.linalg.det(b[..., :2])))


@kernel
def _sample_image(image: Floats, pose: Floats, values: Floats) -> None:
    """Fill `values` with the picture's grey levels at a pose's sample points, by bilinear interpolation."""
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
    """Return the grey levels at each pose's sample points. Shape: (poses, points)."""
    templates = np.empty((len(poses), len(POINTS)))
    for n in range(len(poses)):
        _sample_image(image, poses[n], templates[n])
    return templates


def align(image: Floats, templates: Floats, starts: Floats, dimensions: int) -> tuple[Floats, Floats]:
    """Align each template from each of its starting poses, and return the final poses and their RMS residuals.

    `starts` has shape (templates, samples, 2, 3), and `dimensions` is `TRANSLATION` or `AFFINE`. The residual is
    infinite where an alignment diverged or its start is NaN.
    """
    gradients = np.array(
        np.gradient(
            templates.reshape(-1, TEMPLATE_SIDE, TEMPLATE_SIDE), SAMPLED_SHARE / (TEMPLATE_SIDE - 1), axis=(1, 2)
        )
    )
    (down, across) = gradients.reshape(2, *templates.shape)
    u = POINTS[:, 0]
    v = POINTS[:, 1]
    descent = np.stack([across, down, across * u, across * v, down * u, down * v], 1)[:, :dimensions]
    hessians = descent @ descent.mT
    # A template coordinate has a variance of 1/12, so a deformation's Hessian is 1/12 of a shift's.
    shares = np.repeat([SHIFT_DAMPING, DEFORMATION_DAMPING / 12], [TRANSLATION, AFFINE - TRANSLATION])
    damping = np.trace(hessians[:, :2, :2], axis1=1, axis2=2)[:, None] * shares + 1e-9
    update_matrices = np.zeros((len(templates), AFFINE, len(POINTS)))
    update_matrices[:, :dimensions] = np.linalg.solve(
        hessians + damping[:, :dimensions, None] * np.eye(dimensions), descent
    )
    return _descend(image, templates, update_matrices, np.array(starts, float))


@kernel
def _descend(image: Floats, templates: Floats, update_matrices: Floats, poses: Floats) -> tuple[Floats, Floats]:
    """Run the Gauss-Newton steps of `align`, updating `poses` in place.

    Each of the `update_matrices` turns a template's grey-level errors into a move.
    """
    residuals = np.full(poses.shape[:2], np.inf)
    errors = np.empty(len(POINTS))
    p = np.empty(AFFINE)
    for n in range(len(poses)):
        for s in range(poses.shape[1]):
            pose = poses[n, s]
            area = pose[0, 0] * pose[1, 1] - pose[0, 1] * pose[1, 0]
            for _ in range(MAX_ITERATIONS if np.isfinite(area) else 0):
                _sample_image(image, pose, errors)
                errors -= templates[n]
                for i in range(AFFINE):
                    p[i] = 0.0
                    for k in range(len(errors)):
                        p[i] += update_matrices[n, i, k] * errors[k]
                dx, dy, xx, xy, yx, yy = p
                determinant = (1 + xx) * (1 + yy) - xy * yx
                if determinant < MIN_STEP_AREA:
                    break
                for row in range(2):
                    a = (pose[row, 0] * (1 + yy) - pose[row, 1] * yx) / determinant
                    b = (pose[row, 1] * (1 + xx) - pose[row, 0] * xy) / determinant
                    pose[row, 0], pose[row, 1], pose[row, 2] = a, b, pose[row, 2] - a * dx - b * dy
                if np.abs(p).max() < CONVERGED_STEP:
                    break
            if AREA_RANGE[0] * area < pose[0, 0] * pose[1, 1] - pose[0, 1] * pose[1, 0] < AREA_RANGE[1] * area:
                _sample_image(image, pose, errors)
                residuals[n, s] = np.sqrt(((errors - templates[n]) ** 2).mean())
    return poses, residuals


def best_alignment(image: Floats, templates: Floats, starts: Floats, dimensions: int) -> tuple[Floats, Floats]:
    """Return each template's aligned pose with the smallest residual, and that residual.

    NaN starts are skipped. If every alignment of a template diverged, its first start is returned.
    """
    poses, residuals = align(image, templates, starts, dimensions)
    best = np.arange(len(poses)), residuals.argmin(1)
    return np.where(np.isfinite(residuals[best])[:, None, None], poses[best], starts[:, 0]), residuals[best]
