"""Building the guided network, with the motion detector beside it."""

import logging

import numpy as np

from ..detector import DetectorContext, Fusion, SequenceDetector, Traits
from ..motion.detector import motion_detector
from ..settings import DetectorSettings
from .guided import GuidedNetwork
from .passes import Passes
from .tiles import Tiling, grid

log = logging.getLogger(__name__)


def onnx_detector(context: DetectorContext, detector: DetectorSettings) -> SequenceDetector:
    """Motion adds objects only to people and road vehicles, since a blob could not be told from any other class."""
    assert context.network
    passes = Passes.of(context.network, detector)
    motion = motion_detector(context, detector)
    view = context.calibration.size
    tiling = Tiling.of(view, context.picture, passes.size)
    windows = grid(view, detector.tiles) if detector.tiles else None
    classes = np.array(list(passes.names), int)
    unwanted = tuple(classes[~passes.is_wanted(classes)].tolist())
    people = tuple(number for number, name in passes.names.items() if name.lower() == "person")
    fusion = Fusion(False, passes.wants_traffic, bool(detector.keep_static), unwanted, people)
    traits = Traits(
        segments_every_frame=False,
        skips_still_frames=not detector.every_frame,
        names=passes.names,
        fusion=fusion if detector.fuses else None,
    )
    return GuidedNetwork(passes, tiling, motion, context.picture[0], windows, traits)


def auto_detector(context: DetectorContext, detector: DetectorSettings) -> SequenceDetector:
    if context.network:
        return onnx_detector(context, detector)
    if detector.classes and detector.classes != "all":
        log.warning("Without a network, detector.classes has no effect: everything that moves is kept.")
    return motion_detector(context, detector)
