"""Building the guided network, and choosing how far to trust it."""

import logging

from ..detector import DetectorContext, SequenceDetector, Traits
from ..fusion import Fusion
from ..motion.detector import motion_detector
from ..settings import DetectorSettings
from .guided import GuidedNetwork
from .naming import NamedMotion
from .passes import Passes
from .survey import SURE_SCORE, survey
from .tiles import Tiling, grid

log = logging.getLogger(__name__)

LEADING_SHARE, NAMING_SHARE = 0.65, 0.25
"""Of the things that travel: a network that knows the first share leads, and one that knows the second names them."""
TIGHTENING = 0.3
STATIC_TRAVEL_SIZES = 1.5
"""In a row of parked cars, a box slides from one to the next."""


def onnx_detector(context: DetectorContext, detector: DetectorSettings) -> SequenceDetector:
    guided = _guided(context, detector)
    known = guided.survey.known
    is_free = detector.fuses and not (detector.tiles or detector.every_frame or detector.keep_static)
    if not (is_free and guided.passes.wants_traffic) or known >= LEADING_SHARE:
        return guided
    if known >= NAMING_SHARE:
        log.warning(
            "The network knows only about %.0f%% of the things that move here. They are found by their motion, "
            "whatever their class, and it names those that it can.",
            100 * known,
        )
        return NamedMotion(guided.fusion.motion, guided)
    if detector.name == "auto" and not detector.classes:
        log.info("The network does not know the things that move here, so they are found by their motion.")
        return guided.fusion.motion
    log.warning("The network does not know the things that move here, and will miss them; try --detector motion.")
    return guided


def auto_detector(context: DetectorContext, detector: DetectorSettings) -> SequenceDetector:
    if context.network:
        return onnx_detector(context, detector)
    if detector.classes and detector.classes != "all":
        log.warning("Without a network, detector.classes has no effect: everything that moves is kept.")
    return motion_detector(context, detector)


def _guided(context: DetectorContext, detector: DetectorSettings) -> GuidedNetwork:
    assert context.network
    passes = Passes.of(context.network, detector)
    view = context.calibration.size
    tiling = Tiling.of(view, context.picture, passes.size)
    surveyed = survey(passes, tiling, context.footage, context.calibration)
    sure = max(SURE_SCORE, detector.least_score)
    wandering = None if detector.keep_static else STATIC_TRAVEL_SIZES
    fusion = Fusion(motion_detector(context, detector), sure, sure / 2, TIGHTENING, wandering)
    windows = grid(view, detector.tiles) if detector.tiles else None
    traits = Traits(
        segments_every_frame=False,
        skips_still_frames=not detector.every_frame,
        names=passes.names,
        confirm=fusion.confirm if detector.fuses else None,
    )
    return GuidedNetwork(passes, tiling, surveyed, fusion, context.picture[0], windows, traits)
