"""Finding the videos in a folder, or in a recorder's tree of folders."""

import logging
import os
from pathlib import Path

from ....stages.core.errors import SceneMotionError
from ..settings import InputSettings
from .images import SUFFIXES as IMAGE_SUFFIXES
from .images import natural_key
from .names import time_in_name
from .video.reader import UnreadableVideo, Video

log = logging.getLogger(__name__)

CONTAINERS = ".mp4 .m4v .mov .3gp .3g2 .avi .mkv .webm .ogv .mxf .nut .wmv .asf .flv .f4v .dav .dav_ .ivf .y4m"
PROGRAM_STREAMS = ".mpg .mpeg .vob .ps .ts .mts .m2ts .m2t"
RAW_STREAMS = ".h264 .264 .avc .h265 .265 .hevc .mjpeg .mjpg .m1v .m2v"
VIDEO_SUFFIXES = {*CONTAINERS.split(), *PROGRAM_STREAMS.split(), *RAW_STREAMS.split()}
SIDECARS = ".txt .csv .tsv .json .xml .yaml .yml .ini .log .idx .db .srt .html .pdf .zip .parquet .npz .onnx .xlsx .thm"
NOT_FOOTAGE = {*SIDECARS.split(), *IMAGE_SUFFIXES, ".lrv", ".gif", ".wav", ".mp3", ".aac", ".md", ".m3u8"}
MIN_FOOTAGE_BYTES = 10_000
"""A smaller file of an unknown kind is skipped without a warning, since it can hardly be footage."""


def list_videos(folder: Path, settings: InputSettings) -> list[Path]:
    """List the videos in a folder and its subfolders, in natural order.

    If the folder itself holds videos, those in subfolders are included only if their names give a time.
    """
    files = [file for file in _walk(folder) if not settings.files or _matches(file, settings.files)]
    videos = [file for file in files if file.suffix.lower() in VIDEO_SUFFIXES]
    if any(video.parent == folder for video in videos):
        videos = [each for each in videos if each.parent == folder or time_in_name(each, settings.name_format)]
    if settings.files and not videos:
        raise SceneMotionError(f"No video in {folder} matches input.files, {settings.files!r}.")
    video_folders = {video.parent for video in videos}
    unknown = [
        file
        for file in files
        if file.parent in video_folders
        and file.suffix.lower() not in VIDEO_SUFFIXES | NOT_FOOTAGE
        and file.stat().st_size >= MIN_FOOTAGE_BYTES
    ]
    if unknown:
        message = "Left out %d files of no known kind, such as %s; if they are footage, list them in a job file."
        log.warning(message, len(unknown), unknown[0])
    return sorted(videos, key=lambda file: [natural_key(part) for part in file.relative_to(folder).parts])


def holds_videos_itself(folder: Path) -> bool:
    return any(file.suffix.lower() in VIDEO_SUFFIXES and not _is_hidden(file.name) for file in folder.iterdir())


def open_readable(paths: list[Path], fps: float | None) -> list[Video]:
    """Open the videos, skipping with a warning any broken one, such as a recorder leaves when it loses power."""
    videos, errors = [], []
    for path in paths:
        try:
            videos.append(Video.open(path, fps))
        except UnreadableVideo as error:
            errors.append(error)
    if not videos:
        raise errors[0]
    if errors:
        others = f", like {len(errors) - 1} more" if len(errors) > 1 else ""
        log.warning("%s It is skipped%s.", errors[0], others)
    return videos


def _walk(folder: Path) -> list[Path]:
    found = []
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not _is_hidden(name)]
        found += [path for name in files if not _is_hidden(name) and (path := Path(parent, name)).is_file()]
    return found


def _is_hidden(name: str) -> bool:
    """Return whether a name is hidden, or is a folder of thumbnails or deleted files of a file server or Windows."""
    return name.startswith(".") or name in ("@eaDir", "#recycle", "$RECYCLE.BIN")


def _matches(file: Path, pattern: str) -> bool:
    """Return whether the glob pattern matches the end of the file's path, or of the path of a folder above it."""
    return any(each.match(pattern) for each in (file, *file.parents))
