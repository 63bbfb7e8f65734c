import numpy as np
from made import STEM

from scenemotion.stages.predict.connectivity import Connectivity, ConnectivitySettings

UPPER, LOWER, LAWN = (300.0, 192), (255.0, 345), (330.0, 262)


def test_connectivity_follows_the_paths(scene):
    maps = Connectivity.sample(
        scene.codebook, scene.layout, ConnectivitySettings(seconds=7), np.random.default_rng(0), np.array([STEM])
    )
    upper, lower, lawn = maps.between(np.array([STEM] * 3), np.array([UPPER, LOWER, LAWN]))
    assert upper > lower > 0.1 and lawn < 0.08
