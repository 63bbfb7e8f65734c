"""Saleemi, Shafique and Shah, Eq. 1: the sum over all kernels, beside the sum over the nearest ones."""

import time
from dataclasses import replace

import numpy as np

from scenemotion.pipeline.io.inputs import open_table
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.core.arrays import length, spaced
from scenemotion.stages.core.table import by_track
from scenemotion.stages.learn.priors.constant import COMPONENT_WEIGHTS
from scenemotion.stages.learn.priors.kde import KdePrior
from scenemotion.stages.learn.transitions import Observations, Transitions

from .gallery import SEEDS, Paper
from .kde_tracks import default_scene, early_tracks, places, preset_scene

TESTS = 2000
"""The number of transitions of later tracks that each estimate is scored on."""
WEIGHED_TESTS = 300
"""The number of those transitions on which the nearest kernels' share of the weight is measured."""


def _kernel_weight(kde: KdePrior, tests: Transitions) -> np.ndarray:
    """Return the summed weight of each query's kernels, as a multiple of the weight of constant velocity."""
    weights = kde.predict(tests.start, tests.duration).weights
    return weights[:, : -len(COMPONENT_WEIGHTS)].sum(1) / weights[:, -len(COMPONENT_WEIGHTS) :].sum(1)


def _scores(kde: KdePrior, tests: Transitions) -> list:
    some = tests[spaced(len(tests), WEIGHED_TESTS)]
    full = replace(kde, settings=kde.settings.model_copy(update={"full_sum": True}))
    share = np.median(_kernel_weight(kde, some) / _kernel_weight(full, some))
    start = time.process_time()
    mixture = kde.predict(tests.start, tests.duration)
    microseconds = 1e6 * (time.process_time() - start) / len(tests)
    error = length(mixture.median() - tests.end).mean()
    return [f"{share:.0%}", float(mixture.log_density(tests.end).mean()), float(error), round(microseconds)]


def sums(paper: Paper) -> None:
    rows, scenes = [], places()
    for place, _ in scenes:
        early = early_tracks(place)
        paths = {
            ("The preset", "nearest"): preset_scene(paper, early, SEEDS[0], full_sum=False),
            ("The preset", "all"): preset_scene(paper, early, SEEDS[0]),
            ("The default", "nearest"): default_scene(early),
            ("The default", "all"): default_scene(early, full_sum=True),
        }
        learned = {name: read_scene(path)[0] for name, path in paths.items()}
        later = by_track(open_table(place.save(place.later, "later"), InputSettings()).need_tracks())
        scene = learned["The default", "nearest"]
        tests = Observations(later, scene.perspective).linked(
            TESTS, scene.kde.settings.horizon, np.random.default_rng(0)
        )
        rows += [[place.name, *name, *_scores(each.kde, tests)] for name, each in learned.items()]
    header = ["Scene", "Settings", "Kernels", "Their weight", "Log likelihood", "Error", "Microseconds per query"]
    caption = "The nearest kernels and all of them, on transitions of later tracks. Each has its own bandwidths."
    paper.table("Eq. 1", header, rows, caption, *(data for _, data in scenes))
