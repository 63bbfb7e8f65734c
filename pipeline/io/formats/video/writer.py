"""Writing H.264 that browsers play."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from .....stages.core.arrays import Floats, Image, median_or
from .....stages.core.footage import Frame, Size
from ....storage.atomic import replacing

TICKS_PER_SECOND = (90_000, 1000, 100)
"""The time bases to choose from. The finest one in which the longest frame fits is used."""
MAX_FRAME_TICKS = 2**27
"""The limit on a frame's duration. MP4 stores it in 32 bits, and FFmpeg distrusts B-frame offsets beyond 28 bits."""


def write_video(
    path: Path, frames: Iterable[Frame], size: Size, times: Floats, quality: int = 23, pixel_aspect: Fraction | int = 1
) -> None:
    """Write an MP4 file with each frame at its own time, counted from `times[0]`.

    `quality` is x264's constant rate factor. An odd width or height is padded by a pixel, as 4:2:0 chroma requires.
    """
    steps = np.diff(times)
    fitting = (each for each in TICKS_PER_SECOND if steps.max(initial=0) * each < MAX_FRAME_TICKS)
    tick = Fraction(1, next(fitting, TICKS_PER_SECOND[-1]))
    muxing = {"movflags": "faststart", "video_track_timescale": str(tick.denominator)}
    with replacing(path) as temporary, av.open(f"file:{temporary}", "w", "mp4", container_options=muxing) as container:
        rate = Fraction(1 / median_or(steps, 1.0)).limit_denominator(1001) or Fraction(1, 1001)
        # x264's output depends on its thread count, so the count is fixed.
        stream = container.add_stream("libx264", rate, {"crf": str(quality), "preset": "veryfast", "threads": "1"})
        context = stream.codec_context
        context.width, context.height = size[0] + size[0] % 2, size[1] + size[1] % 2
        context.pix_fmt = "yuv420p"
        context.time_base = tick
        if pixel_aspect != 1:
            context.sample_aspect_ratio = Fraction(pixel_aspect)
        stamp = -1
        for frame in frames:
            padded: Image = np.pad(frame.image, ((0, size[1] % 2), (0, size[0] % 2), (0, 0)), "edge")
            picture = av.VideoFrame.from_ndarray(padded, "bgr24")
            stamp = max(round((frame.time - times[0]) / tick), stamp + 1)
            picture.pts, picture.time_base = stamp, tick
            container.mux(stream.encode(picture))
        container.mux(stream.encode())
