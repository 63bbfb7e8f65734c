"""`repair`: the default tracker's model and search, starting from another tracker's links."""

from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from ...core.arrays import Ints, whole_groups
from ...core.table import BOX, POINT, Table, by_frame, ids_of
from ..postprocess import merged
from .chains import Chains
from .completion import completed
from .model import Model, SceneContext
from .rows import Source
from .settings import LinkerSettings
from .standing import join_standing
from .tracker import BATCH_ROWS
from .training import link, train_on_tracks, training_sample
from .windows import link_in_windows


def repair(tracks: Table, context: SceneContext, settings: LinkerSettings, most: int) -> Table:
    """New ids for rows that have them already, and gaps filled. No row is moved or dropped."""
    table = by_frame(tracks)
    if not len(table):
        return table
    source = Source.of(table)
    numbers, sample = training_sample(source, most)
    ids = np.unique(ids_of(table), return_inverse=True)[1]
    given = Chains.of(ids[numbers] + sample.clips * len(table))
    trained = train_on_tracks(source, sample, given, context, settings)
    if len(numbers) == len(source) <= settings.window:
        chains = trained.chains
    else:
        chains = link_in_windows(source, partial(_successors, source, ids, trained.model, settings), settings)
        chains.join_free(*Chains.of(ids).links())  # a given link may reach beyond a window
    join_standing(source, chains, trained.model.turnover)
    labels = chains.labels()

    def finish(batch: Ints) -> Table:
        whole = completed(source, batch, source[batch], labels[batch], trained.model)
        original = whole["source_row"].notna()
        own = whole.loc[original, "source_row"].to_numpy(np.int64)
        unmoved = {name: table[name].to_numpy()[own] for name in POINT + BOX}
        return pd.concat([whole[original].assign(**unmoved), whole[~original]]).drop(columns="source_row")

    return merged(Parallel(require="sharedmem")(delayed(finish)(batch) for batch in whole_groups(labels, BATCH_ROWS)))


def _successors(source: Source, ids: Ints, model: Model, settings: LinkerSettings, window: slice) -> Ints:
    return link(source[window], model, settings, Chains.of(ids[window]), settings.revisions).after
