import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenemotion.stages.core.timeline import Timeline
from scenemotion.stages.evaluate.accuracy import StretchCounts, random_stretches, spread_order, true_total

NOTHING = StretchCounts(*np.zeros((4, 1)))


@pytest.mark.parametrize("burstiness", [0.01, 2])
def test_the_interval_holds_the_true_total_and_is_of_use(burstiness):
    rng = np.random.default_rng(0)
    held, widths = [], []
    for _ in range(200):
        true = rng.poisson(10, 300)
        rates = rng.gamma(1 / burstiness, burstiness, 300)
        missed, false = rng.binomial(true, np.minimum(0.15 * rates, 1)), rng.poisson(0.3 * rates)
        day = StretchCounts(np.full(300, 60.0), true - missed + false, false, missed)
        rest = NOTHING._replace(seconds=day.seconds[20:], counted=day.counted[20:])
        _, low, high = true_total(StretchCounts(*(each[:20] for each in day)), rest, rng)
        held.append(low <= true.sum() <= high)
        widths.append((high - low) / true.sum())
    assert np.mean(held) >= 0.93 and np.median(widths) < 0.35


@given(st.lists(st.tuples(*[st.integers(0, 30)] * 3), min_size=1, max_size=6), st.integers(0, 1000))
def test_the_estimate_lies_in_its_interval_and_a_full_check_leaves_no_doubt(stretches, others):
    right, false, missed = np.array(stretches, float).T
    checked = StretchCounts(np.full(len(right), 10.0), right + false, false, missed)
    rng, known = np.random.default_rng(0), (right + missed).sum()
    assert true_total(checked, NOTHING, rng) == (known,) * 3
    estimate, low, high = true_total(checked, NOTHING._replace(seconds=np.r_[600.0], counted=np.r_[others]), rng)
    assert known <= low <= estimate <= high


@given(st.integers(1, 5000), st.integers(0, 100))
def test_the_order_has_every_stretch_once_and_its_first_ten_leave_no_quarter_out(count, seed):
    order = spread_order(count, np.random.default_rng(seed))
    assert sorted(order) == list(range(count))
    assert count < 20 or set(4 * order[:10] // count) == {0, 1, 2, 3}


def test_no_stretch_is_drawn_where_nothing_was_filmed():
    stretches = random_stretches((0, 300), Timeline(gaps=((100, 200),)), 0)
    assert sorted(stretches["start"]) == [*range(0, 100, 10), *range(200, 300, 10)]
