"""A mixture of Gaussians per pixel, fitted to frames from a stretch of the recording.

Seeing the whole stretch first is what finds objects that are there from the first frame, or that pause: neither
is learned as background. Colours are YCrCb.
"""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from pydantic import Field, PositiveFloat

from ..core.arrays import Array, Floats, Image, spaced
from ..core.kernels import inlined, kernel
from ..core.settings import Settings
from ..core.stored import stored_keys
from .illumination import Illumination

MODES = 4
LIMIT = 5.0
"""No pixel's log odds count for more than this, so that neighbours can outvote it."""
SAME_COLOUR = 24.0
"""Summed over the channels."""
SWAY = 9
"""The side, in pixels, of the window within which leaves and water move."""
OBJECT_COLOURS = 200.0 * 40.0 * 40.0
"""The volume of colour space over which an object's colour is taken to be uniform."""


class BackgroundSettings(Settings):
    """The background model."""

    period: PositiveFloat = 120.0
    """Seconds that one background serves. Shorter follows changing light, and absorbs waiting objects sooner."""
    samples: int = Field(48, ge=3, le=255)
    """Frames that each background is fitted to."""
    noise: PositiveFloat = 4.0
    """The least standard deviation of brightness, in grey levels. Higher ignores fainter objects."""
    shadow: float = Field(0.55, ge=0, le=1)
    """The darkest shadow, as a share of the background's brightness. 1 turns shadow handling off."""


def to_colours(image: Image) -> Image:
    return cv2.cvtColor(image, cv2.COLOR_BGR2YCrCb)


def edges(brightness: Image) -> Floats:
    across, down = cv2.spatialGradient(np.ascontiguousarray(brightness))
    return cv2.magnitude(across.astype(np.float32), down.astype(np.float32)) / 8


