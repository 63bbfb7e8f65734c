"""Running a detection network from an ONNX file."""

import ast
import threading
from contextlib import nullcontext
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ....stages.core.arrays import Array, Floats
from ....stages.core.errors import SceneMotionError
from ....stages.core.footage import Size
from ..limits import check_frame_size
from .hugging_face import hugging_face_metadata

DYNAMIC_SIDE = 640
"""The input width and height for a graph that accepts any size and states none."""
SIZE_INPUT = "orig_target_sizes"
"""The input that gives D-FINE and the original RT-DETR the width and height to which they scale their boxes."""
MASK_INPUT = "pixel_mask"
"""The input that tells Hugging Face's DETR which pixels are not padding. All are set, so its boxes span the input."""
INPUT_TYPES = {
    "tensor(float)": np.float32,
    "tensor(float16)": np.float16,
    "tensor(int64)": np.int64,
    "tensor(bool)": np.bool_,
}
CPU = "CPUExecutionProvider"
DIRECT_ML = "DmlExecutionProvider"

_ONE_THREAD_AT_A_TIME = threading.Lock()
"""Held to load a network, and to run one on any device but the CPU. DirectML hangs if two threads call it at once."""


@lru_cache(4)
def _runtime(path: Path, modified: int, provider: str) -> Any:
    """Create an inference session. `modified` is the file's modification time, and serves only as a cache key."""
    import onnxruntime  # here, so that a run without a network does not wait for it

    if provider not in (available := onnxruntime.get_available_providers()):
        raise SceneMotionError(
            f"This onnxruntime has no {provider}, only {', '.join(available)}. For a GPU, install a build such as "
            "onnxruntime-gpu in its place."
        )
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    options.enable_mem_pattern = provider != DIRECT_ML  # DirectML refuses to start with memory patterns
    try:
        runtime = onnxruntime.InferenceSession(
            str(path), options, list(dict.fromkeys([provider, CPU])), enable_fallback=0
        )
    except Exception as error:  # onnxruntime's errors share no other base class
        raise SceneMotionError(f"{path} is not an ONNX model that {provider} can run ({_error_tail(error)}).") from None
    if provider not in runtime.get_providers():
        raise SceneMotionError(f"{provider} is installed but does not start; check its drivers, or use {CPU}.")
    # otherwise a failure in mid-run would move the work to the CPU, with only a line on stdout
    runtime.disable_fallback()
    return runtime


def _error_tail(error: Exception) -> str:
    return str(error)[-100:].strip()


@dataclass(frozen=True)
class OnnxNetwork:
    """An ONNX network. It holds only the file's path and the provider, so that it can be sent to another machine."""

    path: Path
    provider: str = CPU

    @property
    def runtime(self) -> Any:
        with _ONE_THREAD_AT_A_TIME:
            return _runtime(self.path, self.path.stat().st_mtime_ns, self.provider)

    @property
    def name(self) -> str:
        return str(self.path)

    def metadata(self) -> dict[str, object]:
        """Return the network's metadata: Ultralytics' and YOLOv5's Python literals, or Hugging Face's JSON files."""
        own = {key: _literal(text) for key, text in self.runtime.get_modelmeta().custom_metadata_map.items()}
        is_hugging_face = any(each.name == "pred_boxes" for each in self.runtime.get_outputs())
        return hugging_face_metadata(self.path) | own if is_hugging_face else own

    def input_size(self) -> Size:
        picture, *others = self.runtime.get_inputs()
        shape = picture.shape
        if len(shape) != 4 or (isinstance(shape[1], int) and shape[1] != 3) or picture.type not in INPUT_TYPES:
            raise SceneMotionError(
                f"{self.path} takes a {picture.type} of shape {shape}; expected floats of (1, 3, height, width)."
            )
        if unknown := [each.name for each in others if each.name not in (SIZE_INPUT, MASK_INPUT)]:
            raise SceneMotionError(f"{self.path} also takes the input {unknown[0]!r}; expected just a picture.")
        stated = self.metadata().get("imgsz")
        stated = stated if isinstance(stated, list | tuple) and len(stated) == 2 else (stated, stated)
        height, width = (
            next(each for each in (*sides, DYNAMIC_SIDE) if isinstance(each, int) and each > 0)
            for sides in zip(shape[2:], stated)
        )
        check_frame_size((width, height), self.path)
        return width, height

    def __call__(self, batch: Floats) -> dict[str, Array]:
        """Run the network on one picture of shape (1, 3, height, width), and return its outputs by name."""
        runtime = self.runtime
        picture, *others = runtime.get_inputs()
        count = picture.shape[0] if isinstance(picture.shape[0], int) else 1
        values = [batch, *(_other_input(each, batch) for each in others)]
        feed = {
            each.name: np.ascontiguousarray(
                np.broadcast_to(value, (count, *value.shape[1:])), INPUT_TYPES.get(each.type)
            )
            for each, value in zip([picture, *others], values)
        }
        try:
            with nullcontext() if self.provider == CPU else _ONE_THREAD_AT_A_TIME:
                outputs = runtime.run(None, feed)
        except Exception as error:
            raise SceneMotionError(
                f"{self.path} fails on a picture with {self.provider} ({_error_tail(error)})."
            ) from None
        names = (each.name for each in runtime.get_outputs())
        return {name: _of_first_picture(np.asarray(output, np.float32), name) for name, output in zip(names, outputs)}


def _other_input(declared: Any, batch: Floats) -> Array:
    if declared.name == SIZE_INPUT:
        return np.array([batch.shape[:1:-1]])
    sides = [own if isinstance(own, int) else side for own, side in zip(declared.shape[1:], batch.shape[2:])]
    return np.ones((1, *sides))


def _of_first_picture(output: Floats, name: str) -> Floats:
    """Remove the batch axis from an output, if it has one. YOLOv7's end-to-end export lists all boxes without one."""
    is_batched = output.ndim > 2 or (output.ndim == 2 and name in ("labels", "scores"))
    output = output[0] if is_batched else output
    return output if np.isfinite(output.sum()) else np.nan_to_num(output)


def _literal(text: str) -> object:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return text
