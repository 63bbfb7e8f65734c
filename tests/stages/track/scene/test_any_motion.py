"""One default configuration, on generated traffic of every speed, frame rate, density, shape and score range."""

import numpy as np
import pandas as pd
import pytest
from made import bootstrap_tracks, config, detected, walkers
from traffic import SQUARE, TALL, WIDE, seen, traffic

from scenemotion.stages.core.table import boxes_of, by_frame, by_track, ids_of, make_table, points_of
from scenemotion.stages.evaluate.tracks import score_tracks
from scenemotion.stages.track.inputs import TrackerInput

POINTS = None
GRID = [
    (0.01, 1, 10, WIDE, (0.5, 1)),
    (0.01, 60, 1, TALL, None),
    (0.01, 10, 200, POINTS, (0, 1)),
    (0.1, 60, 10, POINTS, None),
    (0.1, 1, 200, TALL, (-3, 140)),
    (0.3, 15, 1, WIDE, (0.88, 0.9)),
    (1, 1, 1, POINTS, (0.5, 1)),
    (1, 30, 10, TALL, (0, 1)),
    (1, 10, 200, WIDE, None),
    (2.5, 60, 10, WIDE, (-3, 140)),
    (2.5, 1, 10, POINTS, None),
    (5, 1, 10, WIDE, (0.5, 1)),
    (5, 60, 1, TALL, (0.88, 0.9)),
    (5, 60, 1, POINTS, (-3, 140)),
    (5, 10, 200, TALL, None),
]


def track(detections, size):
    return bootstrap_tracks(TrackerInput(detections, size=size), config().linker, 60_000)


@pytest.mark.slow
@pytest.mark.parametrize(("pace", "fps", "crowd", "sides", "scores"), GRID)
def test_traffic_is_tracked(pace, fps, crowd, sides, scores):
    truth, size = traffic(pace, fps, crowd, sides or SQUARE, rows=800)
    tracks = track(seen(truth, scores, points=sides is POINTS), size)
    assert score_tracks(truth, tracks, radius=SQUARE[0] / 2)["IDF1"] > 92


@pytest.mark.slow
@pytest.mark.parametrize("renumbered", [False, True])
def test_after_the_frame_rate_drops_tracks_are_as_good_as_at_that_rate(renumbered):
    truth = walkers(seconds=60, rate=30, parts=["fork", "crossing"])
    slow = truth[truth["frame"] % 6 == 0]
    dropped = truth[(truth["frame"] % 6 == 0) | (truth["time"] < 30)]
    if renumbered:
        dropped = dropped.assign(frame=pd.factorize(dropped["frame"])[0])

    def hota_of_second_half(rows):
        tracks = track(detected(rows), (640, 360))
        return score_tracks(rows[rows["time"] >= 30], tracks[tracks["time"] >= 30])["HOTA"]

    assert hota_of_second_half(dropped) > hota_of_second_half(slow) - 2


def test_objects_that_dart_among_resting_ones_keep_their_ids():
    rng = np.random.default_rng(0)
    frames, count = np.arange(300), 8
    steps = rng.normal(0, 1, (count, len(frames), 2)) * np.where(rng.random((count, len(frames), 1)) < 0.05, 25, 1)
    places = np.cumsum(steps, 1) + 400 * np.indices((4, 2)).reshape(2, count, 1).transpose(1, 2, 0) + 300
    boxes = np.concatenate([places, np.full_like(places, 30)], -1).reshape(-1, 4)
    rows = np.tile(frames, count)
    truth = by_frame(make_table(rows, rows / 5, boxes=boxes, track_id=np.repeat(range(count), len(frames))))
    assert score_tracks(truth, track(seen(truth), None))["IDF1"] > 97


@pytest.fixture(scope="module")
def crowd():
    """Hard enough for some links to be close calls."""
    rng = np.random.default_rng(0)
    found = detected(walkers(3, seconds=100, rate=2, density=3), noise=1.5)
    found = found[rng.random(len(found)) > 0.1]
    return found.assign(score=rng.beta(4, 1, len(found)), row=range(len(found)))


def links(detections, boxes=None, size=(640, 360), seconds=0.0):
    boxes = boxes_of(detections) if boxes is None else boxes
    changed = make_table(detections["frame"], detections["time"] + seconds, boxes=boxes)
    tracks = track(changed.assign(**{name: detections[name].to_numpy() for name in ("score", "row")}), size)
    tracks = by_track(tracks[~tracks["filled"]])
    rows = tracks["row"].to_numpy()
    linked = np.diff(ids_of(tracks)) == 0
    return set(zip(rows[:-1][linked], rows[1:][linked]))


@pytest.fixture(scope="module")
def plain_links(crowd):
    found = links(crowd)
    assert len(found) > len(crowd) / 2
    return found


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1 / 640, 3.7])
def test_scaling_the_coordinates_changes_no_link(crowd, plain_links, factor):
    assert links(crowd, boxes_of(crowd) * factor, (640 * factor, 360 * factor)) == plain_links


@pytest.mark.slow
def test_mirroring_the_picture_changes_no_link(crowd, plain_links):
    boxes = boxes_of(crowd)
    boxes[:, 0] = 640 - points_of(crowd)[:, 0] - boxes[:, 2] / 2
    assert links(crowd, boxes) == plain_links


@pytest.mark.slow
def test_shifting_the_clock_changes_no_link(crowd, plain_links):
    assert links(crowd, seconds=1.7e9 + 0.123) == plain_links


@pytest.mark.slow
def test_rounding_to_a_tenth_of_a_pixel_changes_few_links(crowd, plain_links):
    assert len(links(crowd, boxes_of(crowd).round(1)) - plain_links) < 0.02 * len(plain_links)


@pytest.mark.slow
def test_the_order_of_a_frames_rows_changes_no_link(crowd, plain_links):
    assert links(crowd.sample(frac=1, random_state=0).sort_values("frame", kind="stable")) == plain_links
