import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import dblquad, quad
from scipy.stats import multivariate_normal, multivariate_t

from scenemotion.stages.track.scene.bridges import Bridge, innovations, log_student, student

positive = st.floats(0.2, 5)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(positive, positive, positive)
def test_the_innovations_give_the_gaussian_density_of_an_ornstein_uhlenbeck_bridge(gap, speed, time_constant):
    def kernel(s, t):
        return speed * np.exp(-abs(s - t) / time_constant)

    with_move = quad(kernel, 0, gap, args=(0,))[0]
    move = 2 * dblquad(kernel, 0, gap, 0, lambda t: t)[0] + 0.3 * gap
    truth = [[speed, with_move, kernel(0, gap)], [with_move, move, with_move], [kernel(0, gap), with_move, speed]]
    errors = [[0.2, -0.05, 0], [-0.05, 0.1, -0.04], [0, -0.04, 0.3]]
    expected = multivariate_normal(cov=np.add(truth, errors)).logpdf([0.5, 1.0, -0.2])
    bridge = Bridge(0.5, 1.0, -0.2, 0.2, 0.1, 0.3, -0.05, -0.04)
    found = np.reshape(innovations(bridge, gap, speed, 0.3, time_constant, -np.expm1(-gap / time_constant)), (3, 2))
    assert -(found[:, 0] + np.log(2 * np.pi * found[:, 1])).sum() / 2 == pytest.approx(expected)


def test_the_student_density_is_scipys():
    expected = multivariate_t(shape=np.diag([2.0, 3.0]), df=4).logpdf([1, 3])
    assert [np.log(student(3.5, 6.0)), log_student(np.array(3.5), 6.0)] == pytest.approx([expected, expected])
