"""Warnings that a recording's detections are unreliable."""

import logging
from pathlib import Path

import numpy as np

from ...stages.core.boxes import frame_pairs, intersection
from ...stages.core.table import Table, boxes_of, by_motion_of
from ...stages.detect.detector import Traits
from ...stages.extract.background import Background
from ..storage.networks import network_file
from ..storage.rows import Rows

log = logging.getLogger(__name__)

MAX_CAMERA_DRIFT = 0.015
"""Warn if the camera moves by more than this share of the picture's longer side."""
MAX_UNALIGNED_SHARE = 0.3
"""Warn if more than this share of the frames cannot be aligned with the background."""
MAX_MOTION_BOX_SHARE = 0.75
"""Warn if more than this share of the boxes come from motion because the network missed the objects."""
CROWDING_SAMPLE_ROWS = 20_000
"""Crowding is measured on about this many detections."""
CROWDED_BOXES_PER_FRAME = 3
"""A recording can count as crowded only if it averages more boxes per frame than this."""
CROWDED_SHARE = 0.4
"""If more than this share of the boxes touch another, background subtraction no longer separates the objects."""


def warn_of_camera(name: Path, background: Background) -> None:
    if background.lost > MAX_UNALIGNED_SHARE:
        log.warning("The camera moves too much in %s to be steadied; results assume a fixed view, and are wrong.", name)
    elif background.drift > MAX_CAMERA_DRIFT:
        message = "The camera moves in %s, by about %.0f%% of the picture. Lines and zones shift with it."
        log.warning(message, name, 100 * background.drift)


def warn_of_detections(name: Path, found: Rows, given: Rows | None, traits: Traits) -> None:
    """Warn if the objects hardly move, the network misses most of them, or they are too crowded for motion alone."""
    if traits.fusion and not traits.fusion.keeps_static and found.count <= (0 if given is None else given.count / 2):
        what = "The network found nothing that moves" if given is None else "Most of the detections never move"
        log.warning("%s in %s. What stands throughout is left out, unless --set detector.keep_static=true.", what, name)
    detections = found.opening
    if given is None and len(detections) and (share := by_motion_of(detections).mean()) > MAX_MOTION_BOX_SHARE:
        log.warning(
            "The network misses most of what moves in %s, so %.0f%% of the boxes come from motion: objects that touch "
            "may count as one, and classes are guesses. A network trained on such views (--detector FILE.onnx), or "
            "your own --detections, would do better.",
            name,
            100 * share,
        )
    crowded = traits.finds_only_motion and len(detections) > CROWDED_BOXES_PER_FRAME * detections["frame"].nunique()
    if crowded and (share := _touching_share(detections)) > CROWDED_SHARE:
        network = "the network (--detector auto)" if network_file("auto") else "a network (`scenemotion download`)"
        log.warning(
            "%s is too crowded for motion alone: %.0f%% of its objects touch another, so many tracks and counts will "
            "be wrong. Use %s or your own --detections.",
            name,
            100 * share,
            network,
        )


def _touching_share(detections: Table) -> float:
    """Return the share of boxes that overlap another box, in frames spread evenly over the detections."""
    frame_indices = np.unique(detections["frame"], return_inverse=True)[1]
    is_sampled = frame_indices % -(-len(frame_indices) // CROWDING_SAMPLE_ROWS) == 0
    boxes = boxes_of(detections)[is_sampled]
    touching = frame_pairs(
        frame_indices[is_sampled], 0, 0, lambda a, b: (a != b) & (intersection(boxes[a], boxes[b]) > 0)
    )[0]
    return len(np.unique(touching)) / len(boxes)
