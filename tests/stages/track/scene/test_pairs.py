import numpy as np
from scipy.spatial import KDTree
from traffic import traffic

from scenemotion.stages.core.table import ids_of
from scenemotion.stages.track.scene.detections import DetectionSource
from scenemotion.stages.track.scene.pairs import likely_pairs


def test_pairs_are_found_where_the_nearest_box_is_another_object():
    truth, size = traffic(4, 1, crowd=40, rows=1200)
    ids = ids_of(truth)
    detections = DetectionSource.of(truth.assign(track_id=None))[:]
    places = np.column_stack([detections.places, 1e6 * detections.ticks])
    assert (ids[KDTree(places).query(places + np.array([0, 0, 1e6]))[1]] == ids).mean() < 0.1
    tails, heads = likely_pairs(detections, np.prod(size), True)
    assert len(tails) > 0.7 * len(truth) and (ids[tails] == ids[heads]).mean() > 0.9
