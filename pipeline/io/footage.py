"""Opening videos, folders of videos and folders of images as recordings."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from ...stages.core.clock import Clock
from ...stages.core.footage import Footage
from ...stages.core.timeline import footage_timeline
from ..storage.fingerprints import digest, fingerprint, video_fingerprint
from .formats import mot, yolo
from .formats.files.placing import join
from .formats.files.starts import clock_of, without_copies
from .formats.folders import holds_videos_itself, list_videos, open_readable
from .formats.images import ImageFolder, list_images
from .formats.joined import Part
from .formats.video.reader import Video
from .recording import FootageFile, Recording
from .settings import InputSettings


def open_videos(name: Path, paths: list[Path], settings: InputSettings) -> Recording:
    return recording_of(name, open_readable(paths, settings.fps), paths, settings)


def recording_of(name: Path, videos: Sequence[Video], listed: Sequence[Path], settings: InputSettings) -> Recording:
    """Join opened videos into one recording. `listed` holds all the files that were found, even unreadable ones."""
    unread = set(map(Path.absolute, listed)) - {video.path for video in videos}
    videos = without_copies(videos, settings.name_format)
    first = videos[0]
    if len(videos) == 1:
        clock = clock_of(first, settings)
        content_fingerprint = _placed_fingerprint(Part(first, 0.0))
        recording = replace(_footage_recording(name, content_fingerprint, first, clock), clock_doubt=first.start.doubt)
    else:
        footage, clock = join(videos, sorted(unread), settings)
        files = tuple(map(FootageFile, footage.edges[1:], accumulate(map(_placed_fingerprint, footage.parts), digest)))
        recording = replace(_footage_recording(name, files[-1].fingerprint, footage, clock), files=files)
    return replace(recording, pixel_aspect=first.pixel_aspect)


def _placed_fingerprint(part: Part) -> str:
    """Return a fingerprint of a video file together with its position in the recording."""
    return digest(video_fingerprint(part.video.path), float(part.offset), part.skipped, part.video.levels)


def _footage_recording(path: Path, content_fingerprint: str, footage: Footage, clock: Clock | None) -> Recording:
    timeline = footage_timeline(footage.times, clock)
    frames = range(len(footage.times))
    files = (FootageFile(frames.stop, content_fingerprint),)
    return Recording(
        path, content_fingerprint, footage.size, footage=footage, timeline=timeline, frames=frames, files=files
    )


def _picture_folder(folder: Path) -> Path:
    """Return the folder that holds the images. MOTChallenge and Ultralytics keep them in a subfolder."""
    images = folder / mot.sequence_info(folder, folder.absolute().parent).images
    if not images.is_dir() and (folder / "labels").is_dir():
        images = folder / "images"
    return images if images.is_dir() else folder


def is_folder_of_videos(folder: Path) -> bool:
    """Return whether a folder holds videos. One with no images or detections may be the top of a recorder's tree."""
    if _picture_folder(folder) != folder:
        return False
    holds_a_table = (folder / "det" / "det.txt").is_file() or yolo.label_files(folder)
    return holds_videos_itself(folder) or not (list_images(folder) or holds_a_table)


def open_source(path: Path, settings: InputSettings) -> Footage:
    """Open one video file or one folder of images for its frames alone. This is quick, as no fingerprint is taken."""
    if not path.is_dir():
        return Video.open(path, settings.fps)
    fps = settings.fps or mot.sequence_info(path, path.absolute().parent).fps
    return ImageFolder(path, fps, settings.name_format, settings.timezone)


def open_video(path: Path, settings: InputSettings) -> Recording:
    return open_videos(path, [path], settings)


def open_pictures(folder: Path, settings: InputSettings) -> Recording:
    """Open a folder's videos or images, if it has any, without the detections that lie beside them."""
    info = mot.sequence_info(folder, folder.absolute().parent)
    if is_folder_of_videos(folder) and (videos := list_videos(folder, settings)):
        return open_videos(folder, videos, settings)
    if files := list_images(pictures := _picture_folder(folder)):
        images = ImageFolder(pictures, settings.fps or info.fps, settings.name_format, settings.timezone)
        return _footage_recording(folder, digest(fingerprint(*files), images.times.sum()), images, images.clock)
    return Recording(folder, "", settings.size or info.size)
