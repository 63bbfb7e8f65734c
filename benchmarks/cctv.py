"""Long footage of the kind that recorders hold, put together from short clips without encoding them again."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import av
import cv2
import numpy as np

from scenemotion.pipeline.io.formats.video.reader import Video

KEYFRAME_SECONDS = 2
STILL_SECONDS = 10
NOISE_LEVELS = 2
MOVING_SHARE = 0.05


def spliced(clips: Sequence[Path], path: Path) -> Path:
    """The clips must have been encoded alike."""
    path.parent.mkdir(parents=True, exist_ok=True)
    offset = 0
    with av.open(path, "w") as whole:
        for number, clip in enumerate(clips):
            with av.open(clip) as source:
                own = source.streams.video[0]
                stream = whole.streams.video[0] if number else whole.add_stream_from_template(own)
                for packet in (packet for packet in source.demux(own) if packet.size):
                    packet.pts, packet.dts, packet.stream = packet.pts + offset, packet.dts + offset, stream
                    whole.mux(packet)
                offset += own.duration
    return path


def _recorded(images: Iterable[np.ndarray], rate: int, path: Path) -> Path:
    """As a camera would: no B-frames, frequent keyframes, and a clock in the corner."""
    with av.open(path, "w") as file:
        stream = file.add_stream("libx264", rate, {"preset": "veryfast", "bf": "0", "g": str(KEYFRAME_SECONDS * rate)})
        for number, image in enumerate(images):
            if not number:
                stream.height, stream.width = image.shape[:2]
            scale = stream.height / 720
            clock = f"08:00:{number // rate:02d}"
            cv2.putText(image, clock, (10, round(30 * scale)), 0, scale, (255, 255, 255), round(2 * scale))
            file.mux(stream.encode(av.VideoFrame.from_ndarray(image, "bgr24")))
        file.mux(stream.encode())
    return path


def still_and_busy(video: Path, folder: Path) -> tuple[Path, Path]:
    """Two clips: the video's empty view under a sensor's noise, and the video itself."""
    folder.mkdir(parents=True, exist_ok=True)
    footage = Video.open(video)
    numbers = range(len(footage.times))
    rate = round(1 / np.median(np.diff(footage.times)))
    view = np.median([frame.image for frame in footage.frames(numbers[:: len(numbers) // 24])], 0)
    rng = np.random.default_rng(0)
    noisy = [np.clip(view + rng.normal(0, NOISE_LEVELS, view.shape[:2])[..., None], 0, 255) for _ in range(7)]
    stills = (noisy[number % len(noisy)].astype(np.uint8) for number in range(STILL_SECONDS * rate))
    busy = (frame.image for frame in footage.frames(numbers))
    return _recorded(stills, rate, folder / "still.mp4"), _recorded(busy, rate, folder / "busy.mp4")


def quiet_footage(still: Path, busy: Path, seconds: float, path: Path, seed: int = 0) -> Path:
    """The busy clip comes at random moments, for a twentieth of the time."""
    with av.open(busy) as file:
        busy_seconds = file.duration / av.time_base
    visits = max(round(MOVING_SHARE * seconds / busy_seconds), 1)
    clips = [busy] * visits + [still] * int((seconds - visits * busy_seconds) / STILL_SECONDS)
    return spliced([clips[index] for index in np.random.default_rng(seed).permutation(len(clips))], path)


def segment_name(number: int, seconds: float) -> str:
    return f"ch1_{datetime(2024, 3, 1) + timedelta(seconds=number * seconds):%Y%m%d_%H%M%S}.mp4"
