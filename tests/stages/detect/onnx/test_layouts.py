"""Small generated graphs that find the one bright square in a 64x64 input, in each output layout."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import onnxruntime
import pytest

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.onnx import OnnxNetwork

onnx = pytest.importorskip("onnx")

CELLS = 8**2 + 4**2 + 2**2


def graph(path, layout):
    """The box is the bright pixels' centroid and side. Its class is 1, and its score tells the expected input range."""
    if layout == "end-to-end":
        mixing, shape = np.zeros((4, 10, 6)), [1, 10, 6]
        mixing[:, 0] = [[1, 0, 1, 0, 0, 0], [0, 1, 0, 1, 0, 0], [-0.5, -0.5, 0.5, 0.5, 0, 0], [0, 0, 0, 0, 0.9, 1]]
    else:
        rows, columns = {"yolox": (CELLS, 7), "yolov5": (3 * CELLS, 7), "yolov8": (CELLS, 6)}[layout]
        mixing = np.zeros((4, rows, columns))
        mixing[0, 0, 0] = mixing[1, 0, 1] = 1 / 8 if layout == "yolox" else 1
        mixing[2, 0, 2:4], mixing[3, 0, 4], mixing[3, 0, -1] = 1, layout != "yolov8", 0.9
        mixing = mixing.mT if layout == "yolov8" else mixing
        shape = [1, *mixing.shape[1:]]
    ys, xs = np.mgrid[:64, :64] + 0.5
    constants = {
        "level": np.float32(200 if layout == "yolox" else 200 / 255),
        "moments": np.stack([xs, ys, np.ones_like(xs)], -1).reshape(-1, 3).astype(np.float32),
        "mixing": mixing.reshape(4, -1).astype(np.float32),
        "red": np.array(2 if layout == "yolox" else 0),
    }
    side = "side = Log(eighth)" if layout == "yolox" else "side = Identity(root)"
    text = f"""<ir_version: 8, opset_import: ["": 17]> find (float[1, 3, 64, 64] image) => (float{shape} found)
        <int64[2] flat = {{1, 4096}}, int64[3] shape = {{{str(shape)[1:-1]}}}, int64[2] parts = {{2, 1}},
         float one = {{1}}, float eight = {{8}}> {{
        channel = Gather<axis = 1>(image, red)  bright = Greater(channel, level)  mask = Cast<to = 1>(bright)
        row = Reshape(mask, flat)  sums = MatMul(row, moments)  totals, area = Split<axis = 1>(sums, parts)
        safe = Max(area, one)  centre = Div(totals, safe)  root = Sqrt(safe)  eighth = Div(root, eight)  {side}
        present = Min(area, one)  facts = Concat<axis = 1>(centre, side, present)
        mixed = MatMul(facts, mixing)  found = Reshape(mixed, shape)
    }}"""
    model = onnx.parser.parse_model(text)
    model.graph.initializer.extend(
        onnx.numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()
    )
    onnx.helper.set_model_props(model, {"names": "{0: 'car', 1: 'square'}"})
    onnx.save(model, path)
    return str(path)


def detect(folder, layout, side, **settings):
    image = np.zeros((128, 256, 3), np.uint8)
    image[40 : 40 + side, 160 : 160 + side, 2] = 255
    cv2.imwrite(str(folder / "1.png"), image)
    chosen = {f"detector.{key}": value for key, value in settings.items()}
    return api.extract("detections", folder, detector=graph(folder / "model.onnx", layout), fps=1, set=chosen)


@pytest.mark.parametrize("layout", ["yolox", "yolov5", "yolov8", "end-to-end"])
def test_each_layout_is_recognised_and_letterboxed_back(tmp_path, layout):
    (row,) = detect(tmp_path, layout, 32).to_dict("records")
    assert [row[name] for name in ("left", "top", "width", "height", "score")] == pytest.approx(
        [160, 40, 32, 32, 0.9], abs=0.5
    )
    assert row["class"] == "square"


def test_classes_are_filtered_by_name_or_number(tmp_path):
    assert [len(detect(tmp_path, "yolov8", 32, classes=[name])) for name in ("square", 1, "car")] == [1, 1, 0]


def test_an_unknown_class_is_refused(tmp_path):
    with pytest.raises(api.SceneMotionError, match="no class 'dog'"):
        detect(tmp_path, "yolov8", 32, classes=["dog"])


def test_tiles_find_what_is_too_small_for_the_whole_frame_once(tmp_path):
    assert not len(detect(tmp_path, "yolov8", 3))
    (row,) = detect(tmp_path, "yolov8", 3, tiles=5).to_dict("records")
    assert (row["x"], row["y"]) == pytest.approx((161.5, 43), abs=1.5)


