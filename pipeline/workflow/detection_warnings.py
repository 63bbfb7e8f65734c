"""Warnings that detections are not to be trusted."""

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

MOST_DRIFT, MOST_LOST = 0.015, 0.3
"""Of the picture's longer side, and of the frames."""
BLIND_SHARE = 0.75
JUDGED_ROWS = 20_000
LEAST_CROWD, CROWDED_SHARE = 3, 0.4
"""With more boxes to a frame, and a greater share that touch another, the foreground no longer tells objects apart."""


def warn_of_camera(name: Path, background: Background) -> None:
    if background.lost > MOST_LOST:
        log.warning("The camera moves too much in %s to be steadied; results assume a fixed view, and are wrong.", name)
    elif background.drift > MOST_DRIFT:
        message = "The camera moves in %s, by about %.0f%% of the picture. Lines and zones shift with it."
        log.warning(message, name, 100 * background.drift)


def warn_of_detections(name: Path, found: Rows, given: Rows | None, traits: Traits) -> None:
    if traits.fusion and not traits.fusion.keeps_static and found.count <= (0 if given is None else given.count / 2):
        what = "The network found nothing that moves" if given is None else "Most of the detections never move"
        log.warning("%s in %s. What stands throughout is left out, unless --set detector.keep_static=true.", what, name)
    detections = found.opening
    if given is None and len(detections) and (share := by_motion_of(detections).mean()) > BLIND_SHARE:
        log.warning(
            "The network misses most of what moves in %s, so %.0f%% of the boxes come from motion: objects that touch "
            "may count as one, and classes are guesses. A network trained on such views (--detector FILE.onnx), or "
            "your own --detections, would do better.",
            name,
            100 * share,
        )
    crowded = traits.finds_only_motion and len(detections) > LEAST_CROWD * detections["frame"].nunique()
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
    """In frames spread over the recording."""
    ticks = np.unique(detections["frame"], return_inverse=True)[1]
    judged = ticks % -(-len(ticks) // JUDGED_ROWS) == 0
    boxes = boxes_of(detections)[judged]
    touching = frame_pairs(ticks[judged], 0, 0, lambda a, b: (a != b) & (intersection(boxes[a], boxes[b]) > 0))[0]
    return len(np.unique(touching)) / len(boxes)
