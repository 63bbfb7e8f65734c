"""Opening whatever a user names as INPUT."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from ...stages.core.arrays import Floats
from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ...stages.core.timeline import Clock
from ..storage.fingerprints import digest, table_fingerprint
from ..storage.paths import existing
from .footage import is_folder_of_videos, open_pictures, open_videos, recording_of
from .formats import mot
from .formats.folders import list_videos, open_readable
from .formats.names import time_in_name
from .readers import reader_for, table_reader_for, with_detections
from .recording import Recording
from .settings import InputSettings

log = logging.getLogger(__name__)

STRIDED_SHARE = 0.55
"""Labels that end within this share of the footage were probably made with a stride."""
RATE_TOLERANCE = 0.1
"""The share by which a table's own rate may differ from its footage's without a warning."""


def open_input(path: str | Path, settings: InputSettings, detections: str | Path | None = None) -> Recording:
    """With every row timed, and cut to the span. Separate detections take the place of any that the input holds."""
    return open_consecutive([Path(path)], settings, detections)


def open_consecutive(paths: Sequence[Path], settings: InputSettings, detections: str | Path | None) -> Recording:
    """Several paths are a camera's consecutive video files."""
    path = existing(paths[0])
    if len(paths) > 1:
        recording = open_videos(path, [existing(each) for each in paths], settings)
    elif detections and path.is_dir():
        recording = open_pictures(path, settings)
    else:
        recording = reader_for(path).read(path, settings)
    if detections:
        recording = with_detections(recording, existing(detections), settings)
    return _prepared(timed(recording, settings, Path(detections or path)), settings)


def open_table(path: str | Path, settings: InputSettings) -> Recording:
    """A table as it stands, whose times may be NaN."""
    return table_reader_for(existing(path)).read(Path(path), settings)


def open_clips(path: Path, settings: InputSettings) -> list[Recording]:
    """As `open_input`; but videos whose names give no time need not be consecutive, and stay apart."""
    if not (path.is_dir() and is_folder_of_videos(path)) or len(paths := list_videos(path, settings)) < 2:
        return [open_input(path, settings)]
    videos = open_readable(paths, settings.fps)
    if all(time_in_name(video.path, settings.name_format) for video in videos):
        return [_prepared(recording_of(path, videos, paths, settings), settings)]
    return [_prepared(recording_of(video.path, [video], [video.path], settings), settings) for video in videos]


def _prepared(recording: Recording, settings: InputSettings) -> Recording:
    recording = with_start(recording, settings).during(settings.span)
    recording.warn_of_gaps()
    # Files beside a table, such as seqinfo.ini or a list of images, shape it too.
    read_as = None if recording.table is None else table_fingerprint(recording.table, ["frame", "time", "class"])
    return replace(recording, fingerprint=digest(recording.fingerprint, recording.size, read_as))


def with_start(recording: Recording, settings: InputSettings) -> Recording:
    """`input.start` beats the input's own clock. It is the time of frame 0, or of the first row if rows are dated."""
    if not settings.start:
        if recording.clock_doubt and not recording.timeline.clock:
            log.info("For clock times, give %s a --start: %s.", recording.path, recording.clock_doubt)
        return recording
    clock = Clock(settings.start - timedelta(seconds=recording.start_time), "--start")
    return replace(recording, timeline=replace(recording.timeline, clock=clock))


def timed(recording: Recording, settings: InputSettings, source: Path) -> Recording:
    """With a time for every row."""
    table, footage = recording.table, recording.footage
    if table is None or not len(table):
        return recording
    frames = table["frame"].to_numpy()
    if footage:
        if frames.max() >= len(footage.times):
            raise SceneMotionError(
                f"{source} runs to frame {frames.max()} (from 0), but {recording.path} has {len(footage.times)} "
                "frames; check that they belong together."
            )
        if source.is_dir() and frames.max() < STRIDED_SHARE * len(footage.times):
            message = "%s ends at frame %d of %d; if it was made with a stride, give it with --set input.stride=N."
            log.warning(message, source, frames.max(), len(footage.times))
        _warn_of_another_rate(table, footage.times, source)
        return replace(recording, table=table.assign(time=footage.times[frames]))
    if np.isfinite(table["time"]).all():
        return recording
    info = mot.sequence_info(recording.path) if recording.path.is_dir() else mot.info_beside(source)
    if not (fps := settings.fps or info.fps):
        raise SceneMotionError(
            f"{source} has frames but no times, and no seqinfo.ini is near; give the rate with --fps."
        )
    return replace(recording, table=table.assign(time=frames / fps))


def _warn_of_another_rate(table: Table, filmed: Floats, source: Path) -> None:
    """Rows are put on footage by frame number, which is wrong if they were numbered at another rate."""
    own = table.groupby("frame")["time"].first().dropna()
    if len(own) > 1 and abs((ratio := np.median(np.diff(filmed[own.index]) / np.diff(own))) - 1) > RATE_TOLERANCE:
        message = "%s counts %.3g frames for each of the footage's, by its times; check that they belong together."
        log.warning(message, source, ratio)


def open_footage(path: str | Path, settings: InputSettings, purpose: str) -> Recording:
    """The pictures alone, whatever detections lie beside them."""
    path = existing(path)
    opened = _prepared(open_pictures(path, settings), settings) if path.is_dir() else open_input(path, settings)
    recording = opened.without_table()
    recording.need_footage(purpose)
    return recording
