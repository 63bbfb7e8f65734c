from made import straight

from scenemotion.stages.track.scene.detections import DetectionSource


def of_classes(*names):
    return straight(*[(0, 2, (50, 100), (10, 0))] * len(names), **{"class": names})


def test_a_scenes_classes_take_the_numbers_that_they_have_in_the_recording():
    today = DetectionSource.of(of_classes("person", "person", "car"))
    assert today.classes[:3].tolist() == [0, 0, 1]
    assert today.classes_of(of_classes("car", "car", "person", "bus"))[:4].tolist() == [1, 1, 0, 2]
