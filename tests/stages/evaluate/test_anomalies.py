import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import mannwhitneyu

from scenemotion.stages.evaluate.anomalies import score_frames


@given(st.lists(st.integers(0, 5), min_size=1), st.lists(st.integers(0, 5), min_size=1))
def test_the_auc_is_the_mann_whitney_statistic(odd, normal):
    labels = np.repeat([True, False], [len(odd), len(normal)])
    expected = mannwhitneyu(odd, normal, method="asymptotic").statistic / len(odd) / len(normal)
    assert score_frames(labels, np.array(odd + normal))["AUC"] == pytest.approx(expected)
