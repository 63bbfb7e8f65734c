"""The table of readers."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...stages.core.errors import SceneMotionError
from ..storage.feature_files import read_cuboids
from ..storage.fingerprints import fingerprint
from .footage import open_pictures, open_video
from .formats import yolo
from .recording import Recording
from .settings import InputSettings
from .tables import is_parquet, open_coco, open_cvat_export, open_cvat_xml, open_labels, open_parquet, open_text


@dataclass(frozen=True)
class Reader:
    accepts: Callable[[Path], bool]
    read: Callable[[Path, InputSettings], Recording]
    """Every reader's settings are the `input` section. One for tables ends in `table_recording`."""
    is_table: bool = True


def with_suffix(*suffixes: str) -> Callable[[Path], bool]:
    return lambda path: path.is_file() and path.suffix.lower() in suffixes


def _open_folder(folder: Path, settings: InputSettings) -> Recording:
    """Its pictures, with the detections of a MOTChallenge sequence or Ultralytics' labels."""
    recording = open_pictures(folder, settings)
    if (detections := folder / "det" / "det.txt").is_file():
        return recording.with_table(open_text(detections, settings))
    if yolo.label_files(folder):
        return recording.with_table(open_labels(folder, settings.model_copy(update={"size": recording.size})))
    if recording.footage is None:
        raise SceneMotionError(f"{folder} holds no images, video, labels or det/det.txt; check the path.")
    return recording


def _open_cuboids(path: Path, settings: InputSettings) -> Recording:
    features, header = read_cuboids(path)
    return Recording(path, fingerprint(path), header.size, features=features)


READERS: dict[str, Reader] = {
    "folder": Reader(Path.is_dir, _open_folder, is_table=False),
    "Ultralytics labels": Reader(Path.is_dir, open_labels),
    "cuboids": Reader(with_suffix(".npz"), _open_cuboids, is_table=False),
    "Parquet": Reader(is_parquet, open_parquet),
    "CVAT export": Reader(with_suffix(".zip"), open_cvat_export),
    "CVAT XML": Reader(with_suffix(".xml"), open_cvat_xml),
    "COCO results": Reader(with_suffix(".json"), open_coco),
    "text": Reader(with_suffix(".csv", ".tsv", ".txt", ".tab", ".dat"), open_text),
}
"""The first that accepts a path reads it."""

VIDEO = Reader(Path.is_file, open_video, is_table=False)


def reader_for(path: Path) -> Reader:
    """FFmpeg knows more kinds of video than any list, so it gets whatever no other reader accepts."""
    return next((reader for reader in READERS.values() if reader.accepts(path)), VIDEO)


def table_reader_for(path: Path) -> Reader:
    """Where only a table will do, whatever no other reader accepts is taken as text."""
    return next((reader for reader in READERS.values() if reader.is_table and reader.accepts(path)), READERS["text"])


def is_table(path: Path) -> bool:
    return reader_for(path).is_table
