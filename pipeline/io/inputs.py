"""Opening whatever a user gives as INPUT, and turning it into a `Recording`."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ...stages.core.arrays import Floats
from ...stages.core.clock import Clock
from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ...stages.core.timeline import Interval
from ..storage.fingerprints import digest, timing_sum
from ..storage.paths import existing
from ..storage.stored_rows import Scratch
from .footage import is_folder_of_videos, open_pictures, open_videos, recording_of
from .formats import mot
from .formats.folders import list_videos, open_readable
from .formats.names import rate_in_name, time_in_name
from .long_tables import NeedsWhole, pieces_if_long
from .one_view import in_one_view
from .readers import beside, reader_for, table_reader_for, with_detections
from .recording import Recording
from .settings import InputSettings
from .tables import Source, open_dataframe, path_of

log = logging.getLogger(__name__)

STRIDED_SHARE = 0.55
"""Labels that end within this share of the footage were probably made with a frame stride."""
RATE_TOLERANCE = 0.1
"""The share by which a table's own rate may differ from its footage's without a warning."""


def open_input(
    source: Source, settings: InputSettings, detections: Source | None = None, scratch: Scratch | None = None
) -> Recording:
    """Open an input, give every row a time, and cut it to `input.span`. `detections` replace any in the input.

    With a `scratch` folder, a long table is read a piece at a time and stays on disk.
    """
    return open_consecutive([source], settings, detections, scratch)


def open_consecutive(
    sources: Sequence[Source], settings: InputSettings, detections: Source | None, scratch: Scratch | None = None
) -> Recording:
    """Open an input as `open_input` does. Several sources are taken as one camera's consecutive video files."""
    if detections is None:
        if len(sources) == 1 and (long := _open_long(sources[0], settings, scratch, lambda piece: piece)):
            return long
        recording = _open(sources, settings, with_labels=True)
        return _prepared(timed(recording, settings, recording.path), settings)
    base = _open(sources, settings, with_labels=False)
    if long := _open_long(detections, beside(base, settings), scratch, base.with_table):
        return long
    if isinstance(detections, pd.DataFrame):
        recording = base.with_table(open_dataframe(detections, beside(base, settings)))
    else:
        recording = with_detections(base, existing(detections), settings)
    return _prepared(timed(recording, settings, path_of(detections)), settings)


def _open(sources: Sequence[Source], settings: InputSettings, with_labels: bool) -> Recording:
    """Open the sources. With `with_labels`, also read the detections that a folder holds beside its pictures."""
    if isinstance(sources[0], pd.DataFrame):
        return open_dataframe(sources[0], settings)
    path = existing(sources[0])
    if len(sources) > 1:
        return open_videos(path, [existing(each) for each in sources], settings)
    return open_pictures(path, settings) if path.is_dir() and not with_labels else reader_for(path).read(path, settings)


def _open_long(
    source: Source, settings: InputSettings, scratch: Scratch | None, placed: Callable[[Recording], Recording]
) -> Recording | None:
    """Open a table that is too long for memory, a piece at a time. Return None if it is to be read whole instead.

    `placed` attaches a piece of the table to the footage, if there is any.
    """
    if not scratch or isinstance(source, pd.DataFrame):
        return None
    path = existing(source)
    if not (pieces := pieces_if_long(path, settings, scratch.most)):
        return None
    timed_pieces = (timed(placed(piece), settings, path) for piece in pieces)
    timing = 0

    def tables(first: Recording, span: Interval) -> Iterator[Table]:
        nonlocal timing
        for piece in chain([first], timed_pieces):
            table = piece.need_table()
            if settings.span and not first.timeline.span and table["time"].min() < first.first_time:
                raise NeedsWhole("--span counts from its earliest row, which is not among its first")
            table = table[table["time"].between(*span, "left")]
            timing += timing_sum(table)
            yield table

    try:
        if not (first := next(timed_pieces, None)):
            return None
        first = with_start(first, settings)
        span = first.seconds_of(settings.span) if settings.span else (-np.inf, np.inf)
        rows = scratch.collect(tables(first, span))
    except NeedsWhole as reason:
        log.info("%s is read whole, which takes more memory, since %s.", path, reason)
        return None
    if not rows.count and not first.footage:
        raise first.nothing_during(*span)
    return _finished(first.with_rows(rows).between(*span) if settings.span else first.with_rows(rows), timing, settings)


