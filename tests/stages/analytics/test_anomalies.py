from made import walkers

from scenemotion.stages.analytics.anomalies import AnomalySettings, events, track_findings
from scenemotion.stages.evaluate.anomalies import marked_events
from scenemotion.stages.synthetic.walkers import KINDS


def found(tracks, scene, **settings):
    return events(track_findings(tracks, scene, AnomalySettings(**settings)), 1.0)


def test_every_generated_kind_is_found_with_the_right_reason_and_nothing_else(scene):
    tracks = walkers(1, seconds=200, anomalies=len(KINDS))
    pairs = [set(zip(each["track_id"], each["reason"])) for each in (found(tracks, scene), marked_events(tracks))]
    assert pairs[0] == pairs[1] and len(pairs[1]) == len(KINDS)


def test_the_papers_test_finds_the_runner_and_the_wrong_way(scene):
    tracks = walkers(1, seconds=60, anomalies=2)
    assert set(found(tracks, scene, method="mahalanobis")["reason"]) == {"too fast", "wrong way"}
