"""The video files that the report plays: the input's own, or a small copy."""

import logging
import os
from pathlib import Path
from urllib.parse import quote

from ...stages.core.footage import Footage, filmed_seconds, with_longer_side
from ...stages.core.table import frame_clock
from ..io.formats.joined import Joined, Part
from ..io.formats.video.browsers import CODECS, playback_rate, plays_in_browsers
from ..io.formats.video.reader import Video
from ..io.formats.video.writer import write_video
from ..io.recording import Recording
from ..settings.report import ReportSettings
from ..storage.fingerprints import digest
from ..storage.folder import ResultFolder
from ..storage.names import PREVIEW
from ..storage.notes import Clip, Notes, Playback
from .parallel import progress

log = logging.getLogger(__name__)

COPY_QUALITY = 28
LONGEST_UNASKED_SECONDS = 600


def playback_of(recording: Recording, results: ResultFolder, settings: ReportSettings) -> Playback:
    """A copy that an earlier run made of the same footage is kept, and played."""
    if not (footage := recording.footage):
        return Playback()
    folder = results.path
    key = digest(recording.fingerprint, footage.times.sum(), settings.width)
    is_copied = Notes.read(folder).playback.copy_of == key and results.made(PREVIEW)
    parts = _parts(footage)
    clips = [clip for part in parts if (clip := _linked(part, folder))]
    plays = parts and len(clips) == len(parts) and all(plays_in_browsers(part.video) for part in parts)
    is_short = filmed_seconds(footage.times, recording.frames) <= LONGEST_UNASKED_SECONDS
    if settings.video == "link" or (settings.video == "auto" and not is_copied and (plays or not is_short)):
        if not plays:
            log.info("Browsers may not play %s; --video copy gives the report a copy that they do.", recording.path)
        return Playback(clips=clips)
    times = footage.times[recording.frames.start : recording.frames.stop]
    if not is_copied:
        size = with_longer_side(footage.size, settings.width)
        frames = progress(footage.frames(recording.frames, size), "Copying", len(times))
        with results.writing(PREVIEW, key) as path:
            write_video(path, frames, size, times, COPY_QUALITY, recording.pixel_aspect)
    return Playback(clips=[Clip(url=PREVIEW, start=times[0], end=times[-1])], copy_of=key)


def clips_beside(folder: Path, recording: Recording) -> list[Clip]:
    """For tracks that came without footage: the folder's only video, taken to start at their frame 0."""
    videos = [file for file in folder.iterdir() if file.suffix.lower() in CODECS and file.name != PREVIEW]
    tracks = recording.need_rows()
    if len(videos) != 1 or not tracks.count:
        return []
    end = max(part["time"].max() for part in tracks.scan("time"))
    return [Clip(url=quote(os.fsencode(videos[0].name)), start=frame_clock(tracks.opening)[0], end=end)]


def _parts(footage: Footage) -> list[Part]:
    """Images have none."""
    if isinstance(footage, Joined):
        return list(footage.parts)
    return [Part(footage, 0.0)] if isinstance(footage, Video) else []


def _linked(part: Part, folder: Path) -> Clip | None:
    if not (rate := playback_rate(part.video)):
        return None
    try:
        url = quote(os.fsencode(Path(os.path.relpath(part.video.path.resolve(), folder.resolve())).as_posix()))
    except ValueError:  # on another drive
        url = part.video.path.as_uri()
    return Clip(url=url, start=part.offset + part.video.times[0], end=part.offset + part.video.times[-1], rate=rate)
