"""The registry of input readers, and the choice among them for a path."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...stages.core.errors import SceneMotionError
from ..storage.feature_files import read_cuboids
from ..storage.fingerprints import fingerprint
from .footage import open_pictures, open_video
from .formats import (
    coco,
    compressed,
    cvat,
    deeplabcut,
    detrac,
    kitti,
    label_studio,
    otvision,
    records,
    trackmate,
    vatic,
    workbook,
    yolo,
)
from .formats.images import ImageFolder
from .formats.text import read_opening
from .formats.unsupported import refuse_unsupported
from .recording import Recording
from .settings import InputSettings
from .tables import Read, is_parquet, open_labels, open_parquet, open_text, open_workbook, opening_export

TEXT = (".csv", ".tsv", ".txt", ".tab", ".dat")
JSON = (".json", ".jsonl", ".ndjson")


@dataclass(frozen=True)
class Reader:
    """An input format: a test of whether a path is in the format, and the function that reads it."""

    accepts: Callable[[Path], bool]
    read: Read
    """Reads a path with the `input` settings. A reader of tables finishes by calling `table_recording`."""
    is_table: bool = True


def with_suffix(*suffixes: str) -> Callable[[Path], bool]:
    """Return a test for files with one of these suffixes. It also accepts compressed files, such as t.csv.gz."""
    return lambda path: path.is_file() and compressed.inner_suffix(path) in suffixes


def opening_like(recognises: Callable[[str], bool], *suffixes: str) -> Callable[[Path], bool]:
    """Return a test of a file's suffix and of how its text begins, for formats that share a suffix."""
    return lambda path: with_suffix(*suffixes)(path) and recognises(read_opening(path))


def _is_text(path: Path) -> bool:
    """Accept text suffixes, and any compressed file whose name does not say what it holds, since that is no video."""
    return with_suffix(*TEXT)(path) or (path.is_file() and path.suffix.lower() in compressed.SUFFIXES)


def beside(recording: Recording, settings: InputSettings) -> InputSettings:
    """Return the settings for reading a recording's detections, with its picture size as the default size."""
    return settings.model_copy(update={"size": settings.size or recording.size})


def with_detections(recording: Recording, path: Path, settings: InputSettings) -> Recording:
    settings = beside(recording, settings)
    if path.is_dir() and isinstance(recording.footage, ImageFolder):
        return recording.with_table(open_labels(path, settings, recording.footage.files))
    return recording.with_table(table_reader_for(path).read(path, settings))


def _open_folder(folder: Path, settings: InputSettings) -> Recording:
    """Open a folder's footage, together with its MOTChallenge detections or Ultralytics labels, if it has any."""
    recording = open_pictures(folder, settings)
    if (detections := folder / "det" / "det.txt").is_file():
        return with_detections(recording, detections, settings)
    if yolo.label_files(folder):
        return with_detections(recording, folder, settings)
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
    "workbook": Reader(with_suffix(*workbook.SUFFIXES), open_workbook),
    "CVAT export": Reader(with_suffix(".zip"), opening_export(cvat.read_zip)),
    "UA-DETRAC": Reader(opening_like(detrac.recognises, ".xml"), opening_export(detrac.read)),
    "CVAT XML": Reader(with_suffix(".xml"), opening_export(cvat.read_xml)),
    "OTVision": Reader(with_suffix(".ottrk", ".otdet"), opening_export(otvision.read)),
    "OTVision, unpacked": Reader(opening_like(otvision.recognises, ".json"), opening_export(otvision.read)),
    "Label Studio": Reader(opening_like(label_studio.recognises, ".json"), opening_export(label_studio.read)),
    "COCO results": Reader(opening_like(coco.recognises, ".json"), opening_export(coco.read)),
    "JSON rows": Reader(with_suffix(*JSON), opening_export(records.read)),
    "DeepLabCut": Reader(opening_like(deeplabcut.recognises, *TEXT), opening_export(deeplabcut.read)),
    "TrackMate": Reader(opening_like(trackmate.recognises, *TEXT), opening_export(trackmate.read)),
    "KITTI": Reader(opening_like(kitti.recognises, *TEXT), opening_export(kitti.read)),
    "VATIC": Reader(opening_like(vatic.recognises, *TEXT), opening_export(vatic.read)),
    "one Ultralytics file": Reader(opening_like(yolo.recognises, ".txt"), yolo.refuse_single_file),
    "text": Reader(_is_text, open_text),
}
"""The readers by name. A path is read by the first one that accepts it."""

VIDEO = Reader(Path.is_file, open_video, is_table=False)


def reader_for(path: Path) -> Reader:
    """Return the reader for a path.

    An unknown file is tried as video, since FFmpeg reads more formats than any list.
    """
    refuse_unsupported(path)
    return _first_to_accept(path)


def table_reader_for(path: Path) -> Reader:
    """Return the reader for a path that must be a table. An unknown file is tried as text."""
    refuse_unsupported(path)
    return next((reader for reader in READERS.values() if reader.is_table and reader.accepts(path)), READERS["text"])


def is_table(path: Path) -> bool:
    return _first_to_accept(path).is_table


def _first_to_accept(path: Path) -> Reader:
    return next((reader for reader in READERS.values() if reader.accepts(path)), VIDEO)