def open_table(source: Source, settings: InputSettings) -> Recording:
    """Open a table as it is, without timing its rows, so that `time` may be NaN."""
    if isinstance(source, pd.DataFrame):
        return open_dataframe(source, settings)
    return table_reader_for(existing(source)).read(Path(source), settings)


def open_clips(source: Source, settings: InputSettings, scratch: Scratch | None = None) -> list[Recording]:
    """Open an input as `open_input` does, but keep a folder's videos separate unless all their names give a time."""
    path = path_of(source)
    if not (path.is_dir() and is_folder_of_videos(path)) or len(paths := list_videos(path, settings)) < 2:
        return [open_input(source, settings, None, scratch)]
    videos = open_readable(paths, settings.fps)
    if all(time_in_name(video.path, settings.name_format) for video in videos):
        return [_prepared(recording_of(path, videos, paths, settings), settings)]
    return [_prepared(recording_of(video.path, [video], [video.path], settings), settings) for video in videos]


def _prepared(recording: Recording, settings: InputSettings) -> Recording:
    recording = with_start(recording, settings).during(settings.span)
    return _finished(recording, 0 if recording.table is None else timing_sum(recording.table), settings)


def _finished(recording: Recording, timing: int, settings: InputSettings) -> Recording:
    """Warn of gaps, complete the fingerprint, and align the footage with its first view.

    Files beside a table, such as seqinfo.ini or an image list, affect its rows too. The fingerprint therefore includes
    `timing`, the table's `timing_sum`.
    """
    recording.warn_of_gaps()
    read_as = timing % 2**64 if recording.rows else None
    recording = replace(recording, fingerprint=digest(recording.fingerprint, recording.size, read_as))
    return in_one_view(recording) if settings.check_view else recording


def with_start(recording: Recording, settings: InputSettings) -> Recording:
    """Set the recording's clock. `input.start` takes precedence over the input's own clock.

    `input.start` is the time of frame 0, or of the first row if the rows have Unix times.
    """
    clock = recording.timeline.clock
    if settings.start:
        clock = Clock(settings.start, "--start").in_zone(settings.timezone).later(-recording.start_time)
    elif clock:
        clock = clock.in_zone(settings.timezone)
    elif recording.clock_doubt:
        log.info("For clock times, give %s a --start: %s.", recording.path, recording.clock_doubt)
    elif settings.timezone:
        log.warning("%s does not say when it began, so --timezone has no effect; give --start.", recording.path)
    return replace(recording, timeline=replace(recording.timeline, clock=clock))


def timed(recording: Recording, settings: InputSettings, source: Path) -> Recording:
    """Give every row a time: from the footage, or else from the table's own times, or else from a frame rate."""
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
    if not (fps := settings.fps or info.fps or rate_in_name(source)):
        raise SceneMotionError(
            f"{source} has frames but no times, and no seqinfo.ini is near; give the rate with --fps."
        )
    return replace(recording, table=table.assign(time=frames / fps))


def _warn_of_another_rate(table: Table, filmed: Floats, source: Path) -> None:
    """Warn if the table's times imply another frame rate than the footage's, since rows are matched by frame number."""
    own = table.groupby("frame")["time"].first().dropna()
    if len(own) > 1 and abs((ratio := np.median(np.diff(filmed[own.index]) / np.diff(own))) - 1) > RATE_TOLERANCE:
        message = "%s counts %.3g frames for each of the footage's, by its times; check that they belong together."
        log.warning(message, source, ratio)


def open_footage(source: Source, settings: InputSettings, purpose: str) -> Recording:
    """Open an input's footage alone, ignoring any detections beside it.

    `purpose` names the need in an error message.
    """
    recording = _open([source], settings, with_labels=False)
    recording.need_footage(purpose)
    return _prepared(recording, settings)
