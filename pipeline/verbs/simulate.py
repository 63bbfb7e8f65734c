from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import numpy as np

from ...stages.core.arrays import Floats, Ints
from ...stages.core.table import Table
from ...stages.predict.metropolis import Particles
from ...stages.predict.simulate import path_prior, path_table, sample_paths
from ...stages.predict.whole_paths import entry_points, whole_paths
from ..reporting.plots import PICTURE_SUFFIXES, paths_picture, save_picture
from ..settings.options import Options, PathLike
from ..storage.paths import check_output
from ..storage.scene_files import read_scene
from ..workflow.headers import derived_header
from ..workflow.scenes import warn_if_outside, warn_if_undertrained
from .arguments import Point, TableOutput, configured, parse_points

MIN_DURATION_QUANTILE = 0.05
"""A simulated path from an entry lasts at least as long as this quantile of the scene's track durations."""


def simulate(
    scene: PathLike,
    out: PathLike | None = None,
    *,
    start: Point | Sequence[Point] | None = None,
    count: int | None = None,
    prior: str | None = None,
    picture: PathLike | None = None,
    **options: Unpack[Options],
) -> Table:
    """Sample paths from the ground points `start`, or else from the learned entries. `picture` names a plot of them."""
    with configured(options, {"simulate.count": count, "simulate.prior": prior}) as config:
        if out and Path(out).suffix.lower() in PICTURE_SUFFIXES:
            out, picture = None, out
        output = TableOutput(out, scene)
        settings = config.simulate
        rng = np.random.default_rng(config.seed)
        if picture:
            check_output(Path(picture), [scene], PICTURE_SUFFIXES)
        learned, header = read_scene(scene)
        warn_if_undertrained(learned, "its paths are rough")
        layout = learned.layout
        perspective = learned.perspective
        points = parse_points(start)
        warn_if_outside(learned, points)
        starts = np.repeat(points, settings.count, 0) if len(points) else entry_points(layout, settings.count, rng)
        steps = max(round(settings.seconds / settings.step), 1)
        model, sampler = path_prior(learned, settings.prior), config.metropolis

        def draw(numbers: Ints) -> Floats:
            states = perspective.states(starts[numbers])
            spreads = states.size * learned.constant.speed * settings.step
            particles = Particles(spreads, sampler, rng) if sampler.enabled else None
            return sample_paths(model, perspective, states, settings.step, steps, rng, layout.extent, particles)

        times = learned.history.groupby("track_id")["time"]
        min_seconds = 0.0 if len(points) else np.nan_to_num((times.max() - times.min()).quantile(MIN_DURATION_QUANTILE))
        paths = whole_paths(draw, len(starts), layout, settings.step, min_seconds, settings.prior == "auto", rng)
        table = path_table(paths, settings.step, perspective)
        if picture:
            save_picture(Path(picture), paths_picture(learned, table, header.units))
        return output.save(table, derived_header("paths", header, config, "seed", "simulate", "metropolis"))
