"""`repair`: the default tracker's model and search, starting from another tracker's links."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from ...core.arrays import Ints, whole_groups
from ...core.table import BOX, LINK_PROBABILITY, POINT, Table, by_frame, ids_of
from ..inputs import TrackerInput
from ..postprocess import SOURCE_ROW, merged
from ..road_users import WORKING_COLUMNS
from .completion import completed
from .fitted import FittedTracker, TrainingSample
from .model import SceneContext
from .settings import LinkerSettings
from .tracker import BATCH_DETECTIONS
from .tracklets import Tracklets
from .training import finish, link, train_on_tracks, training_sample


def fit_to_tracks(
    stretches: Sequence[Table], context: SceneContext, settings: LinkerSettings, max_detections: int
) -> FittedTracker | None:
    """Fit the model to about `max_detections` rows, at most, of these stretches of tracks. Return None if empty."""
    if not (parts := [TrackerInput(by_frame(each)) for each in stretches if len(each)]):
        return None
    sample = TrainingSample.of(parts)
    source = sample.source
    context = context.since(sample.origin)
    numbers, detections = training_sample(source, max_detections)
    ids = np.unique(ids_of(source.table), return_inverse=True)[1]
    return sample.fitted(
        train_on_tracks(detections, Tracklets.of(ids[numbers] + detections.clips * len(source)), context, settings)
    )


def repair(tracks: Table, fitted: FittedTracker | None, context: SceneContext, settings: LinkerSettings) -> Table:
    """Return `tracks` with their ids reassigned and their gaps filled. No row is moved or dropped."""
    table = by_frame(tracks)
    if not fitted or not len(table):
        return table
    inputs = TrackerInput(table)
    source = fitted.source_of(inputs)
    model, given = fitted.model_for(inputs, context), Tracklets.of(ids_of(table))
    linker = link(source[:], model, settings, given)
    source = replace(source, table=table.assign(**{LINK_PROBABILITY: finish(linker)}))
    tracklets = linker.tracklets
    del linker
    tracklets.join_free(*given.links())  # a given link may be longer than any that the search tries
    labels = tracklets.labels()

    def tracks_in(batch: Ints) -> Table:
        whole = completed(source, batch, source[batch], labels[batch], model)
        original = whole[SOURCE_ROW].notna()
        own = whole.loc[original, SOURCE_ROW].to_numpy(np.int64)
        unmoved = {name: table[name].to_numpy()[own] for name in POINT + BOX}
        return pd.concat([whole[original].assign(**unmoved), whole[~original]]).drop(
            columns=WORKING_COLUMNS, errors="ignore"
        )

    return merged(
        Parallel(require="sharedmem")(delayed(tracks_in)(batch) for batch in whole_groups(labels, BATCH_DETECTIONS))
    )
