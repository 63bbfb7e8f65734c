import numpy as np
import pandas as pd
import pytest
from made import learned, straight, walkers

from scenemotion.stages.analytics.anomalies.episodes import episodes, events, on_tracks, strongest_anomalous
from scenemotion.stages.analytics.anomalies.settings import AnomalySettings
from scenemotion.stages.analytics.anomalies.thresholds import level_exceeded
from scenemotion.stages.analytics.anomalies.tracks import TrackAnomalyScorer
from scenemotion.stages.core.perspective import Perspective
from scenemotion.stages.evaluate.anomalies import marked_events
from scenemotion.stages.synthetic.walkers import KINDS


def found(tracks, scene, **settings):
    findings = TrackAnomalyScorer(scene, tracks, AnomalySettings(**settings)).findings(tracks)
    return events(episodes(findings, [], scene.perspective), 1.0)


def test_every_generated_kind_is_one_event_with_the_right_reason_and_there_is_no_other(scene):
    tracks = walkers(1, seconds=200, anomalies=len(KINDS))
    pairs = [sorted(zip(each["track_id"], each["reason"])) for each in (found(tracks, scene), marked_events(tracks))]
    assert pairs[0] == pairs[1] and len(pairs[1]) == len(KINDS)


def test_the_papers_test_finds_the_runner_and_the_wrong_way(scene):
    tracks = walkers(1, seconds=60, anomalies=2)
    assert set(found(tracks, scene, method="mahalanobis")["reason"]) == {"too fast", "wrong way"}


@pytest.mark.parametrize(
    ("wider", "taller", "reason"), [(2, 2, "too large"), (0.5, 0.5, "too small"), (2, 0.6, "odd outline")]
)
def test_a_box_of_another_size_on_an_ordinary_path_is_named(scene, wider, taller, reason):
    tracks = walkers(1, seconds=40)
    is_odd = tracks["track_id"] == tracks["track_id"].mode()[0]
    tracks.loc[is_odd, ["width", "height"]] *= np.array([wider, taller])
    assert found(tracks, scene)[["track_id", "reason"]].to_numpy().tolist() == [[tracks["track_id"].mode()[0], reason]]


def test_a_class_is_unusual_only_where_it_is_not_seen():
    def lanes(upper, lower):
        walks = [(25 * number, 100, (0, y), (40, 0)) for number in range(len(upper)) for y in (100, 300)]
        return straight(*walks, **{"class": np.ravel([upper, lower], "F")})

    scene = learned(lanes(["person"] * 40, ["bicycle"] * 40).assign(hidden=False))
    tracks = lanes(["person", "bicycle", "person"], ["bicycle"] * 3).eval("time = time + 1000")
    assert found(tracks, scene)[["track_id", "reason"]].to_numpy().tolist() == [[3, "unusual class"]]


@pytest.mark.parametrize("count", [100, 5000])
@pytest.mark.parametrize("times", [0.2, 2, 20])
def test_a_level_is_passed_about_as_often_as_was_asked(count, times):
    samples = np.random.default_rng(0).exponential(size=(40, count))
    levels = np.array([level_exceeded(peaks, times) for peaks in samples])
    assert np.median(count * np.exp(-levels)) == pytest.approx(times, rel=0.6)


def test_a_few_anomalies_among_few_peaks_do_not_raise_the_level():
    peaks = np.sort(np.random.default_rng(0).exponential(size=100))
    assert level_exceeded(np.r_[peaks[:-8], np.full(8, 50)], 0.5) == level_exceeded(peaks, 0.5)


def findings(times, start, velocity, reason, track=None):
    x, y = (np.array(start) + np.outer(times, velocity)).T
    rows = {
        "frame": np.rint(10 * times).astype(int),
        "time": times,
        "x": x,
        "y": y,
        "vx": velocity[0],
        "vy": velocity[1],
    }
    return pd.DataFrame(rows).assign(score=2.0, reason=reason, track_id=pd.array([track] * len(times), "Int64"))


def merged(of_tracks, *of_pixels):
    tracks = straight((0, 1, (-500, -500), (0, 0)))
    view = Perspective.flat(30, 0.4)
    of_pixels = [on_tracks(strongest_anomalous(each, view), tracks, view) for each in of_pixels]
    return events(episodes(of_tracks, of_pixels, view), 1.0)


EARLY, LATE = np.arange(0, 3, 0.2), np.arange(6, 9, 0.2)


def test_one_objects_cues_pauses_and_broken_tracks_are_one_event():
    of_tracks = pd.concat(
        [findings(EARLY, (0, 100), (40, 0), "too fast", 1), findings(LATE, (0, 100), (40, 0), "too fast", 2)]
    )
    (event,) = merged(of_tracks, findings(LATE, (0, 110), (40, 0), "gliding")).to_dict("records")
    assert (event["reason"], event["other_reasons"], event["last_frame"]) == ("too fast", "gliding", 88)


def test_two_objects_that_pass_each_other_are_two_events():
    both = pd.concat([findings(EARLY, (0, 100), (40, 0), "gliding"), findings(EARLY, (120, 100), (-40, 0), "gliding")])
    assert len(merged(both.iloc[:0], both)) == 2


def test_two_tracks_side_by_side_are_two_events():
    both = pd.concat([findings(EARLY, (0, 100 + 10 * track), (40, 0), "too fast", track) for track in (1, 2)])
    assert merged(both)["track_id"].tolist() == [1, 2]
