from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenemotion.stages.track.mdl.selection import interactions, select


@given(st.integers(0, 100_000))
def test_the_mdl_selection_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    matrix = interactions(rng.random((10, 12)) * (rng.random((10, 12)) < 0.35), 0.8)
    choices, chosen = np.array(list(product((0, 1), repeat=10))), select(matrix)
    assert chosen @ matrix @ chosen == pytest.approx(np.einsum("ni,ij,nj->n", choices, matrix, choices).max())


def test_what_two_hypotheses_share_counts_once():
    assert interactions(np.array([[1, 0.5, 0], [0, 0.7, 1]]), 0.1).sum() == pytest.approx(1 + 0.7 + 1 - 0.2)
