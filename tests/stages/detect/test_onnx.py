"""Small generated graphs that find the one bright square in a 64x64 input, in each output layout."""

import cv2
import numpy as np
import pytest

from scenemotion import pipeline as api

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
