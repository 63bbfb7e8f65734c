import numpy as np
from made import sliding

from scenemotion.stages.evaluate.experiments.dropped_frames import ExperimentSettings, interest_points


def test_local_prediction_beats_global_where_lanes_run_opposite_ways():
    footage, other = sliding(lambda n: (1.5 * n, 0), 80), sliding(lambda n: (-1.5 * n, 0), 80)
    east = footage.paint
    footage.paint = lambda n: np.where((np.arange(96) // 32 % 2 == 0)[:, None, None], east(n), other.paint(n))
    errors = interest_points(footage, ExperimentSettings(strides=(4,), cells=4)).set_index("prediction")
    assert errors["error"]["local"] < 0.7 * errors["error"]["global"]
    assert errors["converged"]["local"] > errors["converged"]["none"]
