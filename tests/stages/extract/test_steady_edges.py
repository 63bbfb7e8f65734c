import cv2
import numpy as np
import pytest

from scenemotion.stages.core.footage import Frame
from scenemotion.stages.extract.edges import EdgeReader, EdgeWindow, mirrored, steady_edges

GROUND = np.full((80, 400), 150, np.uint8)


def figure(x, swing):
    """A trunk, and two legs whose feet are `swing` pixels from under it."""
    image = GROUND.copy()
    for start, end, width in (((x, 20), (x, 36), 8), ((x, 38), (x + swing, 54), 3), ((x, 38), (x - swing, 54), 3)):
        cv2.line(image, *np.rint(16 * np.array([start, end])).astype(int).tolist(), 40, width, cv2.LINE_AA, 4)
    return image


def edges_of(swing_at, speed, fps=10):
    reader = EdgeReader(EdgeWindow(GROUND, 1.0, 36))
    for number in range(4 * fps + 1):
        x = 40 + speed * number / fps
        reader.feed(Frame(number, number / fps, figure(x, swing_at(x))))
    path = np.column_stack([40 + speed * np.linspace(3, 4, 9), np.full(9, 36)])
    return reader.describe(path[None], 3.0, 1.0).edges[0].astype(float).reshape(4, 3, 3)


def stride(x):
    return 8 * np.sin(x * np.pi / 14)


def test_swinging_legs_leave_few_edges_and_gliding_ones_keep_theirs():
    walker, glider = edges_of(stride, 25), edges_of(lambda x: 6, 25)
    assert glider[:, 2].sum() > 2 * walker[:, 2].sum()
    assert glider[:, 0].sum() == pytest.approx(walker[:, 0].sum(), rel=0.25)


def test_edges_depend_far_less_on_speed_and_frame_rate_than_on_gait():
    walker = edges_of(stride, 25)
    by_gait = np.linalg.norm(edges_of(lambda x: 6, 25) - walker)
    assert all(np.linalg.norm(edges_of(stride, *other) - walker) < by_gait / 3 for other in ((10, 10), (60, 30)))


def test_mirroring_the_edges_is_mirroring_the_pictures():
    stacks = np.random.default_rng(0).normal(0, 20, (3, 1, 32, 32)).repeat(8, 1)
    assert mirrored(steady_edges(stacks)) == pytest.approx(steady_edges(stacks[..., ::-1]), abs=1e-6)
