"""Opening whatever a user names as INPUT."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from ..stages.core.errors import SceneMotionError
from ..stages.core.footage import Footage
from ..stages.core.table import Table
from ..stages.core.timeline import Clock, Timeline, footage_timeline
from . import limits
from .artifacts import read_parquet
from .extracted import read_cuboids, tracklet_examples
from .fingerprints import digest, fingerprint
from .formats import coco, cvat, mot, yolo
from .formats.delimited import numbers, read_cells
from .formats.folders import holds_videos_itself, list_videos, open_readable
from .formats.images import ImageFolder, list_images
from .formats.joined import join
from .formats.names import NAME_SOURCE, clock_in_name, time_in_name
from .formats.settings import InputSettings
from .formats.table import is_known, standardise
from .formats.text import read_text
from .formats.video.reader import Video
from .recording import Recording

log = logging.getLogger(__name__)

TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".tab", ".dat", ".zip", ".xml", ".json"}


def existing(path: str | Path) -> Path:
    if not Path(path).exists():
        raise SceneMotionError(f"{path} does not exist; check the path.")
    return Path(path)


def open_input(path: str | Path, settings: InputSettings, detections: str | Path | None = None) -> Recording:
    """With every row timed, and cut to the span. Separate detections take the place of any that the input holds."""
    return open_consecutive([Path(path)], settings, detections)


def open_consecutive(paths: Sequence[Path], settings: InputSettings, detections: str | Path | None) -> Recording:
    """Several paths are a camera's consecutive video files."""
    path = existing(paths[0])
    if len(paths) > 1:
        recording = _open_videos(path, [existing(each) for each in paths], settings)
    else:
        recording = _open_folder(path, settings, not detections) if path.is_dir() else _open_file(path, settings)
    if detections:
        recording = _with_table(recording, open_table(detections, settings.model_copy(update={"size": recording.size})))
    return _prepared(_timed(recording, settings, Path(detections or path)), settings)


def open_clips(path: Path, settings: InputSettings) -> list[Recording]:
    """As `open_input`; but videos whose names give no time need not be consecutive, and stay apart."""
    if not (path.is_dir() and _is_folder_of_videos(path)) or len(paths := list_videos(path, settings)) < 2:
        return [open_input(path, settings)]
    videos = open_readable(paths, settings.fps)
    if all(time_in_name(video.path, settings.name_format) for video in videos):
        return [_prepared(_joined(path, videos, paths, settings), settings)]
    return [_prepared(_joined(video.path, [video], [video.path], settings), settings) for video in videos]


def _prepared(recording: Recording, settings: InputSettings) -> Recording:
    recording = with_start(recording, settings).during(settings.span)
    recording.warn_of_gaps()
    return recording


def with_start(recording: Recording, settings: InputSettings) -> Recording:
    """`input.start` beats the input's own clock. It is the time of frame 0, or of the first row if rows are dated."""
    if not settings.start:
        if recording.clock_doubt and not recording.timeline.clock:
            log.info("For clock times, give %s a --start: %s.", recording.path, recording.clock_doubt)
        return recording
    clock = Clock(settings.start - timedelta(seconds=recording.start_time), "--start")
    return replace(recording, timeline=replace(recording.timeline, clock=clock))


def _with_table(recording: Recording, boxes: Recording) -> Recording:
    """The table's clock serves where the footage has none."""
    table, timeline = boxes.need_table(), recording.timeline if recording.footage else boxes.timeline
    clock, footage = boxes.timeline.clock, recording.footage
    if footage and clock and not timeline.clock and len(table) and table["frame"].iloc[0] < len(footage.times):
        lead = np.nan_to_num(table["time"].iloc[0] - footage.times[table["frame"].iloc[0]])
        timeline = replace(timeline, clock=Clock(clock.at(lead), clock.source))
    return replace(
        recording, table=table, timeline=timeline, fingerprint=digest(recording.fingerprint, boxes.fingerprint)
    )


def open_table(path: str | Path, settings: InputSettings) -> Recording:
    """A table whose times may be NaN."""
    path = existing(path)
    header, stated, files = None, None, [path]
    if path.is_dir():
        if not (files := yolo.label_files(path)):
            raise SceneMotionError(f"{path} is a folder without Ultralytics labels; expected a table.")
        cells = yolo.read_labels(files, settings)
    elif is_parquet(path):
        cells, header = read_parquet(path)
        if header and header.kind == "tracklets":
            examples = tracklet_examples(path, cells, header)
            return Recording(path, fingerprint(path), header.size, header.units, examples=examples)
        if header:
            header.expect(path, "detections", "tracks", "paths")
            stated = header.size
    elif path.suffix.lower() == ".zip":
        cells, stated = cvat.read_export(path)
    elif path.suffix.lower() == ".xml":
        limits.check(path.stat().st_size, limits.UNPACKED_BYTES, "bytes", path)
        cells, stated = cvat.parse_xml(path.read_bytes(), path)
    elif path.suffix.lower() == ".json":
        cells = coco.read_coco(path, settings)
    else:
        cells = _read_text_table(path, settings)
    size = stated or settings.size or _info_beside(path).size
    units = settings.units or (header.units if header else None)
    table, clock = standardise(cells, path, settings)
    timeline = header.timeline if header else Timeline()
    # A table's folder is more often named after the day of the analysis than of the recording.
    if not (clock := timeline.clock or clock) and (named := time_in_name(Path("/", path.name), settings.name_format)):
        clock = Clock(named.moment, NAME_SOURCE)
    return Recording(path, fingerprint(*files), size, units, table=table, timeline=replace(timeline, clock=clock))