@dataclass(frozen=True)
class Background:
    colours: Image
    """The usual colour of each pixel. Shape: (height, width, 3)."""
    modes: Floats
    """Shape (MODES, height, width, 6): mean, precision of brightness and of colour, log weight with the norm."""
    counts: Image
    """The modes in use at each pixel."""
    shadow: float
    alarms: Floats
    """How often each pixel's surroundings look like an object, in three quarters of the period: not one visitor."""
    illumination: Illumination | None = None

    STORED_KEYS = stored_keys("colours modes counts shadow alarms illumination")

    @classmethod
    def fit(cls, images: list[Image], settings: BackgroundSettings) -> Self:
        samples = np.stack([to_colours(image) for image in images])
        if illumination := Illumination.fit(samples):
            samples = np.stack([illumination.levelled(sample) for sample in samples])
        usual = _settled(samples, *_usual_colours(samples))
        samples[..., 0] = [cv2.convertScaleAbs(sample[..., 0], alpha=1 / _gain(sample, usual)) for sample in samples]
        usual = _without_ghosts(samples, usual)
        # What sways shows colours found nearby in the usual picture, and is learned; an object's are left out.
        low, high = cv2.erode(usual, np.ones((SWAY, SWAY))), cv2.dilate(usual, np.ones((SWAY, SWAY)))
        objects = np.stack(
            [_differs(s, cv2.min(cv2.max(s, low), high), 7, 0.4) | _differs(s, usual, 13, 0.87) for s in samples]
        )
        modes, counts = _fit_modes(samples, objects, usual, settings.noise)
        flagged = [_log_odds(samples[n], modes, counts, 1.0, settings.shadow) > 0 for n in spaced(len(samples), 16)]
        quarters = [
            cv2.blur(np.mean(part, 0, np.float32), (2 * SWAY, 2 * SWAY))
            for part in np.array_split(flagged, 4)
            if len(part)
        ]
        return cls(usual, modes, counts, settings.shadow, np.sort(quarters, 0)[len(quarters) // 3], illumination)

    @property
    def picture(self) -> Image:
        return cv2.cvtColor(self.colours, cv2.COLOR_YCrCb2BGR)

    def log_odds(self, image: Image) -> Floats:
        """Of each pixel showing an object, from its colour alone."""
        colours = self.illumination.levelled(to_colours(image)) if self.illumination else to_colours(image)
        return _log_odds(colours, self.modes, self.counts, 1 / _gain(colours, self.colours), self.shadow)


def _gain(colours: Image, usual: Image) -> float:
    """The change in overall brightness, from exposure or clouds."""
    step = max(len(usual) // 32, 1)
    return float(np.median((colours[::step, ::step, 0] + 1.0) / (usual[::step, ::step, 0] + 1.0)))


def _settled(samples: Image, usual: Image, support: Floats) -> Image:
    """In a busy lane no colour has a majority: there, take the samples most like the sure pixels around."""
    sure = (support > 0.5).astype(np.float32)
    window = (len(usual) // 12 * 2 + 1,) * 2
    rows, columns = np.nonzero((sure == 0) & ((share := cv2.blur(sure, window)) > 0.4))
    around = cv2.blur(usual * sure[..., None], window)[rows, columns] / share[rows, columns, None]
    colours = samples[:, rows, columns].astype(np.float32)
    like = np.abs(colours - around).sum(-1) < SAME_COLOUR
    often = like.mean(0) >= 0.15
    usual[rows[often], columns[often]] = ((colours * like[..., None]).sum(0)[often] / like.sum(0)[often, None]).round()
    return usual


def _differs(sample: Image, usual: Image, window: int = 7, solid: float = 0.7) -> Image:
    """Solid patches unlike the usual picture. Flicker in leaves and water is too fine to count."""
    distance = cv2.transform(cv2.absdiff(sample, usual), np.ones((1, 3)))
    share = cv2.blur((distance > SAME_COLOUR).view(np.uint8) * np.uint8(255), (window, window))
    return cv2.dilate((share > 255 * solid).view(np.uint8), np.ones((window, window), np.uint8))


def _without_ghosts(samples: Image, usual: Image) -> Image:
    """Mend the places where an object stood for most of the time.

    When it is gone, the patch that differs has its outline in the usual picture, not in the sample.
    """
    usual_edges = edges(usual[..., 0])
    total, votes = np.zeros(usual.shape, np.float32), np.zeros(usual.shape[:2], np.float32)
    for sample in samples[:: max(len(samples) // 16, 1)]:
        patches = _differs(sample, usual)
        count, labels = cv2.connectedComponents(patches)
        rim = np.flatnonzero(patches > cv2.erode(patches, np.ones((11, 11), np.uint8)))
        before, now = (np.bincount(labels.flat[rim], e.flat[rim], count) for e in (usual_edges, edges(sample[..., 0])))
        if (ghosts := now < 0.5 * before).any():
            mask = ghosts.view(np.uint8)[labels]
            cv2.accumulate(sample, total, mask)
            votes += mask
    mended = votes >= 2
    usual = usual.copy()
    usual[mended] = np.rint(total[mended] / votes[mended, None])
    return usual


@kernel
def _usual_colours(samples: Image) -> tuple[Image, Floats]:
    """The mean of the largest cluster of like colours at each pixel, and its share of the samples."""
    count, height, width, _ = samples.shape
    usual = np.empty((height, width, 3), np.uint8)
    support = np.empty((height, width), np.float32)
    row = np.empty((width, 3, count), np.int32)
    for y in range(height):
        for n in range(count):
            for x in range(width):
                row[x, 0, n], row[x, 1, n], row[x, 2, n] = samples[n, y, x, 0], samples[n, y, x, 1], samples[n, y, x, 2]
        for x in range(width):
            a, b, c, most = row[x, 0], row[x, 1], row[x, 2], 0
            for seed in range(0, count, 1 + count // 16):
                near = sum_a = sum_b = sum_c = 0
                for n in range(count):
                    like = abs(a[n] - a[seed]) + abs(b[n] - b[seed]) + abs(c[n] - c[seed]) < SAME_COLOUR
                    near, sum_a, sum_b, sum_c = (
                        near + like,
                        sum_a + like * a[n],
                        sum_b + like * b[n],
                        sum_c + like * c[n],
                    )
                if near > most:
                    most = near
                    usual[y, x, 0], usual[y, x, 1] = sum_a / near + 0.5, sum_b / near + 0.5
                    usual[y, x, 2] = sum_c / near + 0.5
                if 4 * most > 3 * count:
                    break
            support[y, x] = most / count
    return usual, support


@kernel
def _fit_modes(samples: Image, objects: Image, usual: Image, noise: float) -> tuple[Floats, Array]:
    """Cluster each pixel's samples outside objects: a sample joins the nearest mode, or founds one."""
    count, height, width, _ = samples.shape
    modes = np.zeros((MODES, height, width, 6), np.float32)
    counts = np.ones((height, width), np.int8)
    sums = np.empty((width, MODES, 9), np.float32)  # seed colour, samples, summed offsets, two summed squares
    for y in range(height):
        sums[:] = 0
        sums[:, 0, :3], sums[:, 0, 3] = usual[y], 1
        for n in range(count):
            for x in range(width):
                if not objects[n, y, x]:
                    counts[y, x] = _join(sums, x, counts[y, x], *_colour(samples, n, y, x))
        for x in range(width):
            total, kept = sums[x, :, 3].sum(), 0
            for k in range(counts[y, x]):
                s = sums[x, k]
                if k == 0 or s[3] >= 2:
                    bright = s[7] / s[3] - (s[4] / s[3]) ** 2 + noise**2 * (1 + 8 / s[3])
                    colour = (s[8] / s[3] - (s[5] ** 2 + s[6] ** 2) / s[3] ** 2) / 2 + noise**2 * (0.4 + 2 / s[3])
                    mode = modes[kept, y, x]
                    mode[0], mode[1], mode[2] = s[0] + s[4] / s[3], s[1] + s[5] / s[3], s[2] + s[6] / s[3]
                    mode[3], mode[4] = 0.5 / bright, 0.5 / colour
                    mode[5] = np.log(s[3] / total * OBJECT_COLOURS / (np.sqrt(bright * (2 * np.pi) ** 3) * colour))
                    kept += 1
            counts[y, x] = kept
    return modes, counts


@inlined
def _colour(samples: Image, n: int, y: int, x: int) -> tuple[np.float32, np.float32, np.float32]:
    return np.float32(samples[n, y, x, 0]), np.float32(samples[n, y, x, 1]), np.float32(samples[n, y, x, 2])


@inlined
def _join(sums: Floats, x: int, used: int, a: np.float32, b: np.float32, c: np.float32) -> int:
    best, least = 0, np.inf
    for k in range(used):
        distance = abs(a - sums[x, k, 0]) + abs(b - sums[x, k, 1]) + abs(c - sums[x, k, 2])
        if distance < least:
            best, least = k, distance
    if least > SAME_COLOUR and used < MODES:
        best, used = used, used + 1
        sums[x, best, 0], sums[x, best, 1], sums[x, best, 2] = a, b, c
    a, b, c = a - sums[x, best, 0], b - sums[x, best, 1], c - sums[x, best, 2]
    sums[x, best, 3] += 1
    sums[x, best, 4] += a
    sums[x, best, 5] += b
    sums[x, best, 6] += c
    sums[x, best, 7] += a * a
    sums[x, best, 8] += b * b + c * c
    return used


@kernel
def _log_odds(colours: Image, modes: Floats, counts: Image, gain: float, shadow: float) -> Floats:
    height, width, _ = colours.shape
    odds = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            a, b, c = colours[y, x, 0] * gain, np.float32(colours[y, x, 1]), np.float32(colours[y, x, 2])
            least = LIMIT
            for k in range(counts[y, x]):
                bright = (a - modes[k, y, x, 0]) ** 2 * modes[k, y, x, 3]
                colour = ((b - modes[k, y, x, 1]) ** 2 + (c - modes[k, y, x, 2]) ** 2) * modes[k, y, x, 4]
                least = min(least, bright + colour - modes[k, y, x, 5])
            if least > 0:
                # A shadow dims brightness and colour alike, and evenly. Its pixels are left for neighbours to settle.
                dimming = a / (modes[0, y, x, 0] + 1)
                if shadow < dimming < 1:
                    red, blue = (modes[0, y, x, 1] - 128) * dimming + 128, (modes[0, y, x, 2] - 128) * dimming + 128
                    uneven = 0.0
                    for row, column in ((y - 1, x - 1), (y - 1, x + 1), (y + 1, x - 1), (y + 1, x + 1)):
                        row, column = min(max(row, 0), height - 1), min(max(column, 0), width - 1)
                        uneven += abs(colours[row, column, 0] * gain / (modes[0, row, column, 0] + 1) - dimming)
                    least = min(least, ((b - red) ** 2 + (c - blue) ** 2) * modes[0, y, x, 4] + 6 * uneven - 2)
            odds[y, x] = max(least, -LIMIT / 2)
    return odds
