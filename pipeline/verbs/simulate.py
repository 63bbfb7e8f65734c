from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import numpy as np

from ...stages.core.table import Table
from ...stages.predict.metropolis import Particles
from ...stages.predict.simulate import (
    end_at_exits,
    end_off_the_ground,
    entry_points,
    path_prior,
    path_table,
    sample_paths,
)
from ..reporting.plots import PICTURE_SUFFIXES, paths_picture, save_picture
from ..settings.options import Options, PathLike
from ..storage.paths import check_output
from ..storage.scene_files import read_scene
from ..workflow.headers import derived_header
from .arguments import Point, TableOutput, configured, parse_points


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
    """Sample paths from the given ground points, or else from the learned entries. `picture` draws them."""
    with configured(options, {"simulate.count": count, "simulate.prior": prior}) as config:
        if out and Path(out).suffix.lower() in PICTURE_SUFFIXES:
            out, picture = None, out
        output = TableOutput(out, scene)
        settings = config.simulate
        rng = np.random.default_rng(config.seed)
        if picture:
            check_output(Path(picture), [scene], PICTURE_SUFFIXES)
        learned, header = read_scene(scene)
        layout = learned.layout
        view = learned.perspective
        points = parse_points(start)
        starts = np.repeat(points, settings.count, 0) if len(points) else entry_points(layout, settings.count, rng)
        steps = max(round(settings.seconds / settings.step), 1)
        states = view.states(starts)
        sampler = config.metropolis
        particles = (
            Particles(states.size * learned.constant.speed * settings.step, sampler, rng) if sampler.enabled else None
        )
        paths = sample_paths(
            path_prior(learned, settings.prior), view, states, settings.step, steps, rng, layout.extent, particles
        )
        paths = end_off_the_ground(paths, layout) if settings.prior == "auto" else paths
        table = path_table(end_at_exits(paths, layout, settings.step, rng), settings.step, view)
        if picture:
            save_picture(Path(picture), paths_picture(learned, table, header.units))
        return output.save(table, derived_header("paths", header, config, "seed", "simulate", "metropolis"))
