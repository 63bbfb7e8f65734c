"""Generated inputs that several tests share."""

import cv2
import numpy as np
import pandas as pd
import pytest

from scenemotion.pipeline.settings.config import resolve
from scenemotion.stages.core.arrays import concatenate
from scenemotion.stages.core.boxes import standing_on
from scenemotion.stages.core.footage import Frame
from scenemotion.stages.core.table import BOX, COLUMNS, boxes_of, by_frame, make_table
from scenemotion.stages.extract.scan import scan_chunk
from scenemotion.stages.learn.learning import learn_scene
from scenemotion.stages.learn.training import TrainingData
from scenemotion.stages.synthetic.walkers import SIZE, DemoSettings, generate_truth
from scenemotion.stages.track.scene.model import SceneContext
from scenemotion.stages.track.scene.tracker import fit_tracker, track_with

STEM = (60.0, 255)
"""A point of the generated scene on the way to the fork."""


def config(**settings):
    """Keys use two underscores for a dot."""
    return resolve([("test", {key.replace("__", "."): value for key, value in settings.items()})])


def walkers(seed=0, **settings):
    return generate_truth(DemoSettings(**{"anomalies": 0, **settings}), np.random.default_rng(seed))


def learned(truth, **settings):
    return learn_scene(
        [TrainingData(truth[~truth["hidden"]])], SIZE, ("gaussian", "kde", "codebook"), config(**settings)
    )


def detected(truth, noise=0.6, seed=0):
    """What a good detector would find: no ids, nothing hidden, boxes a little off."""
    seen = truth[~truth["hidden"]] if "hidden" in truth else truth
    boxes = boxes_of(seen) + np.random.default_rng(seed).normal(0, noise, (len(seen), len(BOX)))
    extra = {"class": seen["class"].to_numpy()} if "class" in seen else {}
    return make_table(seen["frame"], seen["time"], boxes=boxes, **extra)


def straight(*walks, fps=10, **columns):
    """Tracks of 20x50 boxes from (first frame, frames, start point, velocity per second)."""
    parts = []
    for number, (first, count, start, velocity) in enumerate(walks, 1):
        frames = np.arange(first, first + count)
        points = np.array(start, float) + np.outer((frames - first) / fps, velocity)
        boxes = standing_on(points, np.tile([20.0, 50.0], (count, 1)))
        own = {name: values[number - 1] for name, values in columns.items()}
        parts.append(make_table(frames, frames / fps, boxes=boxes, track_id=number, **own))
    return by_frame(pd.concat(parts))


class Painted:
    """Footage from a function of the frame number."""

    def __init__(self, paint, count, fps=10):
        self.paint, self.times = paint, np.arange(count) / fps
        self.size = paint(0).shape[1::-1]

    def frames(self, numbers, size=None):
        assert size in (None, self.size)
        return (Frame(number, self.times[number], self.paint(number)) for number in numbers)

    def sample(self, span, count, size):
        return list(self.frames(span[:: max(len(span) // count, 1)], size))


def sliding(offset, count, size=(128, 96)):
    """A smooth random texture, displaced by a function of the frame number."""
    noise = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 1, size[::-1]), (0, 0), 2)
    texture = cv2.cvtColor(np.clip(128 + 50 * noise / noise.std(), 0, 255).astype(np.uint8), cv2.COLOR_GRAY2BGR)

    def paint(number):
        return cv2.warpAffine(texture, np.column_stack([np.eye(2), offset(number)]), size, borderMode=cv2.BORDER_WRAP)

    return Painted(paint, count)


def constant_detector(path, box=(10, 10, 30, 50)):
    """An ONNX file that finds the same corners in every picture."""
    onnx = pytest.importorskip("onnx")
    found = onnx.numpy_helper.from_array(np.array([[[*box, 0.9, 0]]], np.float32))
    graph = onnx.helper.make_graph(
        [onnx.helper.make_node("Constant", [], ["boxes"], value=found)],
        "constant",
        [onnx.helper.make_tensor_value_info("image", onnx.TensorProto.FLOAT, [1, 3, 64, 96])],
        [onnx.helper.make_tensor_value_info("boxes", onnx.TensorProto.FLOAT, [1, 1, 6])],
    )
    onnx.save(onnx.helper.make_model(graph, ir_version=8, opset_imports=[onnx.helper.make_opsetid("", 13)]), path)
    return path


def well_formed(tracks):
    assert list(tracks.columns[: len(COLUMNS)]) == COLUMNS and tracks["frame"].is_monotonic_increasing
    assert tracks["track_id"].notna().all() and not tracks.duplicated(["frame", "track_id"]).any()
    assert np.isfinite(tracks[["time", "x", "y"]]).all(axis=None)
    return tracks


def extracted(footage, extractor, *chunks):
    found = concatenate(
        [scan_chunk(footage, chunk, range(len(footage.times)), {"": extractor}, footage.size) for chunk in chunks]
    )
    return {name[1:]: array for name, array in found.items()}


def bootstrap_tracks(inputs, settings, most):
    """The default tracker's tracks, with its model fitted to these detections and nothing known of the view."""
    context = SceneContext(inputs.size, settings.use_layout)
    return track_with(fit_tracker([inputs], context, settings, most), inputs, context, settings).tracks