def constant_graph(path, outputs, metadata=None, shape=(1, 3, 64, 64), more_inputs=()):
    """Gives the same outputs for every picture."""
    helper, to_tensor = onnx.helper, onnx.numpy_helper.from_array
    tensors = {
        name: to_tensor(value.astype(np.float32) if value.dtype == float else value) for name, value in outputs.items()
    }
    inputs = [
        ("images", onnx.TensorProto.FLOAT, shape),
        *((name, onnx.TensorProto.INT64, (1, 32, 32) if name == "pixel_mask" else (1, 2)) for name in more_inputs),
    ]
    made = helper.make_graph(
        [helper.make_node("Constant", [], [name], value=tensor) for name, tensor in tensors.items()],
        "constant",
        [helper.make_tensor_value_info(*each) for each in inputs],
        [helper.make_tensor_value_info(name, tensor.data_type, tensor.dims) for name, tensor in tensors.items()],
    )
    model = helper.make_model(made, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])
    helper.set_model_props(model, {key: str(value) for key, value in (metadata or {}).items()})
    onnx.save(model, path)
    return str(path)


def among(rows, first, rest=0.0):
    """A batch of one, whose first row is given and whose others are blank."""
    values = np.full((1, rows, len(first)), rest)
    values[0, 0] = first
    return values


def with_extras(head, count):
    """Mask coefficients or keypoints follow in every row, and are no scores."""
    return np.concatenate([head, np.random.default_rng(0).uniform(0, 60, (*head.shape[:2], count))], -1)


def ultralytics(task, head, **more):
    return {"task": task, "head": head, "names": {0: "cart", 1: "crate"}, "imgsz": [64, 64], **more}


PADDED, STRETCHED = [16, 8, 16, 8], [0.25, 0.25, 0.25, 0.25]
"""The centre and sides of the box 32, 16, 64, 32 of a 256x128 picture, in a 64x64 input."""
CORNERS = [8, 4, 24, 12]
PROTOTYPES = np.zeros((1, 32, 16, 16))
EXPORTS = {
    "segment": (
        {"output0": with_extras(among(CELLS, [*PADDED, 0, 0.9]), 32).mT, "output1": PROTOTYPES},
        ultralytics("segment", "Segment"),
    ),
    "pose": ({"output0": with_extras(among(CELLS, [*PADDED, 0, 0.9]), 51).mT}, ultralytics("pose", "Pose")),
    "pose, end to end": (
        {"output0": with_extras(among(300, [*CORNERS, 0.9, 1]), 51)},
        ultralytics("pose", "Pose26", end2end=True),
    ),
    "segment with nms": (
        {"output0": with_extras(among(300, [*CORNERS, 0.9, 1]), 32), "output1": PROTOTYPES},
        ultralytics("segment", "Segment", args={"nms": True}),
    ),
    "RT-DETR": ({"output0": among(300, [*STRETCHED, 0.9, 1])}, ultralytics("detect", "RTDETRDecoder")),
    "RT-DETR, every score": (
        {"output0": among(300, [*STRETCHED, 0, 0.9])},
        {"task": "detect", "names": ["cart", "crate"]},
    ),
    "RF-DETR": (
        {"dets": among(300, STRETCHED), "labels": among(300, [-9, np.log(9)], -9.0)},
        {"names": ["cart", "crate"]},
    ),
    "D-FINE": (
        {
            "labels": np.ones((1, 300), np.int64),
            "boxes": among(300, [8, 8, 24, 24]),
            "scores": among(300, [0.9])[..., 0],
        },
        {"names": ["cart", "crate"]},
    ),
}


def found_by(folder, *graph_parts, settings=None, **options):
    cv2.imwrite(str(folder / "1.png"), np.zeros((128, 256, 3), np.uint8))
    network = constant_graph(folder / "model.onnx", *graph_parts, **options)
    return api.extract("detections", folder, detector=network, fps=1, set={"detector": settings})


@pytest.mark.parametrize("export", EXPORTS)
def test_other_exporters_give_their_one_box(tmp_path, export):
    more = ["orig_target_sizes"] if export == "D-FINE" else []
    (row,) = found_by(tmp_path, *EXPORTS[export], more_inputs=more).to_dict("records")
    assert [row[name] for name in ("left", "top", "width", "height", "score")] == pytest.approx([32, 16, 64, 32, 0.9])
    assert row["class"] == "crate"


def test_a_graph_of_any_size_takes_the_size_that_its_metadata_states(tmp_path):
    assert found_by(tmp_path, *EXPORTS["pose"], shape=("n", 3, "h", "w"))["width"].tolist() == [64]


def test_rf_detrs_coco_numbers_get_their_names(tmp_path):
    outputs = {"dets": among(300, STRETCHED), "labels": among(300, np.where(np.arange(91) == 18, 3, -9), -9.0)}
    assert found_by(tmp_path, outputs, settings={"classes": "all"})["class"].tolist() == ["dog"]


