"""Reading a folder of images as footage."""

import logging
import re
from collections.abc import Iterator, Sequence
from functools import partial
from io import BytesIO
from itertools import takewhile
from pathlib import Path

import cv2
import numpy as np
from PIL import Image as Picture

from ....stages.core.arrays import Floats, Image, spaced
from ....stages.core.clock import Clock
from ....stages.core.errors import SceneMotionError
from ....stages.core.footage import Frame, Size
from ..limits import check_frame_size
from .levels import LEVEL_SAMPLES, Levels
from .names import NAME_SOURCE, clock_in_name, time_in_name

log = logging.getLogger(__name__)

SUFFIXES = {".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm"}
GAP_STEPS = 1.5
"""A step in the images' numbering that exceeds the median step by this factor is reported as a gap."""


def natural_key(name: str) -> list[str | int]:
    """Return a sort key that compares numbers by value and ignores case, so that 2.jpg comes before 10.JPG."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d{1,18})", name.lower()))]


def last_number(name: str) -> int | None:
    numbers = re.findall(r"\d{1,18}", Path(name).stem)
    return int(numbers[-1]) if numbers else None


def list_images(folder: Path) -> list[Path]:
    files = (file for file in folder.iterdir() if file.suffix.lower() in SUFFIXES and not file.name.startswith("."))
    return sorted(files, key=lambda file: natural_key(file.name))


def decode_image(data: bytes, name: object, flags: int) -> Image | None:
    """Decode an image, or return None if it is damaged. Its stated size is checked before any pixel is unpacked."""
    try:
        check_frame_size(Picture.open(BytesIO(data)).size, name)
        return cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except Picture.DecompressionBombError:
        raise SceneMotionError(f"{name} is too large a picture.") from None
    except (OSError, ValueError, cv2.error):
        return None


def encode_image(image: Image, suffix: str = ".png") -> bytes:
    return cv2.imencode(suffix, image)[1].tobytes()


class ImageFolder:
    """Footage whose frames are a folder's images in natural order, numbered from 0 whatever their names start at."""

    def __init__(
        self, folder: Path, fps: float | None, name_format: str | None = None, zone: str | None = None
    ) -> None:
        """Open a folder of images. Without `fps`, the images are timed by their names."""
        self.files = list_images(folder.absolute())
        named = _times_in_names(self.files, name_format, zone)
        if not fps and named is None:
            raise SceneMotionError(f"{folder} is a folder of images, which state no frame rate; give it with --fps.")
        first = next((image for image in map(self._read, range(len(self.files))) if image is not None), None)
        if first is None:
            raise SceneMotionError(f"{folder} holds no image that can be read.")
        self.size: Size = (first.shape[1], first.shape[0])
        self.times: Floats = named if named is not None and not fps else np.arange(len(self.files)) / (fps or 1)
        self.clock = clock_in_name(self.files[0], name_format)
        samples = (self._read(number) for number in spaced(len(self.files), LEVEL_SAMPLES))
        self.levels = None if first.dtype == np.uint8 else Levels.measure(each for each in samples if each is not None)
        steps = np.diff([last_number(file.name) or 0 for file in self.files] if named is None else named)
        if fps and len(steps) and len(gaps := np.flatnonzero(steps > max(GAP_STEPS * np.median(steps), 1))):
            message = "%s has %d gaps in its numbering, the first after %s; the images count as consecutive frames."
            log.warning(message, folder, len(gaps), self.files[gaps[0]].name)

    def _read(self, number: int) -> Image | None:
        data = self.files[number].read_bytes()
        name = self.files[number]
        image = decode_image(data, name, cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH)
        is_plain_grey = image is not None and image.ndim == 2 and image.dtype == np.uint8
        return cv2.cvtColor(image, cv2.COLOR_GRAY2BGR) if is_plain_grey else image

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        for number in numbers:
            image = self._read(number)
            if image is not None and (self.levels or image.dtype == np.uint8):
                redraw = partial(self._scaled, image)
                yield Frame(number, float(self.times[number]), redraw(size or self.size), redraw)

    def _scaled(self, image: Image, size: Size) -> Image:
        return (
            self.levels.to_picture(image, size)
            if self.levels
            else cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        )

    def sample(self, span: range, count: int, size: Size) -> list[Frame]:
        frames = self.frames((span.start + spaced(len(span), count)).tolist(), size)
        return [frame._replace(redraw=None) for frame in frames]


def _times_in_names(files: Sequence[Path], name_format: str | None, zone: str | None) -> Floats | None:
    """Return each image's seconds after the first, or None unless every name holds a later time than the one before."""
    moments = [named.moment for named in takewhile(bool, (time_in_name(file, name_format) for file in files)) if named]
    if len(moments) < max(len(files), 2):
        return None
    clock = Clock(moments[0], NAME_SOURCE).in_zone(zone)
    times = np.array([clock.seconds_to(moment) for moment in moments])
    return times if (np.diff(times) > 0).all() else None
