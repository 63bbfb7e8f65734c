"""Writing foreground masks as PNG files, and reading changedetection.net's ground truth from a folder or a zip."""

import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

import cv2
import numpy as np

from ....stages.core.arrays import Image
from ....stages.core.errors import SceneMotionError
from ....stages.core.footage import Size
from ...storage.archive import open_zip, read_member
from ...storage.atomic import replacing
from .images import SUFFIXES, decode_image, encode_image, last_number, list_images

OWN_NAME = r"mask\d+\.png"
"""The pattern of the names that `write_masks` gives its files."""


def write_masks(folder: Path, masks: Iterable[tuple[int, Image]], numbers: range, size: Size) -> None:
    """Replace `folder` by one PNG file for each frame in `numbers`. A frame without a mask gets an empty one."""
    if folder.resolve() == Path.cwd():
        raise SceneMotionError("The masks replace their folder, so it cannot be the current one; name another --out.")
    if folder.exists() and (folder.is_file() or any(not re.fullmatch(OWN_NAME, f.name) for f in folder.iterdir())):
        raise SceneMotionError(f"{folder} holds something other than masks; choose a new folder for --out.")
    with replacing(folder) as temporary:
        temporary.mkdir()
        digits = max(len(str(numbers.stop)), 6)
        names = {number: temporary / f"mask{number:0{digits}d}.png" for number in numbers}
        for number, mask in masks:
            names[number].write_bytes(encode_image(cv2.compare(cv2.resize(mask * 255, size), 127, cv2.CMP_GT)))
        for name in names.values():
            if not name.exists():
                name.write_bytes(encode_image(np.zeros(size[::-1], np.uint8)))
        if folder.exists():
            shutil.rmtree(folder)


def _truth_files(path: Path) -> Iterator[tuple[str, bytes]]:
    if path.is_dir():
        yield from ((file.name, file.read_bytes()) for file in list_images(path))
        return
    with open_zip(path) as archive:
        names = sorted(name for name in archive.namelist() if Path(name).suffix.lower() in SUFFIXES)
        yield from ((name, read_member(archive, name)) for name in names)


def _first_frame(masks: list[Path]) -> int:
    """Return the frame of the first mask. `extract --span` starts later than 0; another tool's first may be named 1."""
    number = last_number(masks[0].name) if masks and re.fullmatch(OWN_NAME, masks[0].name) else None
    return number if number and number > 1 else 0


def mask_pairs(result: Path, truth: Path) -> Iterator[tuple[Image, Image]]:
    """Yield (true mask, result mask) pairs. True masks are numbered from 1, or from 0 if the first is named 0."""
    masks = list_images(result) if result.is_dir() else []
    base = None
    first = _first_frame(masks)
    for name, data in _truth_files(truth):
        number = last_number(name)
        base = min(number or 0, 1) + first if base is None else base
        if number is None or not 0 <= number - base < len(masks):
            raise SceneMotionError(f"{result} holds {len(masks)} masks, and none for {name} in {truth}.")
        true, mask = (
            decode_image(each, name, cv2.IMREAD_GRAYSCALE) for each in (data, masks[number - base].read_bytes())
        )
        if true is None or mask is None or true.shape != mask.shape:
            raise SceneMotionError(f"{name} in {truth} and {masks[number - base]} are not pictures of one size.")
        yield true, mask
    if base is None:
        raise SceneMotionError(f"{truth} holds no masks.")
