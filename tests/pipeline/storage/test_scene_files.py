from dataclasses import fields

import numpy as np
import pytest

from scenemotion import pipeline as api
from scenemotion.pipeline.storage.scene_files import read_scene


def stored_classes(value):
    if hasattr(value, "STORED_KEYS"):
        yield type(value)
        for field in fields(value):
            yield from stored_classes(getattr(value, field.name))


def test_every_field_of_a_scene_has_a_stored_key(demo_run):
    scene = read_scene(demo_run / "scene.npz")[0]
    classes = {kind for part in (scene, scene.tracker, *scene.learned.values()) for kind in stored_classes(part)}
    unstored = {
        (kind.__name__, name)
        for kind in classes
        for name in {field.name for field in fields(kind)} ^ set(kind.STORED_KEYS.values())
    }
    assert unstored == {
        ("Scene", "learned"),
        ("Scene", "tracker"),
        ("TrackerModel", "local"),
    }  # the first two have keys apart


@pytest.mark.parametrize(("old", "new"), [("pool/", "blend/"), ("kde/", "density/"), ("norms/", "normality/")])
def test_a_renamed_part_is_an_error_and_not_a_lost_model(demo_run, tmp_path, old, new):
    with np.load(demo_run / "scene.npz") as stored:
        np.savez(tmp_path / "scene.npz", **{key.replace(old, new): stored[key] for key in stored})
    with pytest.raises(api.SceneMotionError, match=f"holds {new}"):
        api.info(tmp_path / "scene.npz")
