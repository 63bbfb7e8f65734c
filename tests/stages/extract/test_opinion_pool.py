import numpy as np
import pytest
from made import straight
from scipy.stats import norm

from scenemotion import pipeline as api
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.extract.opinion_pool import OpinionPool, TransitionDensity
from scenemotion.stages.predict.expectation import transition_density

SIZE = (60, 40)
AREA = SIZE[0] * SIZE[1]
PIXELS = np.stack(np.meshgrid(np.arange(SIZE[0]), np.arange(SIZE[1])), -1) + 0.5
MASK = (np.abs(PIXELS - (22, 18)) < (4, 6)).all(-1).view(np.uint8)


def rightward(scale=1):
    """Transitions to the right at 20 pixels a second, in footage that is `scale` times as large as the masks."""
    rng = np.random.default_rng(0)
    starts, durations = rng.uniform(0, SIZE, (400, 2)), rng.uniform(0, 1, 400)
    samples = np.column_stack([scale * starts, scale * (starts + np.outer(durations, (20, 0))), durations])
    bandwidths = np.r_[scale * np.array([6, 4, 7, 5]), 0.2]
    return TransitionDensity(samples, rng.dirichlet(np.full(400, 5)), bandwidths, 2.0, 0.25, 0.7)


def by_brute_force(density):
    """Eq. 10 and Eq. 11 at every pixel, each over the uniform density."""
    samples, widths = density.samples, density.bandwidths
    starts, ends = (norm.pdf(PIXELS[:, :, None], samples[:, at], widths[at]).prod(-1) for at in ([0, 1], [2, 3]))
    timely = norm.pdf(density.period, samples[:, 4], widths[4]) * density.horizon
    return AREA * ends @ (density.weights * timely * starts[MASK > 0].sum(0)), AREA * ends @ density.weights


@pytest.mark.parametrize("scale", [1, 3])
def test_the_sums_over_the_mask_and_over_all_transitions_are_those_of_the_five_dimensional_estimate(scale):
    pool = OpinionPool(rightward(scale), (SIZE[0] * scale, SIZE[1] * scale), SIZE)
    for found, exact in zip((pool.carried(MASK), pool.arrivals), by_brute_force(rightward())):
        assert found == pytest.approx(exact, abs=0.03 * exact.max())


def test_the_mask_weighs_by_its_share_of_the_pixels_that_it_and_the_colours_found():
    pool = OpinionPool(rightward(), SIZE, SIZE)
    carried, arrivals = by_brute_force(rightward())
    odds = np.where(np.arange(AREA).reshape(MASK.shape) < 3 * MASK.sum(), 4, -4).astype(np.float32)
    near = MASK > 0
    assert pool.pooled(odds, None)[near] == pytest.approx((odds + np.log(arrivals) - 0.7)[near], abs=0.05)
    expected = 0.75 * odds + 0.25 * np.log(carried) + np.log(arrivals) - 0.7
    assert pool.pooled(odds, MASK)[near] == pytest.approx(expected[near], abs=0.05)


def test_a_scenes_transitions_are_restated_between_the_centres_of_boxes(tmp_path):
    tracks = straight((0, 60, (50, 200), (40, 0)), (100, 60, (50, 200), (40, 0)))
    scene = read_scene(api.learn(tracks, tmp_path / "scene.npz", models="kde", set={"kde.unlinked_weight": 0}))[0]
    samples = transition_density(scene, 0.1, 0).samples
    assert samples[:, [1, 3]] == pytest.approx(175, abs=0.01)
    assert samples[:, 2] - samples[:, 0] == pytest.approx(40 * samples[:, 4], abs=0.01)
