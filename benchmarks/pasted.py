"""Generated oddities for real footage: drawn objects that cross it at a walker's pace."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.pipeline.io.formats.video.writer import write_video
from scenemotion.stages.core.footage import Frame

CANVAS = (180, 220)
"""Rows and columns of a drawing, which is four times as fine as the footage."""
SHIRT, LEGS = -1, -2
HEAD = 9
DRAWINGS = {
    "bicycle": [
        *((cv2.circle, (x, 150), 24, 70, 4) for x in (70, 150)),
        *(
            (cv2.line, *ends, 60, 3)
            for ends in [
                ((70, 150), (100, 115)),
                ((100, 115), (140, 112)),
                ((140, 105), (150, 150)),
                ((108, 150), (140, 112)),
            ]
        ),
        (cv2.line, (98, 108), (115, 68), SHIRT, 24),
        (cv2.circle, (122, 48), HEAD, 50, -1),
        (cv2.line, (115, 72), (140, 104), SHIRT, 7),
        (cv2.line, (98, 110), (118, 125), LEGS, 12),
        (cv2.line, (118, 125), (108, 152), LEGS, 9),
    ],
    "skater": [
        (cv2.line, (108, 112), (110, 72), SHIRT, 24),
        (cv2.circle, (111, 52), HEAD, 50, -1),
        (cv2.line, (104, 115), (95, 165), LEGS, 11),
        (cv2.line, (112, 115), (123, 165), LEGS, 11),
        (cv2.line, (84, 172), (136, 172), 40, 4),
    ],
    "cart": [
        (cv2.rectangle, (30, 110), (190, 155), 215, -1),
        (cv2.rectangle, (75, 55), (165, 110), 60, 5),
        (cv2.circle, (115, 85), 14, 40, -1),
        *((cv2.circle, (x, 160), 14, 25, -1) for x in (60, 160)),
    ],
    "wheelchair": [
        (cv2.circle, (100, 148), 25, 45, 7),
        (cv2.line, (95, 135), (97, 100), SHIRT, 24),
        (cv2.circle, (99, 80), HEAD, 50, -1),
        (cv2.line, (100, 135), (130, 135), LEGS, 13),
        (cv2.line, (130, 135), (136, 166), LEGS, 10),
    ],
}
"""Each stroke is a function, its two places, a grey level and a thickness."""


def sprite(kind: str, rng: np.random.Generator) -> np.ndarray:
    """Grey level times opacity, and opacity. It faces right, and is a little softer than a drawing."""
    greys = {SHIRT: int(rng.choice([30, 45, 70, 200])), LEGS: int(rng.choice([30, 50, 80]))}
    canvas = np.zeros((*CANVAS, 2), np.uint8)
    for draw, first, second, grey, thickness in DRAWINGS[kind]:
        draw(canvas, first, second, (greys.get(grey, grey), 255), thickness)
    small = cv2.resize(canvas.astype(np.float32) / (1, 255), None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
    return cv2.GaussianBlur(small, (0, 0), 0.5)


def paste(source: Path, kind: str, seed: int, pace: float, rows: tuple[float, float], out: Path) -> np.ndarray:
    """At about `pace` pixels a frame, with its top between these rows. Returns its middle in each frame."""
    rng = np.random.default_rng(seed)
    video = Video.open(source)
    drawn = sprite(kind, rng)
    way = rng.choice([-1, 1])
    frames = np.arange(len(video.times))
    lefts = video.size[0] / 2 + way * pace * rng.uniform(0.9, 1.15) * (frames - frames.mean()) + rng.uniform(-70, 20)
    top = rng.uniform(*rows)

    def pasted() -> Iterator[Frame]:
        for frame in video.frames(frames.tolist()):
            shift = np.array([[1, 0, lefts[frame.number]], [0, 1, top]])
            grey, opacity = np.split(cv2.warpAffine(drawn[:, ::way].copy(), shift, video.size), 2, 2)
            image = frame.image * (1 - opacity) + grey + rng.normal(0, 1.5, opacity.shape) * opacity
            yield frame._replace(image=np.clip(image, 0, 255).astype(np.uint8))

    out.parent.mkdir(parents=True, exist_ok=True)
    write_video(out, pasted(), video.size, video.times, quality=16)
    return np.column_stack([lefts + drawn.shape[1] / 2, np.full(len(frames), top + drawn.shape[0] / 2)])