def _read_text_table(path: Path, settings: InputSettings) -> Table:
    chosen = {name.casefold() for name in settings.columns.values()}
    cells = read_cells(read_text(path), path, lambda name: is_known(name) or name.casefold() in chosen)
    if 0 not in cells.columns:
        return cells
    cells, labels = mot.name_columns(cells, path), path.with_name("labels.txt")
    return cvat.with_labels(cells, read_text(labels)) if labels.is_file() else cells


def read_columns(path: Path, numeric: Sequence[str] = (), others: Sequence[str] = ()) -> Table:
    """Any table with a header, such as a forecast or a list of events, checked to hold these columns."""
    cells = read_parquet(path)[0] if is_parquet(path) else read_cells(read_text(path), path, is_known)
    cells = cells.rename(columns=lambda name: str(name).strip().lower().replace(" ", "_"))
    cells = cells.loc[:, ~cells.columns.duplicated()]
    if missing := [name for name in (*numeric, *others) if name not in cells]:
        raise SceneMotionError(f"{path} has no column {missing[0]}; expected {', '.join([*others, *numeric])}.")
    return cells.assign(**{name: numbers(cells[name], path) for name in numeric})


def is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() == ".parquet"


def is_table(path: Path) -> bool:
    return path.is_file() and (path.suffix.lower() in TABLE_SUFFIXES or is_parquet(path))


def _info_beside(path: Path) -> mot.SequenceInfo:
    return mot.sequence_info(path.absolute().parent, path.absolute().parent.parent)


def _open_file(path: Path, settings: InputSettings) -> Recording:
    if path.suffix.lower() == ".npz":
        examples, header = read_cuboids(path)
        return Recording(path, fingerprint(path), header.size, examples=examples)
    if is_table(path):
        return open_table(path, settings)
    return _open_videos(path, [path], settings)


def _open_videos(name: Path, paths: list[Path], settings: InputSettings) -> Recording:
    return _joined(name, open_readable(paths, settings.fps), paths, settings)


def _joined(name: Path, videos: Sequence[Video], listed: Sequence[Path], settings: InputSettings) -> Recording:
    first, files = videos[0], fingerprint(*(video.path for video in videos))
    if len(videos) == 1:
        named = time_in_name(first.path, settings.name_format)
        clock = Clock(named.moment, NAME_SOURCE) if named else first.start.clock or clock_in_name(first.path)
        recording = replace(_filmed(name, files, first, clock), clock_doubt=first.start.doubt)
    else:
        footage, clock = join(videos, [path.absolute() for path in listed], settings.name_format)
        placing = [(part.offset, part.skipped, len(part.video.times)) for part in footage.parts]
        recording = _filmed(name, digest(files, placing), footage, clock)
    return replace(recording, pixel_aspect=first.pixel_aspect)


def _filmed(path: Path, files: str, footage: Footage, clock: Clock | None) -> Recording:
    timeline = footage_timeline(footage.times, clock)
    return Recording(path, files, footage.size, footage=footage, timeline=timeline, frames=range(len(footage.times)))


def _picture_folder(folder: Path) -> Path:
    """MOTChallenge keeps the images in a subfolder."""
    images = folder / mot.sequence_info(folder, folder.absolute().parent).images
    return images if images.is_dir() else folder


def _is_folder_of_videos(folder: Path) -> bool:
    """Or else, for want of anything in it, the top of a recorder's tree."""
    if _picture_folder(folder) != folder:
        return False
    holds_a_table = (folder / "det" / "det.txt").is_file() or yolo.label_files(folder)
    return holds_videos_itself(folder) or not (list_images(folder) or holds_a_table)


def _open_folder(folder: Path, settings: InputSettings, with_detections: bool) -> Recording:
    info = mot.sequence_info(folder, folder.absolute().parent)
    if _is_folder_of_videos(folder) and (videos := list_videos(folder, settings)):
        recording = _open_videos(folder, videos, settings)
    elif files := list_images(pictures := _picture_folder(folder)):
        images = ImageFolder(pictures, settings.fps or info.fps, settings.name_format)
        recording = _filmed(folder, digest(fingerprint(*files), images.times.sum()), images, images.clock)
    else:
        recording = Recording(folder, "", settings.size or info.size)
    if with_detections and (detections := folder / "det" / "det.txt").is_file():
        return _with_table(recording, open_table(detections, settings))
    if with_detections and yolo.label_files(folder):
        return _with_table(recording, open_table(folder, settings.model_copy(update={"size": recording.size})))
    if with_detections and recording.footage is None:
        raise SceneMotionError(f"{folder} holds no images, video, labels or det/det.txt; check the path.")
    return recording


def _timed(recording: Recording, settings: InputSettings, source: Path) -> Recording:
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
        if source.is_dir() and frames.max() < 0.55 * len(footage.times):
            message = "%s ends at frame %d of %d; if it was made with a stride, give it with --set input.stride=N."
            log.warning(message, source, frames.max(), len(footage.times))
        return replace(recording, table=table.assign(time=footage.times[frames]))
    if np.isfinite(table["time"]).all():
        return recording
    info = mot.sequence_info(recording.path) if recording.path.is_dir() else _info_beside(source)
    if not (fps := settings.fps or info.fps):
        raise SceneMotionError(
            f"{source} has frames but no times, and no seqinfo.ini is near; give the rate with --fps."
        )
    return replace(recording, table=table.assign(time=frames / fps))


def open_footage(path: str | Path, settings: InputSettings, purpose: str) -> Recording:
    """The pictures alone, whatever detections lie beside them."""
    recording = replace(open_input(path, settings), table=None)
    recording.need_footage(purpose)
    return recording
