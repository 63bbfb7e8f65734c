import logging
from pathlib import Path
from typing import Unpack, cast

import numpy as np
import pandas as pd

from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ...stages.learn.priors.kde import KdePrior
from ...stages.predict.connectivity import Connectivity
from ...stages.predict.maps import marginal, reach, track_ends
from ..reporting.plots import PICTURE_SUFFIXES, map_picture, save_picture
from ..settings.options import Options, PathLike
from ..storage.artifacts import write_arrays
from ..storage.packing import to_arrays
from ..storage.paths import check_output
from ..storage.scene_files import read_scene
from ..workflow.headers import derived_header
from ..workflow.scenes import warn_if_outside, warn_if_undertrained
from .arguments import Point, TableOutput, configured, parse_points

log = logging.getLogger(__name__)

KINDS = ("entries", "exits", "starts", "arrivals", "reach", "connectivity")
MAX_REACH_SECONDS = 3600


def map(
    kind: str,
    scene: PathLike,
    out: PathLike | None = None,
    *,
    start: Point | None = None,
    within: tuple[float, float] = (0.0, 5.0),
    prior: str | None = None,
    **options: Unpack[Options],
) -> Table:
    """Compute a map over the scene, and return it as rows of `x, y, value`. `out` may be a picture or a table.

    `entries` and `exits` show where tracks begin and end. `starts` and `arrivals` show where the kde prior's
    transitions begin and end, which is all along the tracks. `reach` shows where an object at `start` will be during
    the span of seconds `within`. `connectivity` is the chance of ever reaching each place from `start`; an .npz file
    gets that for every start.
    """
    if kind not in KINDS:
        raise SceneMotionError(f"There is no map {kind!r}; choose from {', '.join(KINDS)}.")
    if not 0 <= within[0] < within[1] <= MAX_REACH_SECONDS:
        raise SceneMotionError(f"--within expects two rising numbers of seconds, such as 0 1.5; found {within}.")
    with configured(options, {"simulate.prior": prior}) as config:
        suffix = Path(out).suffix.lower() if out else ""
        if out:
            check_output(
                Path(out), [scene], (*PICTURE_SUFFIXES, ".csv", ".parquet", *[".npz"] * (kind == "connectivity"))
            )
        (learned, header) = read_scene(scene)
        points = parse_points(start)
        warn_if_outside(learned, points)
        rng = np.random.default_rng(config.seed)
        header = derived_header(kind, header, config, "seed", "connectivity")
        model = learned.prior(config.simulate.prior)
        layout, grid = learned.layout, learned.layout.grid
        warn_if_undertrained(learned, "its maps are rough")
        if kind in ("entries", "exits"):
            values = track_ends(layout, kind == "exits")
            if not values.any():
                log.warning("The scene has no %s: each of its tracks was cut off by an end of the footage.", kind)
        elif kind in ("starts", "arrivals"):
            values = marginal(cast(KdePrior, learned.prior("kde")), layout, kind == "arrivals")
        elif len(points) != 1 and suffix != ".npz":
            raise SceneMotionError(f"The {kind} map is seen from one point; give it with --from X,Y.")
        elif kind == "reach":
            values = reach(model, layout, points[0], within)
        else:
            whole = Connectivity.sample(model, layout, config.connectivity, rng, None if suffix == ".npz" else points)
            grid = whole.grid
            values = whole.seen_from(points[0]) if len(points) else np.zeros(whole.grid.shape)
        table = pd.DataFrame(grid.centres(), columns=["x", "y"]).assign(value=values.ravel())
        if out and suffix == ".npz":
            write_arrays(Path(out), to_arrays(whole), header)
        elif out and suffix in PICTURE_SUFFIXES:
            save_picture(Path(out), map_picture(learned, grid, values, points, header.units))
        else:
            TableOutput(out).save(table, header)
        return table
