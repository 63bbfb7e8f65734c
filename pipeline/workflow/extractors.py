"""The extractors, set up for one recording. A given scene guides them."""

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
from ...stages.extract.cuboids import Cuboids
from ...stages.extract.edges import EdgeWindow
from ...stages.extract.foreground import ForegroundExtractor
from ...stages.extract.tracklets import OBJECT_PIXELS, TrackletExtractor
from ...stages.learn.scene import Scene
from ...stages.predict.expectation import expectation
from ..io.formats.onnx import OnnxNetwork
from ..storage.networks import network_file
from .planning import Scan
from .scanning import Builder, Learner

log = logging.getLogger(__name__)

WITHOUT_NETWORK = "Finding objects by their motion alone. For people and vehicles, `scenemotion download` does better."
LEAST_MOVING_FRAMES, LEAST_MOVING_SECONDS = 8, 1.5
"""Less footage has no background to speak of, and does not show what never moves."""


def scene_perspective(scene: Scene | None) -> Perspective | None:
    """If the scene was learned from boxes."""
    return scene.perspective if scene and scene.perspective.aspect and scene.layout.seen.any() else None


def object_sizes(scan: Scan, scene: Scene | None) -> Perspective:
    return scene_perspective(scene) or scan.calibration.perspective


def edge_size_for(scan: Scan, scene: Scene | None) -> float:
    return scene.appearance.object_size if scene and scene.appearance else object_sizes(scan, scene).typical


def tracklet_builder(scan: Scan, scene: Scene | None, edge_size: float | None = None) -> Learner:
    """With an `edge_size`, they come with glimpses, which are compared only at one resolution."""
    perspective = object_sizes(scan, scene)
    picture = scan.footage.size
    size = scaled_size(picture, min(OBJECT_PIXELS / (edge_size or perspective.typical), scan.calibration.scale))
    extractor = TrackletExtractor(size, picture, scan.frame_period, perspective, scan.config.tracklets)

    def build(view: Image) -> TrackletExtractor:
        if not edge_size:
            return extractor
        grey = cv2.cvtColor(resized(view, size), cv2.COLOR_BGR2GRAY)
        return replace(extractor, window=EdgeWindow(grey, size[0] / picture[0], edge_size))

    return build


def cuboid_geometry(scan: Scan, scene: Scene | None) -> Cuboids:
    if scene and scene.hmm:
        return scene.hmm.cuboids
    speed = scene.constant.speed if scene else scan.calibration.speed
    object_size = object_sizes(scan, scene).typical
    return Cuboids.suited(scan.footage.size, scan.frame_period, object_size, speed, scan.config.cuboids)


def foreground_builder(scan: Scan, scene: Scene | None) -> Callable[[Background], ForegroundExtractor]:
    """Pooled with the scene's prior, if there is a scene."""
    expected = None
    if scene and len(scene.history):
        expected = expectation(scene, scene.prior("auto"), scan.frame_period)
    return lambda background: ForegroundExtractor(background, scan.calibration.height, scan.footage.size, expected)


def detection_builder(
    scan: Scan, scene: Scene | None, detector: SequenceDetector, descriptors: Mapping[str, Descriptor], with_blobs: bool
) -> Builder:
    foreground = foreground_builder(scan, scene)
    noise = scan.config.background.noise

    def build(background: Background, period: range) -> DetectionExtractor:
        own = detector
        if isinstance(own, GivenBoxes):
            own = own.holding(scan.recording.need_rows().between((period.start, period.stop)))
        return DetectionExtractor(own, foreground(background), descriptors, with_blobs, noise)

    return build


def detector_for(scan: Scan, scene: Scene | None) -> SequenceDetector:
    """If the recording has a table, the boxes are the user's."""
    settings = scan.config.detector
    if len(scan.frames) < LEAST_MOVING_FRAMES or filmed_seconds(scan.footage.times, scan.frames) < LEAST_MOVING_SECONDS:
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
