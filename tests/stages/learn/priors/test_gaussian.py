import numpy as np
import pytest

from scenemotion.stages.learn.priors.gaussian import LocalGaussian

LAWS = np.array([[[1.0, 0.5], [0, 1]], [[-1, 0], [0.3, 2]]])


@pytest.fixture(scope="module")
def examples():
    """Cells, inputs and outputs, from two of three cells."""
    rng = np.random.default_rng(0)
    cells, inputs = rng.integers(2, size=20_000), rng.normal(size=(20_000, 2))
    return cells, inputs, np.matvec(LAWS[cells], inputs) + 3 * cells[:, None] + rng.normal(0, 0.2, inputs.shape)


def test_local_gaussians_recover_each_cells_linear_law(examples):
    cells, inputs, outputs = examples
    fitted = LocalGaussian.fit(cells, 3, inputs, outputs, shrinkage=1, floor=1e-3)
    assert fitted.matrices[:2] == pytest.approx(LAWS, abs=0.02)
    assert fitted.covariances[0] == pytest.approx(0.04 * np.eye(2), abs=0.005)


def test_an_empty_cell_gets_the_global_law(examples):
    cells, inputs, outputs = examples
    fitted = LocalGaussian.fit(cells, 3, inputs, outputs, shrinkage=1, floor=1e-3)
    design = np.column_stack([inputs, np.ones(len(inputs))])
    assert fitted.matrices[2] == pytest.approx(np.linalg.lstsq(design, outputs)[0][:2].T, abs=1e-3)
