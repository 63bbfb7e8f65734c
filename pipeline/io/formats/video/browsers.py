"""Deciding whether a browser can play a video file, and stay in step with the frame times that are used here."""

import numpy as np

from .packets import open_container
from .reader import Video

CODECS = {".mp4": {"h264"}, ".m4v": {"h264"}, ".mov": {"h264"}, ".webm": {"vp8", "vp9"}}
"""The codecs that all common browsers play, by file suffix."""
PIXEL_FORMATS = {"yuv420p", "yuvj420p"}
MAX_DRIFT_FRAMES = 0.2
"""The most that a file's timestamps may deviate from a constant playback rate, in frame periods."""


def plays_in_browsers(video: Video) -> bool:
    """Return whether all common browsers play this video and seek in it to the exact frame."""
    if video.index.dts[0] == 0 < video.index.pts[0]:  # with B-frames and no edit list, a seek can land late
        return False
    if video.index.is_discarded.any() or video.is_mirrored:  # Firefox ignores an edit list that trims, and a mirror
        return False
    with open_container(video.path) as container:
        context = container.streams.video[0].codec_context
        is_plain = context.pix_fmt in PIXEL_FORMATS and context.name in CODECS.get(video.path.suffix.lower(), ())
        return is_plain and any(kind in container.format.name for kind in ("mp4", "webm"))


def playback_rate(video: Video) -> float | None:
    """Return the file's seconds per second of the recording, which `--fps` changes. Return None if the ratio varies."""
    stamps, times = (each - each[0] for each in (video.order.stamps, video.times))
    if len(times) == 1:
        return 1.0
    rate = float(stamps[-1] / times[-1])
    in_step = np.abs(stamps - rate * times).max() < MAX_DRIFT_FRAMES * rate * np.median(np.diff(times))
    return rate if in_step else None
