"""Paint the frames of the generated scene on demand."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from ..core.arrays import Floats, Image, spaced
from ..core.footage import Frame, Size
from ..core.table import Table, boxes_of, ids_of
from .walkers import OCCLUDER, ROUTES, SIZE, DemoSettings

SPRITE = (24, 60)
"""The width and height in pixels at which a walker is drawn, before it is scaled to its box."""
TREE = (slice(0, 84), slice(470, 620))
"""The rows and columns of the picture that hold the swaying tree."""


def _texture(rng: np.random.Generator, size: Size, grain: int, strength: float) -> Floats:
    """Return smooth noise of shape (height, width, 1), with blobs about `grain` pixels wide."""
    coarse = rng.normal(0, strength, (size[1] // grain + 2, size[0] // grain + 2)).astype(np.float32)
    return cv2.resize(coarse, size, interpolation=cv2.INTER_CUBIC)[..., None]


def _sprite(rng: np.random.Generator) -> Floats:
    """Draw a walker in random clothes. The channels are blue, green and red, each times the opacity, and opacity."""
    shades = [
        [(rng.integers(180), rng.integers(130, 256), rng.integers(low, high)) for low, high in ((120, 256), (30, 130))]
    ]
    shirt, trousers = cv2.cvtColor(np.array(shades, np.uint8), cv2.COLOR_HSV2BGR)[0].tolist()
    sprite = np.zeros((SPRITE[1], SPRITE[0], 4), np.uint8)
    cv2.rectangle(sprite, (3, 32), (20, 59), (*trousers, 255), -1)
    cv2.rectangle(sprite, (11, 46), (12, 59), (0, 0, 0, 0), -1)
    cv2.ellipse(sprite, (12, 23), (12, 14), 0, 0, 360, (*shirt, 255), -1)
    cv2.circle(sprite, (12, 5), 5, (60, 85, 130, 255), -1)
    opacity = sprite[..., 3:] / np.float32(255)
    return np.concatenate([np.clip(sprite[..., :3] + _texture(rng, SPRITE, 5, 22), 0, 255) * opacity, opacity], -1)


class GeneratedFootage:
    """Footage that shows the walkers in `truth`, with shadows, an occluding kiosk, a swaying tree and sensor noise."""

    def __init__(self, truth: Table, settings: DemoSettings, seed: int) -> None:
        self.size, self.seed = SIZE, seed
        self.times = settings.times
        self._frames = truth["frame"].to_numpy()
        self._ids = ids_of(truth)
        self._boxes = boxes_of(truth)
        rng = np.random.default_rng(seed)
        ground = np.full((SIZE[1], SIZE[0], 3), (110, 160, 125), np.uint8)
        ground[:84] = (215, 195, 170)
        for route in ROUTES.values():
            cv2.polylines(ground, [np.array(route)], False, (172, 176, 180), 50, cv2.LINE_AA)
        self._ground = ground + _texture(rng, SIZE, 6, 4)
        leaves = _texture(rng, (150, 84), 7, 1) + 1.2 - 2.2 * np.hypot(*np.mgrid[-1:1:84j, -1:1:150j])[..., None] ** 2
        self._ground[TREE] = np.where(
            leaves > 0, np.add((50, 105, 60), _texture(rng, (150, 84), 4, 18)), self._ground[TREE]
        )
        self._kiosk = np.add((70, 90, 150), _texture(rng, (int(OCCLUDER[2]), int(OCCLUDER[3])), 8, 10))
        self._noise = rng.normal(0, 1.5, (SIZE[1] + 64, SIZE[0], 3)).astype(np.float32)
        self._sprites: dict[int, Floats] = {}

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        for number in numbers:
            image = cv2.resize(self._paint(number), size or SIZE, interpolation=cv2.INTER_AREA)
            yield Frame(number, float(self.times[number]), image)

    def sample(self, span: range, count: int, size: Size) -> list[Frame]:
        return list(self.frames((span.start + spaced(len(span), count)).tolist(), size))

    def _paint(self, number: int) -> Image:
        canvas: Floats = self._ground.copy()
        sway = 0.05 * np.sin(2.6 * self.times[number]) + 0.02 * np.sin(7.1 * self.times[number])
        shear = np.array([[1, sway, -84 * sway], [0, 1, 0]])
        canvas[TREE] = cv2.warpAffine(canvas[TREE], shear, (150, 84), borderMode=cv2.BORDER_REPLICATE)
        rows = np.arange(*np.searchsorted(self._frames, [number, number + 1]))
        depths = np.r_[self._boxes[rows, 1::2].sum(1), OCCLUDER[1::2].sum()]
        shade = np.zeros(canvas.shape[:2], np.uint8)
        for left, top, width, height in self._boxes[rows]:
            cv2.ellipse(shade, ((left + width, top + height), (1.6 * width, 0.12 * height), 0), 1, -1)
        canvas[shade > 0] *= 0.8
        for index in np.argsort(depths, kind="stable"):
            if index < len(rows):
                self._draw(canvas, int(self._ids[rows[index]]), self._boxes[rows[index]])
            else:
                left, top, width, height = OCCLUDER.astype(int)
                canvas[top : top + height, left : left + width] = self._kiosk
        return cv2.convertScaleAbs(np.maximum(canvas + self._noise[number * 37 % 64 :][: SIZE[1]], 0))

    def _draw(self, canvas: Floats, walker: int, box: Floats) -> None:
        """Blend the sprite of the track `walker` into `canvas`, scaled to `box`."""
        if walker not in self._sprites:
            self._sprites[walker] = _sprite(np.random.default_rng([self.seed, walker]))
        left, top = np.maximum(box[:2].astype(int) - 1, 0)
        region = canvas[top : int(box[1] + box[3]) + 2, left : int(box[0] + box[2]) + 2]
        placing = np.column_stack([np.diag(box[2:] / SPRITE), box[:2] - (left, top)])
        sprite = cv2.warpAffine(self._sprites[walker], placing, region.shape[1::-1])
        region *= 1 - sprite[..., 3:]
        region += sprite[..., :3]