@pytest.mark.parametrize(
    ("outputs", "metadata", "message"),
    [
        ({"output0": np.zeros((1, 1000))}, {"task": "classify"}, "task 'classify'"),
        ({"output0": np.zeros((1, 7, CELLS))}, {"task": "obb"}, "task 'obb'"),
        ({"logits": np.zeros((1, 100, 92)), "pred_masks": np.zeros((1, 100, 4))}, {}, "pred_masks .* no known layout"),
        (EXPORTS["segment"][0], {}, "no known layout"),
        (EXPORTS["pose"][0], {}, "scores outside 0 to 1"),
    ],
)
def test_anything_else_is_refused_by_name(tmp_path, outputs, metadata, message):
    with pytest.raises(api.SceneMotionError, match=message):
        found_by(tmp_path, outputs, metadata)


def test_the_mean_and_deviation_scale_the_input(tmp_path):
    assert not len(detect(tmp_path, "yolov8", 32, mean=[0.5] * 3))
    assert len(detect(tmp_path, "yolov8", 32, mean=[0.5] * 3, deviation=[0.5] * 3)) == 1


def test_the_order_of_the_colours_can_be_set(tmp_path):
    assert [len(detect(tmp_path, "yolov8", 32, channels=order)) for order in ("rgb", "bgr")] == [1, 0]


def hugging_face_outputs(columns, column, softmax, box):
    """One query gives that column a probability of 0.9. The others give nothing."""
    logits = np.full((1, 100, columns), -20.0)
    logits[..., -1] = 0 if softmax else -20
    logits[0, 0, column] = np.log(9)
    return {"logits": logits, "pred_boxes": among(100, box)}


@pytest.mark.parametrize(
    ("columns", "column", "softmax", "box"),
    [(92, 3, True, np.divide(PADDED, 64)), (91, 3, False, np.divide(PADDED, 64)), (80, 2, False, STRETCHED)],
    ids=["DETR", "Deformable DETR", "RT-DETR"],
)
def test_a_hugging_face_export_without_its_config_is_read_as_coco(tmp_path, columns, column, softmax, box):
    outputs = hugging_face_outputs(columns, column, softmax, box)
    (row,) = found_by(tmp_path, outputs, more_inputs=["pixel_mask"]).to_dict("records")
    assert [row[name] for name in ("left", "top", "width", "height", "score")] == pytest.approx([32, 16, 64, 32, 0.9])
    assert row["class"] == "car"


@pytest.mark.parametrize(("columns", "size"), [(3, {"shortest_edge": 800}), (2, {"height": 64, "width": 64})])
def test_a_hugging_face_config_gives_the_names_and_the_fit(tmp_path, columns, size):
    (tmp_path / "config.json").write_text(json.dumps({"id2label": {"0": "cart", "1": "crate"}}))
    (tmp_path / "preprocessor_config.json").write_text(json.dumps({"size": size}))
    outputs = hugging_face_outputs(columns, 1, columns == 3, STRETCHED if "height" in size else np.divide(PADDED, 64))
    assert found_by(tmp_path, outputs)[["height", "class"]].to_numpy().tolist() == [[pytest.approx(32), "crate"]]


def test_a_damaged_hugging_face_config_is_refused_by_name(tmp_path):
    (tmp_path / "config.json").write_text('{"id2label": [')
    with pytest.raises(api.SceneMotionError, match=r"config\.json is not as Hugging Face writes it"):
        found_by(tmp_path, hugging_face_outputs(92, 3, True, STRETCHED))


@pytest.fixture
def gpu(tmp_path, monkeypatch):
    """A network on a DirectML provider that really runs on the CPU, and that notes any two calls at once."""

    class Session(onnxruntime.InferenceSession):
        running = most_running = 0

        def __init__(self, path, options, providers, **more):
            super().__init__(path, options, providers[1:])

        def get_providers(self):
            return ["DmlExecutionProvider"]

        def run(self, *arguments):
            self.running += 1
            time.sleep(0.01)
            self.most_running = max(self.most_running, self.running)
            self.running -= 1
            return super().run(*arguments)

    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["DmlExecutionProvider"])
    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)
    return OnnxNetwork(Path(graph(tmp_path / "model.onnx", "yolov8")), "DmlExecutionProvider")


def test_a_gpu_is_called_by_one_thread_at_a_time(gpu):
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(gpu, np.zeros((8, 1, 3, 64, 64), np.float32)))
    assert gpu.runtime.most_running == 1


def test_a_gpu_that_fails_in_mid_run_is_an_error_and_no_move_to_the_cpu(gpu, monkeypatch, capsys):
    def fail(*_):
        raise onnxruntime.capi._pybind_state.EPFail("the device was removed")

    monkeypatch.setattr(gpu.runtime, "_sess", SimpleNamespace(run=fail, is_webgpu_graph_capture_enabled=bool))
    with pytest.raises(api.SceneMotionError, match=r"DmlExecutionProvider \(the device was removed"):
        gpu(np.zeros((1, 3, 64, 64), np.float32))
    assert "Falling back" not in capsys.readouterr().out


def test_a_provider_that_is_not_installed_is_refused(tmp_path):
    with pytest.raises(api.SceneMotionError, match=r"no NoSuchProvider, only .*CPUExecutionProvider"):
        detect(tmp_path, "yolov8", 32, provider="NoSuchProvider")
