import numpy as np
import pytest
from scipy.stats import wasserstein_distance

from scenemotion.stages.core.appearance import band_colours, cut_patches, earth_movers
from scenemotion.stages.core.arrays import normalise


def test_the_earth_movers_distance_equals_scipys():
    a, b = normalise(np.random.default_rng(0).random((2, 1, 3, 16)))
    expected = np.mean([wasserstein_distance(range(16), range(16), p, q) for p, q in zip(a[0], b[0])])
    assert earth_movers(a, b).item() == pytest.approx(expected)


def test_band_colours_tell_stripes_from_a_plain_coat_of_the_same_mean_and_ignore_the_background():
    plain = np.full((64, 24, 3), 120, np.uint8)
    striped = np.where((np.arange(64) // 4 % 2)[:, None, None], plain + 80, plain - 80)
    beside_red, mask = plain.copy(), np.ones((64, 24), np.uint8)
    beside_red[:, :8], mask[:, :8] = (0, 0, 160), 0
    box = np.array([[0, 0, 24, 64.0]])
    first, *others = (
        band_colours(cut_patches(*each, box)) for each in ((plain, None), (striped, None), (beside_red, mask))
    )
    assert np.linalg.norm(first - others[0]) > 2 * np.linalg.norm(first - others[1])


def test_a_box_outside_the_picture_and_no_box_at_all_have_band_colours():
    image = np.zeros((10, 10, 3), np.uint8)
    assert not band_colours(cut_patches(image, None, np.array([[50, 50, 5, 9.0]]))).any()
    assert band_colours(cut_patches(image, None, np.zeros((0, 4)))).shape == (0, 40)


def test_band_colours_are_weighted_means_of_triangular_bins_and_of_tints():
    patches = np.random.default_rng(0).integers(0, 256, (5, 16, 6, 4), np.uint8)
    bands = patches.reshape(5, 4, 4, 6, 4).astype(float)
    blue, green, red = np.moveaxis(np.log(bands[..., :3] + 20), -1, 0)
    shades = [np.interp((blue + green + red) / 3, np.linspace(3.3, 5.4, 6), hat) for hat in np.eye(6)]
    tints = [3 * np.maximum(each, 0) for each in (red - green, green - red, blue - green, green - blue)]
    weights = bands[..., 3] * [0.4, 1, 1.4, 1.4, 1, 0.4]
    means = np.stack([np.average(each, (2, 3), weights) for each in shades + tints], -1)
    assert np.allclose(band_colours(patches), np.sqrt(means).reshape(5, 40), atol=1e-4)
