"""Serving the footage of a result folder as files that a browser can play."""

import threading
import uuid
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...stages.core.errors import SceneMotionError
from ...stages.core.footage import Footage, frame_period, with_longer_side
from ..io.footage import open_source
from ..io.formats.video.browsers import plays_in_browsers
from ..io.formats.video.reader import Video
from ..io.formats.video.writer import write_video
from ..io.settings import InputSettings
from ..storage.notes import Clip
from ..workflow.playback import path_of_clip

PIECE_SECONDS = 6
"""Footage that a browser cannot play is encoded on demand, in pieces of this length."""
PIECE_PIXELS = 960
"""The longer side of an encoded piece."""
PIECE_QUALITY = 26
"""The H.264 constant rate factor of an encoded piece."""
MAX_PIECES = 200
"""The most encoded pieces that are kept. Beyond this, the oldest is deleted."""
OPEN_FILES = 8
"""The number of source files whose index is kept open."""
LENGTH_TOLERANCE = 0.02
"""The share by which a file may be shorter than the one that was tracked, in addition to one second."""


class Playable(NamedTuple):
    """A file that a browser can play, and the part of the recording that it covers."""

    path: Path
    clip: Clip
    """The file's position on the recording's timeline. Its `url` is not used."""


class ServedFootage:
    """A folder's footage. Only files that its notes name and that open as footage are served, or pieces of them."""

    def __init__(
        self, folder: Path, clips: Sequence[Clip], sources: Sequence[Clip], settings: InputSettings, cache: Path
    ) -> None:
        """Serve `clips`, which the offline report plays, or pieces of the input's `sources` encoded into `cache`."""
        self._folder, self._clips, self._sources, self._cache = folder, clips, sources or clips, cache
        self._open = lru_cache(OPEN_FILES)(lambda path: open_source(path, settings))
        self._pieces: dict[tuple[Path, int], Path] = {}
        self._encoding = threading.Lock()

    def at(self, time: float, encoded: bool) -> Playable | None:
        """Return the file that covers `time`, or else the nearest before it. With `encoded`, never an original file."""
        clip = _clip_from(self._clips, time)
        if clip and not encoded and (path := path_of_clip(clip, self._folder)):
            video = self._open(path)
            if isinstance(video, Video) and plays_in_browsers(video):
                return Playable(path, clip)
        if not (source := _clip_from(self._sources, time)):
            return None
        if not (path := path_of_clip(source, self._folder)):
            if not clip or not (path := path_of_clip(clip, self._folder)):
                raise SceneMotionError("The footage is not where it was tracked, nor in the folder of the results.")
            source = clip
        return self._piece(path, source, time)

    def _piece(self, path: Path, source: Clip, time: float) -> Playable:
        footage = self._open(path)
        times = footage.times - footage.times[0] + source.start
        if source.end - times[-1] > 1 + LENGTH_TOLERANCE * (source.end - source.start):
            raise SceneMotionError(f"{path.name} is shorter than the footage that was tracked, so it is another file.")
        pieces = ((times - source.start) // PIECE_SECONDS).astype(int)
        piece = pieces[max(np.searchsorted(times, time, "right") - 1, 0)]
        numbers = range(*np.searchsorted(pieces, [piece, piece + 1]))
        end = times[numbers.stop] - frame_period(footage) if numbers.stop < len(times) else times[-1]
        clip = Clip(url="", start=times[numbers[0]], end=max(end, times[numbers[-1]]))
        with self._encoding:
            if (path, piece) not in self._pieces:
                self._pieces[path, piece] = self._encoded(footage, numbers)
            if len(self._pieces) > MAX_PIECES:
                self._pieces.pop(next(iter(self._pieces))).unlink()
            return Playable(self._pieces[path, piece], clip)

    def _encoded(self, footage: Footage, numbers: range) -> Path:
        path = self._cache / f"{uuid.uuid4().hex}.mp4"
        size = with_longer_side(footage.size, PIECE_PIXELS)
        write_video(path, footage.frames(numbers, size), size, footage.times[numbers], PIECE_QUALITY)
        return path


def _clip_from(clips: Sequence[Clip], time: float) -> Clip | None:
    """Return the last clip that has begun by `time`, or else the first clip."""
    return next((clip for clip in reversed(clips) if clip.start <= time), clips[0] if clips else None)
