"""Reading the JSON files that Hugging Face's exporter writes beside an ONNX model."""

from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, PositiveFloat, ValidationError

from ....stages.core.errors import SceneMotionError
from ....stages.detect.onnx.layouts import STATED_DEVIATION, STATED_MEAN, Triple
from ...storage.networks import configs_beside


class ModelConfig(BaseModel):
    id2label: dict[int, str] = {}


class PreprocessorConfig(BaseModel):
    do_normalize: bool = True
    image_mean: Triple | None = None
    image_std: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None
    size: dict[str, int | None] | int | None = None
    """Either `height` and `width`, to which pictures are stretched, or a limit on their sides."""


Config = TypeVar("Config", bound=BaseModel)


def hugging_face_metadata(network: Path) -> dict[str, object]:
    """Return the classes and input settings from the JSON files, under the keys that a network's own metadata uses."""
    model_file, preprocessor_file = configs_beside(network)
    found: dict[str, Any] = {"names": _read(model_file, ModelConfig).id2label}
    preprocessor = _read(preprocessor_file, PreprocessorConfig)
    if preprocessor.do_normalize:
        found |= {STATED_MEAN: preprocessor.image_mean, STATED_DEVIATION: preprocessor.image_std}
    else:
        found |= {STATED_MEAN: (0.0, 0.0, 0.0), STATED_DEVIATION: (1.0, 1.0, 1.0)}
    if size := preprocessor.size:
        sides = (size.get("height"), size.get("width")) if isinstance(size, dict) else (None, None)
        found |= {"imgsz": sides, "keeps_proportions": not all(sides)}
    return found


def _read(path: Path, kind: type[Config]) -> Config:
    """Parse a JSON file as `kind`. A missing file gives the defaults."""
    try:
        return kind.model_validate_json(path.read_text("utf-8-sig")) if path.is_file() else kind()
    except (ValidationError, UnicodeDecodeError):
        raise SceneMotionError(f"{path} is not as Hugging Face writes it; export the model again.") from None
