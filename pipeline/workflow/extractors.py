"""Setting up the detector and the feature extractors for one recording, guided by a scene if one is given."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace

import cv2

from ...stages.core.appearance import Descriptor
from ...stages.core.arrays import Image
from ...stages.core.footage import filmed_seconds, scaled_size
from ...stages.core.images import resized
from ...stages.core.perspective import Perspective
from ...stages.core.settings import sections_of
from ...stages.detect.detections import DetectionExtractor
from ...stages.detect.detector import DetectorContext, EachFrame, SequenceDetector
from ...stages.detect.given import GivenBoxes
from ...stages.detect.registry import detector_kind
from ...stages.extract.background import Background
from ...stages.extract.cuboids import CuboidGeometry
from ...stages.extract.edges import EdgeWindow
from ...stages.extract.foreground import ForegroundExpectation, ForegroundExtractor
from ...stages.extract.opinion_pool import TransitionDensity
from ...stages.extract.tracklets import OBJECT_PIXELS, TrackletExtractor
from ...stages.learn.scene import Scene
from ...stages.predict.expectation import expectation, transition_density
from ..io.formats.onnx import OnnxNetwork
from ..storage.networks import network_file
from .planning import Scan
from .scanning import ExtractorBuilder, FeatureBuilder

log = logging.getLogger(__name__)

WITHOUT_NETWORK = "Finding objects by their motion alone. For people and vehicles, `scenemotion download` does better."
MIN_FRAMES_FOR_MOTION = 8
"""Fewer frames give no usable background and do not show what never moves, so motion is not fused with the boxes."""
MIN_SECONDS_FOR_MOTION = 1.5
"""Footage that is shorter than this is treated like footage with too few frames."""


def scene_perspective(scene: Scene | None) -> Perspective | None:
    """Return the scene's model of object sizes, or None unless there is a scene that was learned from boxes."""
    return scene.perspective if scene and scene.perspective.aspect and scene.layout.seen.any() else None


def object_sizes(scan: Scan, scene: Scene | None) -> Perspective:
    return scene_perspective(scene) or scan.calibration.perspective


def edge_size_for(scan: Scan, scene: Scene | None) -> float:
    """Return the object size in pixels at which edge samples are cut: the scene's, or else the typical size."""
    return scene.appearance.object_size if scene and scene.appearance else object_sizes(scan, scene).typical


def tracklet_builder(scan: Scan, scene: Scene | None, edge_size: float | None = None) -> FeatureBuilder:
    """Return a function that builds the tracklet extractor from a background picture.

    With an `edge_size`, tracklets come with edge samples. Those are comparable only at one resolution, so `edge_size`
    then sets the working resolution.
    """
    perspective = object_sizes(scan, scene)
    picture = scan.footage.size
    size = scaled_size(picture, min(OBJECT_PIXELS / (edge_size or perspective.typical), scan.calibration.scale))
    extractor = TrackletExtractor(size, picture, scan.frame_period, perspective, scan.config.tracklets)

    def build(background_picture: Image) -> TrackletExtractor:
        if not edge_size:
            return extractor
        grey = cv2.cvtColor(resized(background_picture, size), cv2.COLOR_BGR2GRAY)
        return replace(extractor, window=EdgeWindow(grey, size[0] / picture[0], edge_size))

    return build


def cuboid_geometry(scan: Scan, scene: Scene | None) -> CuboidGeometry:
    """Return the cuboid geometry of the scene's HMM, or else one that suits the objects' size and speed."""
    if scene and scene.hmm:
        return scene.hmm.cuboids
    speed = scene.constant.speed if scene else scan.calibration.speed
    object_size = object_sizes(scan, scene).typical
    return CuboidGeometry.for_objects(scan.footage.size, scan.frame_period, object_size, speed, scan.config.cuboids)


def foreground_builder(scan: Scan, scene: Scene | None) -> Callable[[Background], ForegroundExtractor]:
    """Return a function that builds the foreground extractor from a background, using the scene's prior if any."""
    settings = scan.config.background
    expected: ForegroundExpectation | TransitionDensity | None = None
    if scene and settings.pooling == "paper":
        expected = transition_density(scene, scan.frame_period, settings.pooling_threshold)
    elif scene and len(scene.history):
        expected = expectation(scene, scene.prior("auto"), scan.frame_period)
    return lambda background: ForegroundExtractor(background, scan.calibration.height, scan.footage.size, expected)


def detection_builder(
    scan: Scan, scene: Scene | None, detector: SequenceDetector, descriptors: Mapping[str, Descriptor], with_blobs: bool
) -> ExtractorBuilder:
    """Return a function that builds the detection extractor for one period and its background."""
    foreground = foreground_builder(scan, scene)
    noise = scan.config.background.noise

    def build(background: Background, period: range) -> DetectionExtractor:
        period_detector = detector
        if isinstance(period_detector, GivenBoxes):
            period_detector = period_detector.holding(scan.recording.need_rows().between((period.start, period.stop)))
        return DetectionExtractor(period_detector, foreground(background), descriptors, with_blobs, noise)

    return build


def detector_for(scan: Scan, scene: Scene | None) -> SequenceDetector:
    """Build the configured detector. If the recording has a table, return a detector that replays the user's boxes."""
    settings = scan.config.detector
    if (
        len(scan.frames) < MIN_FRAMES_FOR_MOTION
        or filmed_seconds(scan.footage.times, scan.frames) < MIN_SECONDS_FOR_MOTION
    ):
        settings = settings.model_copy(update={"tiles": settings.tiles or 1, "every_frame": True, "fuse": False})
    context = DetectorContext(scan.footage, scan.calibration, scene_perspective(scene))
    if given := scan.recording.rows:
        return GivenBoxes.of(given.opening, context, settings)
    kind = detector_kind(settings.name)
    if path := network_file(settings.name):
        context = replace(context, network=OnnxNetwork(path, settings.provider))
    elif kind.uses_download:
        log.info(WITHOUT_NETWORK, extra={"once": True})
    built = kind.build(context, **sections_of(scan.config.model_copy(update={"detector": settings}), kind.sections))
    return built if isinstance(built, SequenceDetector) else EachFrame(built)
