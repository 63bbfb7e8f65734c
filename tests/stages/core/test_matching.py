from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.optimize import linear_sum_assignment

from scenemotion.stages.core.matching import best_matching, marginals, margins, swap_odds

matrices = arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=7), elements=st.floats(-5, 20, width=32))


@given(matrices)
def test_sparse_matching_reaches_the_dense_optimum(gains):
    rows, columns = np.indices(gains.shape).reshape(2, -1)
    chosen = best_matching(rows, columns, gains.ravel())
    assert len(set(rows[chosen])) == len(set(columns[chosen])) == len(chosen)
    useful = np.maximum(gains, 0)
    assert gains.ravel()[chosen].sum() == pytest.approx(useful[linear_sum_assignment(-useful)].sum(), abs=1e-3)


@given(matrices)
def test_a_margin_is_the_lead_over_the_best_rival(gains):
    expected = [gain - max(0, *np.delete(row, index), 0) for row in gains for index, gain in enumerate(row)]
    assert margins(np.indices(gains.shape)[0].ravel(), gains.ravel()) == pytest.approx(expected)


def test_a_large_problem_solved_in_batches_has_the_same_best(monkeypatch):
    rng = np.random.default_rng(0)
    rows = np.repeat(np.arange(300), 2)
    columns, gains = rows // 6 * 6 + (rows + np.tile([0, 1], 300)) % 6, rng.normal(1, 1, 600)
    whole = best_matching(rows, columns, gains)
    monkeypatch.setattr("scenemotion.stages.core.matching.BATCH", 40)
    assert sorted(best_matching(rows, columns, gains)) == sorted(whole)


@given(arrays(float, 5, elements=st.floats(0.01, 50)))
def test_marginals_are_exact_where_the_pairs_form_no_loop(odds):
    rows, columns = np.array([0, 0, 1, 1, 2]), np.array([0, 1, 1, 2, 2])
    subsets = np.array(list(product([False, True], repeat=5)))
    allowed = [each for each in subsets if len(set(rows[each])) == len(set(columns[each])) == each.sum()]
    expected = np.average(allowed, 0, [odds[each].prod() for each in allowed])
    assert marginals(rows, columns, odds) == pytest.approx(expected)


def test_the_odds_of_a_swap_are_those_of_the_two_matchings():
    rows, columns = np.array([0, 0, 1, 1, 2, 2]), np.array([0, 1, 0, 1, 1, 2])
    found = swap_odds(rows, columns, np.log([8.0, 3, 2, 5, 4, 6]), np.array([0, 3, 5]))
    assert found == pytest.approx([3 * 2 / (8 * 5), 3 * 2 / (8 * 5), 0])
