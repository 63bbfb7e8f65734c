"""Weighing a detector's boxes against the foreground's, on generated candidates."""

from dataclasses import replace

import numpy as np
import pytest

from scenemotion.stages.detect.candidates import Candidates
from scenemotion.stages.detect.detector import NO_CLASS, Fusion
from scenemotion.stages.detect.fusion import fit_recall, fuse

PICTURE = (640, 480)
FUSION = Fusion(tightens=True, adds_objects=True, keeps_static=False)
PERSON, CAR, DAY, NIGHT = 0, 2, 140.0, 20.0
STEPS = np.arange(60)


def crossing(start, top, label, sides=(40, 24), score=0.9, light=DAY, cover=0.8, speed=10):
    """Rows of frame, box, score, label, cover and light."""
    rest = np.tile([top, *sides, score, label, cover, light], (len(STEPS), 1))
    return np.column_stack([start + STEPS, speed * STEPS, rest])


def seen(start, top, **options):
    return [crossing(start, top, CAR, **options), crossing(start, top, NO_CLASS, **options)]


def fused(parts, fusion=FUSION):
    rows = np.vstack(parts)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    frames, labels = rows[:, [0, 6]].astype(int).T
    candidates = Candidates(frames, frames / 10, rows[:, 1:5], rows[:, 5], labels, rows[:, 7], rows[:, 8])
    return fuse(candidates, fusion, fit_recall(candidates, fusion, PICTURE))


SEEN_ROAD = [rows for n in range(20) for rows in seen(70 * n, 100)]


def blob_scores(result):
    return result.scores[result.by_motion]


def test_a_box_and_its_blob_are_one_detection():
    result = fused(SEEN_ROAD)
    assert len(result.rows) == 20 * len(STEPS) and not result.by_motion.any()


@pytest.mark.parametrize("speed", [10, 0])
def test_a_sure_box_stands_though_the_foreground_shows_nothing(speed):
    result = fused([*SEEN_ROAD, crossing(0, 300, CAR, cover=0, speed=speed)])
    assert (result.boxes[:, 1] == 300).sum() == len(STEPS)


def test_a_blob_is_no_object_where_the_detector_sees_such_things():
    assert not fused([*SEEN_ROAD, crossing(1500, 100, NO_CLASS)]).by_motion.any()


@pytest.mark.parametrize(
    "unseen", [{"top": 400}, {"top": 100, "sides": (10, 6), "speed": 2}, {"top": 100, "light": NIGHT}]
)
def test_blobs_are_objects_in_the_place_size_or_light_to_which_the_detector_is_blind(unseen):
    scores = blob_scores(fused([*SEEN_ROAD, *(crossing(1500 + 70 * n, label=NO_CLASS, **unseen) for n in range(10))]))
    assert len(scores) == 10 * len(STEPS) and np.median(scores) > 0.8


def test_the_glare_around_a_car_is_not_another_object():
    lit = [(crossing(70 * n, 100, CAR), crossing(70 * n, 90, NO_CLASS, (90, 160))) for n in range(10)]
    result = fused([rows for pair in lit for rows in pair])
    assert not result.by_motion.any() and (result.boxes[:, 2:] == (40, 24)).all()


def test_a_travelling_blob_that_weak_boxes_name_is_an_object_of_that_class():
    result = fused([*SEEN_ROAD, crossing(1500, 100, NO_CLASS), crossing(1500, 100, 3, score=0.15)[::4]])
    assert len(blob_scores(result)) == len(STEPS) and set(result.labels[result.by_motion]) == {3, NO_CLASS}


def test_blobs_add_no_object_to_the_users_own_detections():
    blind = [crossing(1500 + 70 * n, 400, NO_CLASS) for n in range(10)]
    assert not fused([*SEEN_ROAD, *blind], Fusion(True, adds_objects=False, keeps_static=True)).by_motion.any()


@pytest.mark.parametrize(("label", "turns", "is_kept"), [(PERSON, 1, True), (PERSON, 5, False), (CAR, 1, False)])
def test_a_person_may_stand_through_a_short_clip_but_a_poster_or_a_parked_car_is_left_out(label, turns, is_kept):
    standing = [crossing(len(STEPS) * n, 300, label, cover=0, speed=0) for n in range(turns)]
    result = fused([*seen(0, 100), *standing], replace(FUSION, people=(PERSON,)))
    assert (result.boxes[:, 1] == 300).any() == is_kept


@pytest.mark.parametrize(("box_jitter", "blob_jitter"), [(1.5, 0.1), (0.1, 1.5)])
def test_a_box_moves_towards_its_blob_only_as_far_as_that_is_steadier(box_jitter, blob_jitter):
    rng = np.random.default_rng(0)
    road = [rows.copy() for rows in SEEN_ROAD]
    for rows in road:
        rows[:, 2] += rng.normal(0, blob_jitter if rows[0, 6] == NO_CLASS else box_jitter, len(rows))
    assert fused(road).boxes[:, 1].std() < 0.2
