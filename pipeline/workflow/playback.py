"""Choosing the video files that the report plays: the input's own, or a small copy."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes, urlparse
from urllib.request import url2pathname

from ...stages.core.arrays import Image
from ...stages.core.footage import Footage, Frame, filmed_seconds, with_longer_side
from ...stages.core.table import frame_clock
from ..io.footage import open_source
from ..io.formats.images import ImageFolder
from ..io.formats.joined import Part
from ..io.formats.video.browsers import CODECS, playback_rate, plays_in_browsers
from ..io.formats.video.writer import write_video
from ..io.one_view import as_filmed, has_warped_frames, parts_of
from ..io.recording import Recording
from ..io.settings import InputSettings
from ..settings.config import Config
from ..storage.fingerprints import digest
from ..storage.folder import ResultFolder
from ..storage.names import PREVIEW
from ..storage.notes import Clip, Notes, Playback
from ..storage.rows import Rows
from .blurring import blurred_frames
from .extraction import detector_key
from .parallel import progress
from .scanning import median_background

log = logging.getLogger(__name__)

COPY_QUALITY = 28
"""The H.264 constant rate factor of the copy. A higher value gives a smaller file and a worse picture."""
MAX_AUTO_COPY_SECONDS = 600
"""With `report.video` set to `auto`, longer footage is not copied, even if browsers may not play it."""


def playback_of(recording: Recording, results: ResultFolder, config: Config, tracks: Rows, tracks_key: str) -> Playback:
    """Decide what the report plays, and write a copy of the footage if one is needed.

    A copy that an earlier run made of the same footage is reused. With `report.video` set to `auto`, a folder whose
    copy was blurred stays blurred.
    """
    settings, folder = config.report, results.path
    if not (footage := recording.footage):
        if settings.video == "blur":
            log.warning("There is no footage to blur in %s, so the report plays none.", recording.path)
        return Playback(is_blurred=settings.video == "blur")
    earlier = Notes.read(folder).playback
    blurs = settings.video == "blur" or (settings.video == "auto" and earlier.is_blurred)
    key = digest(recording.fingerprint, footage.times.sum(), settings.width)
    if blurs:
        key = digest(key, tracks_key, detector_key(recording.without_table(), config))
    is_copied = earlier.copy_of == key and results.made(PREVIEW)
    parts = parts_of(footage)
    sources = _sources(footage, folder)
    clips = [clip for part in parts if (clip := _linked(part, folder))]
    plays = (
        not has_warped_frames(footage)
        and parts
        and len(clips) == len(parts)
        and all(plays_in_browsers(part.video) for part in parts)
    )
    is_short = filmed_seconds(footage.times, recording.frames) <= MAX_AUTO_COPY_SECONDS
    if settings.video == "link" or (settings.video == "auto" and not (is_copied or blurs) and (plays or not is_short)):
        if has_warped_frames(footage):
            log.warning("Where the camera was aimed anew, the report's boxes fit the picture only with --video copy.")
        elif not plays:
            log.info("Browsers may not play %s; --video copy gives the report a copy that they do.", recording.path)
        return Playback(clips=clips, sources=sources)
    times = footage.times[recording.frames.start : recording.frames.stop]
    if not is_copied:
        size = with_longer_side(footage.size, settings.width)
        frames: Iterable[Frame]
        if blurs:
            frames = blurred_frames(recording, tracks, config, size)
        else:
            frames = progress(footage.frames(recording.frames, size), "Copying", len(times))
        with results.writing(PREVIEW, key) as path:
            write_video(path, frames, size, times, COPY_QUALITY, recording.pixel_aspect)
    copy = Clip(url=PREVIEW, start=times[0], end=times[-1])
    return Playback(clips=[copy], copy_of=key, is_blurred=blurs, sources=[] if blurs else sources)


def blurred_background(folder: Path) -> Image | None:
    """Estimate the background from the folder's blurred copy. The scene's own may show someone who stood still."""
    if not (folder / PREVIEW).is_file():
        return None
    copy = open_source(folder / PREVIEW, InputSettings())
    return median_background(copy, range(len(copy.times)), copy.size)


def clips_beside(folder: Path, recording: Recording) -> list[Clip]:
    """For tracks without footage, return the folder's video if it has exactly one. It is taken to start at frame 0."""
    videos = [file for file in folder.iterdir() if file.suffix.lower() in CODECS and file.name != PREVIEW]
    tracks = recording.need_rows()
    if len(videos) != 1 or not tracks.count:
        return []
    end = max(part["time"].max() for part in tracks.scan("time"))
    return [Clip(url=quote(os.fsencode(videos[0].name)), start=frame_clock(tracks.opening)[0], end=end)]


def _sources(footage: Footage, folder: Path) -> list[Clip]:
    """Return a clip for each original video file, or one for a folder of images."""
    footage = as_filmed(footage)
    if isinstance(footage, ImageFolder):
        return [Clip(url=_url(footage.files[0].parent, folder), start=footage.times[0], end=footage.times[-1])]
    return [_clip(part, folder) for part in parts_of(footage)]


def _linked(part: Part, folder: Path) -> Clip | None:
    """Return a clip that plays the original file, or None if no constant rate keeps it in step with the recording."""
    return _clip(part, folder, rate) if (rate := playback_rate(part.video)) else None


def _clip(part: Part, folder: Path, rate: float = 1.0) -> Clip:
    start, end = part.offset + part.video.times[[0, -1]]
    return Clip(url=_url(part.video.path, folder), start=start, end=end, rate=rate)


def _url(path: Path, folder: Path) -> str:
    try:
        return quote(os.fsencode(Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()))
    except ValueError:  # on another drive
        return path.resolve().as_uri()


def path_of_clip(clip: Clip, folder: Path) -> Path | None:
    """Return the clip's file: at the path where `run` found it, or else in `folder` under the same name, or None."""
    if clip.url.startswith("file:"):
        path = Path(url2pathname(urlparse(clip.url).path))
    else:
        path = folder.resolve() / os.fsdecode(unquote_to_bytes(clip.url))
    return next((each for each in (path, folder / path.name) if each.exists()), None)
