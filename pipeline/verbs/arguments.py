"""Options and arguments that several verbs share."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...stages.core.arrays import Floats
from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table, empty_table
from ..io.limits import COORDINATE
from ..io.writers import TABLE_SUFFIXES, write_table
from ..settings.config import Config
from ..settings.options import Options, PathLike, settle
from ..storage.artifacts import Header
from ..storage.paths import check_output, reported
from ..storage.spool import Spool
from ..workflow.parallel import workers

Point = tuple[float, float] | str


@contextmanager
def configured(options: Options, flags: Mapping[str, Any] | None = None) -> Iterator[Config]:
    """Resolve the settings, and run the block under their limits."""
    with reported():
        config = settle(options, flags)
        with workers(config.jobs, options.get("quiet", False), options.get("scheduler")):
            yield config


class TableOutput:
    """An optional --out, checked before any work."""

    def __init__(self, out: PathLike | None, *inputs: object, suffixes: tuple[str, ...] = TABLE_SUFFIXES) -> None:
        self.path = Path(out) if out else None
        if self.path:
            check_output(self.path, inputs, suffixes)

    def save(self, table: Table, header: Header) -> Table:
        if self.path:
            write_table(self.path, table, header)
        return table

    def save_tracks(self, parts: Iterable[Table], header: Header, whole: bool) -> Table:
        """Parts in frame order, of which one is held at a time. Unless `whole`, only each track's first row returns."""
        with Spool(self.path) as spool:
            for part in parts:
                spool.add(part)
                del part  # before the next is made
            if not spool.rows:
                return self.save(empty_table(), header)
            if self.path:
                write_table(self.path, spool, header)
            kept = [part if whole else first_rows(part) for part in spool]
        tracks = pd.concat(kept, ignore_index=True)
        return tracks if whole else first_rows(tracks)


def first_rows(tracks: Table) -> Table:
    return tracks.drop_duplicates("track_id", ignore_index=True)


def parse_points(points: Point | Sequence[Point] | None) -> Floats:
    """One point or several, each a pair or the text X,Y. Shape: (points, 2)."""
    several = [] if points is None else [points] if isinstance(points, str) else list(points)
    try:
        found = np.array([each.split(",") if isinstance(each, str) else each for each in several], float)
        if (found.size and found.shape[-1] != 2) or not (np.abs(found) < COORDINATE).all():
            raise ValueError
    except ValueError:
        raise SceneMotionError(f"--from expects X,Y, such as 120,400; found {points!r}.") from None
    return found.reshape(-1, 2)
