import numpy as np
from made import config, detected, straight

from scenemotion.stages.core.boxes import overlapping_pairs
from scenemotion.stages.core.table import ids_of
from scenemotion.stages.track.scene.cuts import at_large_residuals, at_meetings
from scenemotion.stages.track.scene.detections import DetectionSource
from scenemotion.stages.track.scene.estimation import initial_model, map_domain_of
from scenemotion.stages.track.scene.linker import Linker
from scenemotion.stages.track.scene.model import SceneContext
from scenemotion.stages.track.scene.tracklets import Tracklets

CROSSING = straight((0, 60, (100, 200), (40, 0)), (0, 60, (340, 200), (-40, 0)), (0, 60, (100, 60), (40, 0)))
"""The first two meet at frame 30, and the third walks alone."""


def rows_of(truth):
    return DetectionSource.of(detected(truth, noise=0.3))[:]


def model_of(detections, tracklets):
    return initial_model(detections, map_domain_of(detections, SceneContext()), *tracklets.links(), SceneContext())


def switched(truth, frame):
    ids = ids_of(truth)
    return Tracklets.of(np.where((truth["frame"] >= frame) & (ids < 3), 3 - ids, ids))


def test_a_tracklet_is_cut_where_another_is_lost_in_its_box_and_where_that_one_is_found():
    truth = CROSSING[~((CROSSING["track_id"] == 2) & CROSSING["frame"].between(29, 31))]
    detections, tracklets = rows_of(truth), Tracklets.of(ids_of(truth))
    cuts = at_meetings(
        detections, tracklets, overlapping_pairs(detections.ticks, detections.boxes, 1), np.ones(len(detections), bool)
    )
    cut = truth[cuts & (tracklets.after >= 0) & ~detections.before_gaps(tracklets)]
    assert cut[["track_id", "frame"]].to_numpy().tolist() == [[1, 28], [1, 31]]


def test_in_every_sweep_a_switch_is_among_the_few_links_with_large_residuals():
    detections, tracklets = rows_of(CROSSING), switched(CROSSING, 30)
    filtered = model_of(detections, Tracklets.of(ids_of(CROSSING))).filtered(detections, tracklets)
    for sweep in range(4):
        cut = CROSSING[at_large_residuals(filtered, tracklets, sweep)]
        assert len(cut) < len(detections) / 10 and set(cut.query("29 <= frame <= 30")["track_id"]) == {1, 2}


def test_revisions_undo_a_switch():
    detections, true = rows_of(CROSSING), Tracklets.of(ids_of(CROSSING))
    linker = Linker(detections, model_of(detections, true), config().linker, switched(CROSSING, 28))
    linker.revise(0)
    assert linker.tracklets.after.tolist() == true.after.tolist()
