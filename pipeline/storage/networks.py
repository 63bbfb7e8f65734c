"""The detection networks that `download` fetches, and where they are stored."""

import os
from pathlib import Path
from typing import NamedTuple

import platformdirs

from ...stages.detect.registry import detector_kind
from .paths import existing


class Download(NamedTuple):
    """A downloadable network: its local file name, its address, its checksum, and the credit to show."""

    file: str
    url: str
    sha256: str
    credit: str


NETWORKS = {
    "yolox-nano": Download(
        "yolox_nano.onnx",
        "https://github.com/Megvii-BaseDetection/YOLOX/releases/download/0.1.1rc0/yolox_nano.onnx",
        "c789161ed43c8269fcd4e67c67eeeb4e80c622da2eb296a20bc6007bd18a0b7d",
        "YOLOX-Nano (Megvii, Apache-2.0)",
    ),
}
DEFAULT_NETWORK = "yolox-nano"


def models_folder() -> Path:
    return Path(os.environ.get("SCENEMOTION_MODELS") or platformdirs.user_cache_path("scenemotion")).absolute()


def network_file(detector: str) -> Path | None:
    """Return the network file that a detector uses: the file that names it, or the downloaded network, or None."""
    kind = detector_kind(detector)
    if kind.suffix:
        return existing(detector).absolute()
    downloaded = models_folder() / NETWORKS[DEFAULT_NETWORK].file
    return downloaded if kind.uses_download and os.path.isfile(downloaded) else None  # noqa: PTH113 - never raises


def configs_beside(network: Path) -> tuple[Path, Path]:
    """Return the paths of Hugging Face's model and preprocessor configs.

    On the hub they lie above the `onnx` folder.
    """
    is_below = network.parent.name == "onnx" and not network.with_name("config.json").exists()
    folder = network.parent.parent if is_below else network.parent
    return folder / "config.json", folder / "preprocessor_config.json"
