"""A user's own detector, as an ONNX file."""

import ast
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ....stages.core.arrays import Floats
from ....stages.core.errors import SceneMotionError
from ....stages.core.footage import Size
from ..limits import check_frame_size

DYNAMIC_SIDE = 640
"""For a graph that takes any size."""


@lru_cache(4)
def _runtime(path: Path, modified: int) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise SceneMotionError(f"{path.name} needs an extra: pip install 'scenemotion[onnx]'.") from None
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
    except Exception as error:  # its errors share no other base
        raise SceneMotionError(f"{path} is not an ONNX model that can be run ({str(error)[-100:].strip()}).") from None


@dataclass(frozen=True)
class OnnxNetwork:
    """Holds only the path, so that it can be sent to another machine."""

    path: Path

    @property
    def runtime(self) -> Any:
        return _runtime(self.path, self.path.stat().st_mtime_ns)

    @property
    def name(self) -> str:
        return str(self.path)

    def input_size(self) -> Size:
        shape = self.runtime.get_inputs()[0].shape
        if len(shape) != 4 or (isinstance(shape[1], int) and shape[1] != 3):
            raise SceneMotionError(f"{self.path} takes input of shape {shape}; expected (1, 3, height, width).")
        height, width = (side if isinstance(side, int) else DYNAMIC_SIDE for side in shape[2:])
        check_frame_size((width, height), self.path)
        return width, height

    def __call__(self, batch: Floats) -> Floats:
        entry = self.runtime.get_inputs()[0]
        try:
            output = self.runtime.run(
                None, {entry.name: batch.astype(np.float16 if "float16" in entry.type else np.float32)}
            )[0]
        except Exception as error:
            raise SceneMotionError(f"{self.path} does not run on one picture ({str(error)[-100:].strip()}).") from None
        return output[0] if output.ndim == 3 else output

    def class_names(self) -> dict[int, str]:
        """As Ultralytics and YOLOv5 store them."""
        try:
            names = ast.literal_eval(self.runtime.get_modelmeta().custom_metadata_map.get("names", "{}"))
            return {
                int(key): str(name) for key, name in (names.items() if isinstance(names, dict) else enumerate(names))
            }
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return {}
