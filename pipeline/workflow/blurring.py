"""Blurring every part of a recording's frames that a track, a detection or the foreground covers."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...stages.core.arrays import Floats, Ints
from ...stages.core.footage import Frame, Size
from ...stages.core.perspective import Perspective
from ...stages.core.regions import NOWHERE
from ...stages.core.table import Table, boxes_of, has_boxes, points_of
from ..io.recording import Recording
from ..reporting.blur import blur_levels, blurred
from ..settings.config import Config
from ..storage.rows import Rows
from .extractors import detection_builder, detector_for, foreground_builder
from .planning import plan_scan
from .scanning import scan_chunks

log = logging.getLogger(__name__)

HOLD_SECONDS = 0.2
"""An object is also blurred for this long before and after each detection, to cover frames in which it was missed."""
POINT_BOX = np.array([-0.5, -1.0, 1.0, 1.5])
"""The box (left, top, width, height) to blur around a point track, in object sizes relative to the point.

The box covers the object whether the point is at its feet or at its centre.
"""


def blurred_frames(recording: Recording, tracks: Rows | None, config: Config, size: Size) -> Iterator[Frame]:
    """Yield the recording's frames at `size`, with all objects blurred.

    Detection is run again, because the tracks of a count leave out people who stand still or are in an ignored region.
    """
    keeping_static = config.detector.model_copy(update={"keep_static": True})
    config = config.model_copy(update={"detector": keeping_static})
    scan = plan_scan(replace(recording.without_table(), ignored=NOWHERE), config)
    detector, foreground = detector_for(scan, None), foreground_builder(scan, None)
    builders = {
        "detections": detection_builder(scan, None, detector, {}, with_blobs=False),
        "foreground": lambda background, _: foreground(background),
    }
    perspective, scale = scan.calibration.perspective, size[0] / scan.footage.size[0]
    hold = max(round(HOLD_SECONDS / scan.frame_period), 1)
    shares = []
    for found in scan_chunks(scan, builders):
        masks = dict(zip(found["foreground"]["frame"].tolist(), found["foreground"]["mask"]))
        frames, boxes = found["detections"]["frame"], found["detections"]["boxes"]
        for table in (rows for rows in (recording.rows, tracks) if rows and masks):
            given = table.between((min(masks) - hold, max(masks) + hold + 1))
            frames, boxes = np.r_[frames, given["frame"]], np.r_[boxes, _boxes(given, perspective)]
        for frame in scan.footage.frames(list(masks), size):
            held = [masks[each] for each in range(frame.number - hold, frame.number + hold + 1) if each in masks]
            mask = np.unpackbits(np.bitwise_or.reduce(held), 1, scan.calibration.size[0])
            levels = blur_levels(
                _boxes_near_frame(boxes, frames, frame.number, hold) * scale, mask, perspective.scaled(scale), size
            )
            shares.append(np.count_nonzero(levels) / levels.size)
            yield Frame(frame.number, frame.time, blurred(frame.image, levels))
    _say_what_was_blurred(recording, sum(shares) / max(len(shares), 1), detector.traits.finds_only_motion)


def _boxes(table: Table, perspective: Perspective) -> Floats:
    """Return the table's boxes, or for a table of points a `POINT_BOX` around each point."""
    if has_boxes(table):
        return boxes_of(table)
    points = points_of(table)
    return np.pad(points, ((0, 0), (0, 2))) + perspective.size(points)[:, None] * POINT_BOX


def _boxes_near_frame(boxes: Floats, frames: Ints, frame: int, hold: int) -> Floats:
    """Return the finite boxes that lie within `hold` frames of `frame`."""
    return boxes[(np.abs(frames - frame) <= hold) & np.isfinite(boxes).all(1)]


def _say_what_was_blurred(recording: Recording, share: float, only_motion: bool) -> None:
    if not share:
        log.warning("Nothing was found to blur in %s, so the copy is as sharp as the footage.", recording.path)
        return
    log.info("Blurred %.0f%% of the picture on average. Watch the copy before you share it.", 100 * share)
    if only_motion:
        log.warning(
            "Without a network, someone who never moves in %s stays sharp unless a track shows them. "
            "`scenemotion download` gets one.",
            recording.path,
        )
