import numpy as np
from made import config, detected, straight

from scenemotion.stages.core.boxes import overlapping_pairs
from scenemotion.stages.core.table import ids_of
from scenemotion.stages.track.scene.chains import Chains
from scenemotion.stages.track.scene.cuts import at_meetings, where_strained
from scenemotion.stages.track.scene.estimation import first_model, view_of
from scenemotion.stages.track.scene.linker import Linker
from scenemotion.stages.track.scene.model import SceneContext
from scenemotion.stages.track.scene.rows import Source

CROSSING = straight((0, 60, (100, 200), (40, 0)), (0, 60, (340, 200), (-40, 0)), (0, 60, (100, 60), (40, 0)))
"""The first two meet at frame 30, and the third walks alone."""


def rows_of(truth):
    return Source.of(detected(truth, noise=0.3))[:]


def model_of(rows, chains):
    return first_model(rows, view_of(rows, SceneContext()), *chains.links(), SceneContext())


def switched(truth, frame):
    ids = ids_of(truth)
    return Chains.of(np.where((truth["frame"] >= frame) & (ids < 3), 3 - ids, ids))


def test_a_chain_is_cut_where_another_is_lost_in_its_box_and_where_that_one_is_found():
    truth = CROSSING[~((CROSSING["track_id"] == 2) & CROSSING["frame"].between(29, 31))]
    rows, chains = rows_of(truth), Chains.of(ids_of(truth))
    cuts = at_meetings(rows, chains, overlapping_pairs(rows.ticks, rows.boxes, 1), np.ones(len(rows), bool))
    cut = truth[cuts & (chains.after >= 0) & ~rows.before_gaps(chains)]
    assert cut[["track_id", "frame"]].to_numpy().tolist() == [[1, 28], [1, 31]]


def test_in_every_sweep_a_switch_is_among_the_few_strained_links():
    rows, chains = rows_of(CROSSING), switched(CROSSING, 30)
    filtered = model_of(rows, Chains.of(ids_of(CROSSING))).filtered(rows, chains)
    for sweep in range(4):
        cut = CROSSING[where_strained(filtered, chains, sweep)]
        assert len(cut) < len(rows) / 10 and set(cut.query("29 <= frame <= 30")["track_id"]) == {1, 2}


def test_revisions_undo_a_switch():
    rows, true = rows_of(CROSSING), Chains.of(ids_of(CROSSING))
    linker = Linker(rows, model_of(rows, true), config().linker, switched(CROSSING, 28))
    linker.revise(0)
    assert linker.chains.after.tolist() == true.after.tolist()
