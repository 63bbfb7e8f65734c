"""Building the network detector, together with the motion detector that guides it."""

import logging

import numpy as np

from ..detector import DetectorContext, Fusion, SequenceDetector, Traits
from ..motion.detector import motion_detector
from ..settings import DetectorSettings
from .guided import GuidedNetwork
from .inference import TiledInference
from .tiles import Tiling, grid

log = logging.getLogger(__name__)


def onnx_detector(context: DetectorContext, detector: DetectorSettings) -> SequenceDetector:
    """Build the detector for the context's network.

    Blobs are added as objects only if people or road vehicles are wanted, because nothing shows whether a blob is of
    any other class.
    """
    assert context.network
    inference = TiledInference.of(context.network, detector)
    motion = motion_detector(context, detector)
    working_size = context.calibration.size
    tiling = Tiling.of(working_size, context.picture, inference.size)
    windows = grid(working_size, detector.tiles) if detector.tiles else None
    classes = np.array(list(inference.names), int)
    unwanted = tuple(classes[~inference.is_wanted(classes)].tolist())
    people = tuple(number for number, name in inference.names.items() if name.lower() == "person")
    fusion = Fusion(False, inference.wants_road_users, bool(detector.keep_static), unwanted, people)
    traits = Traits(
        segments_every_frame=False,
        skips_still_frames=not detector.every_frame,
        names=inference.names,
        fusion=fusion if detector.fuses else None,
    )
    return GuidedNetwork(inference, tiling, motion, context.picture[0], windows, traits)


def auto_detector(context: DetectorContext, detector: DetectorSettings) -> SequenceDetector:
    """Build the network detector if the network has been downloaded, and otherwise the motion detector."""
    if context.network:
        return onnx_detector(context, detector)
    if detector.classes and detector.classes != "all":
        log.warning("Without a network, detector.classes has no effect: everything that moves is kept.")
    return motion_detector(context, detector)
