import cv2
import numpy as np
import pytest

from scenemotion.stages.extract.background import Background, BackgroundSettings
from scenemotion.stages.extract.foreground import to_mask

GROUND = np.clip(np.random.default_rng(0).normal((120, 150, 140), 2, (120, 200, 3)), 0, 255).astype(np.uint8)


def with_block(x):
    return cv2.rectangle(GROUND.copy(), (x, 40), (x + 19, 89), (30, 30, 200), -1)


@pytest.mark.parametrize("waits", [15, 36], ids=["a third of the time", "most of the time"])
def test_an_object_that_waits_from_the_first_frame_is_found_and_leaves_no_ghost(waits):
    images = [with_block(20 if n < waits else 60 + 11 * (n - waits) % 110) for n in range(48)]
    background = Background.fit(images, BackgroundSettings())
    assert to_mask(background.log_odds(images[0]), 50)[42:88, 22:38].all()
    assert not to_mask(background.log_odds(GROUND), 50).any()


def test_a_shadow_and_a_change_of_exposure_are_background():
    background = Background.fit([GROUND] * 10, BackgroundSettings())
    image = with_block(20) * 0.85
    image[90:110, 30:120] *= 0.7
    mask = to_mask(background.log_odds(image.astype(np.uint8)), 50)
    assert mask[42:88, 22:38].all() and mask[:, 50:].mean() < 0.005
