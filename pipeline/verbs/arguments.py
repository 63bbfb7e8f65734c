"""Options and arguments that several verbs share."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...stages.core.arrays import Floats
from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ..io.limits import COORDINATE
from ..io.writers import TABLE_SUFFIXES, write_table
from ..settings.config import Config
from ..settings.options import Options, PathLike, resolve_options
from ..storage.artifacts import Header
from ..storage.paths import check_output, reported
from ..storage.rows import Rows
from ..storage.stored_rows import Scratch
from ..workflow.parallel import workers

Point = tuple[float, float] | str


@contextmanager
def configured(options: Options, flags: Mapping[str, Any] | None = None, parallel: bool = True) -> Iterator[Config]:
    """Resolve the settings, and run the block with their workers. With `parallel` false, start-up is quicker."""
    with reported():
        config = resolve_options(options, flags)
        with workers(config.jobs, options.get("quiet", False), options.get("scheduler"), parallel):
            yield config


class TableOutput:
    """An optional output file for a table. Its path is checked on construction, before any work is done."""

    def __init__(self, out: PathLike | None, *inputs: object, suffixes: tuple[str, ...] = TABLE_SUFFIXES) -> None:
        self.path = Path(out) if out else None
        if self.path:
            check_output(self.path, inputs, suffixes)

    def scratch(self, config: Config) -> Scratch:
        """Return a scratch folder beside the output, for tables that are too long for memory."""
        return Scratch(self.path, config.track.section)

    def save(self, table: Table, header: Header) -> Table:
        if self.path:
            write_table(self.path, table, header)
        return _with_attrs(table, header)

    def save_rows(self, rows: Rows, header: Header, whole: bool = True) -> Table:
        """Write the rows and return them. Unless `whole`, return only each track's first row, which saves memory."""
        if self.path:
            write_table(self.path, rows, header)
        table = rows.whole() if whole else _first_rows(pd.concat(map(_first_rows, rows.parts())))
        return _with_attrs(table, header)


def _with_attrs(table: Table, header: Header) -> Table:
    """Put the picture size and the clock in the table's `attrs`, so that it can be passed to another verb as it is."""
    table.attrs = header.attrs
    return table


def _first_rows(tracks: Table) -> Table:
    return tracks.drop_duplicates("track_id", ignore_index=True)


def parse_points(points: Point | Sequence[Point] | None) -> Floats:
    """Parse one point or several, each a pair or the text X,Y, into an array of shape (points, 2)."""
    several = [] if points is None else [points] if isinstance(points, str) else list(points)
    try:
        found = np.array([each.split(",") if isinstance(each, str) else each for each in several], float)
        if (found.size and found.shape[-1] != 2) or not (np.abs(found) < COORDINATE).all():
            raise ValueError
    except ValueError:
        raise SceneMotionError(f"--from expects X,Y, such as 120,400; found {points!r}.") from None
    return found.reshape(-1, 2)
