import cv2
import numpy as np

from scenemotion.stages.extract.background import Background, BackgroundSettings
from scenemotion.stages.extract.foreground import to_mask


def view(sun, column):
    """Sun warms the lower half only, so no single gain undoes it. A dark walker stands at the column."""
    rng = np.random.default_rng(0)
    picture = cv2.resize(rng.uniform(60, 110, (15, 20, 3)), (160, 120))
    picture[50:] *= 1 + sun * np.array([0.5, 0.9, 1.1])
    picture[70:90, column : column + 8] = (40, 10, 10)
    return picture.astype(np.uint8)


def test_sun_and_cloud_are_not_objects_and_a_walker_still_is():
    background = Background.fit([view(n % 4 / 3, 3 * n) for n in range(48)], BackgroundSettings())
    for sun in (0, 0.5, 1):
        mask = to_mask(background.log_odds(view(sun, 100)), 20)
        assert mask[70:90, 100:108].mean() > 0.8
        assert mask.sum() < 2 * 20 * 8


def test_steady_light_is_one_light():
    assert len(Background.fit([view(0.5, 3 * n) for n in range(48)], BackgroundSettings()).lights) == 1
