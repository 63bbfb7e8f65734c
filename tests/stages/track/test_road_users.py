"""One track and one class for each road user, from generated detections."""

import numpy as np
import pandas as pd
import pytest

from scenemotion import pipeline as api
from scenemotion.stages.core.table import BOX, COLUMNS

FRAMES = np.arange(50)


def passing(start, name, top, sides, lead=0.0, speed=6.0, score=0.8):
    """The boxes of something that crosses to the right, `lead` pixels ahead of the usual place."""
    rng = np.random.default_rng([start, int(top), int(sides[0])])
    boxes = np.column_stack([speed * FRAMES + lead, np.tile([top, *sides], (len(FRAMES), 1))])
    table = pd.DataFrame(boxes + rng.normal(0, 0.3, boxes.shape), columns=BOX)
    return table.assign(frame=start + FRAMES, score=score + rng.uniform(-0.1, 0.1, len(FRAMES)), **{"class": name})


def tracked(*things):
    return api.track(pd.concat(things), fps=10, size="400x240")


def classes(*things):
    return tracked(*things).groupby("track_id")["class"].first().tolist()


@pytest.mark.parametrize(("person", "machine"), [("person", "bicycle"), ("Pedestrian", "motorbike"), (0, 3)])
def test_a_rider_and_machine_are_one_track_of_the_machine(person, machine):
    walker = passing(0, person, 20, (13, 32))
    tracks = tracked(walker, passing(5, person, 100, (13, 32), 8), passing(5, machine, 116, (30, 20)))
    assert tracks.groupby("track_id")["class"].first().tolist() == [person, machine]
    assert tracks.query("track_id == 2")[["top", "width", "height"]].median().tolist() == pytest.approx(
        [100, 30, 36], abs=1.5
    )


def test_a_machine_that_is_seldom_seen_still_names_its_rider():
    assert classes(passing(0, "person", 100, (13, 32), 8), passing(0, "bicycle", 116, (30, 20), score=0.3)[::5]) == [
        "bicycle"
    ]


def test_someone_who_walks_past_parked_bicycles_is_still_a_person():
    rack = [passing(0, "bicycle", 116, (30, 20), left, speed=0) for left in range(0, 300, 32)]
    assert classes(passing(0, "person", 100, (13, 32)), *rack).count("person") == 1


def test_two_boxes_of_different_classes_on_one_van_are_one_track():
    assert classes(passing(0, "car", 100, (50, 30)), passing(0, "truck", 99, (52, 32), score=0.5)) == ["car"]


@pytest.mark.parametrize(("gap", "count"), [(5, 1), (25, 2)])
def test_a_trailer_is_part_of_its_car_but_the_next_car_is_not(gap, count):
    assert len(classes(passing(0, "car", 100, (40, 22), 36 + gap), passing(0, "car", 100, (36, 22)))) == count


def test_cars_abreast_and_people_in_file_stay_apart():
    cars = passing(0, "car", 100, (40, 22)), passing(0, "car", 123, (40, 22))
    people = passing(0, "person", 20, (13, 32)), passing(0, "person", 20, (13, 32), 15)
    assert len(classes(*cars, *people)) == 4


def test_a_few_sure_views_outvote_many_poor_ones():
    thing = passing(0, "cat", 100, (30, 30))
    thing.loc[FRAMES % 3 > 0, ["class", "score"]] = "dog", 0.2
    assert classes(thing) == ["cat"]


def confused(start, top, sides, truck_share):
    is_truck = np.random.default_rng(start).random(len(FRAMES)) < truck_share
    return passing(start, np.where(is_truck, "truck", "car"), top, sides)


def test_size_decides_where_the_detector_confuses_cars_with_trucks():
    cars = [confused(30 * n, 40 + 30 * (n % 3), (36, 20), 0.65) for n in range(8)]
    assert classes(*cars, confused(250, 70, (90, 36), 0.65)) == ["car"] * 8 + ["truck"]


def test_a_detector_that_never_wavers_keeps_its_names_whatever_the_sizes():
    names = ["car", "car", "truck", "car", "bus", "car", "person"]
    assert classes(*(passing(30 * n, name, 40 + 30 * (n % 3), (36, 20)) for n, name in enumerate(names))) == names


def test_a_person_who_keeps_up_with_the_cars_in_their_lane_is_a_rider():
    cars = [passing(30 * n, "car", 100, (44, 24)) for n in range(4)]
    known, walker = passing(120, "motorcycle", 100, (22, 24)), passing(150, "person", 70, (10, 26), speed=2)
    assert classes(*cars, known, walker, passing(210, "person", 98, (11, 26)))[-2:] == ["person", "motorcycle"]


def test_repair_leaves_no_working_column():
    tracks = passing(0, "car", 100, (40, 22)).assign(track_id=1).drop(index=[20, 21])
    assert set(api.repair(tracks, fps=10, size="400x240")) == {*COLUMNS, "score", "class", "link_probability"}


def test_the_marks_of_blobs_survive_a_text_file(tmp_path):
    """A blob that never moves is no track, and a detector's box is."""
    still = [passing(0, "car", top, (40, 22), 50, speed=0).assign(by_motion=top < 100) for top in (40, 140)]
    pd.concat(still).to_csv(tmp_path / "boxes.csv", index=False)
    tracks = api.track(tmp_path / "boxes.csv", fps=10, size="400x240")
    assert tracks["top"].round(-1).unique().tolist() == [140] and "by_motion" not in tracks


def test_a_track_that_the_user_left_without_a_class_gets_none():
    tracks = tracked(passing(0, "car", 40, (40, 22)), passing(5, None, 140, (40, 22)))
    assert tracks.groupby("track_id")["class"].first().fillna("").tolist() == ["car", ""]
