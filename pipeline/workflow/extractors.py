"""The extractors, set up for one recording. A given scene guides them."""

from collections.abc import Callable, Mapping

import numpy as np

from ...stages.core.appearance import Descriptor
from ...stages.core.footage import frame_period, scaled_size
from ...stages.core.perspective import Perspective
from ...stages.core.settings import sections_of
from ...stages.core.table import Table, boxes_of
from ...stages.detect.detections import DetectionExtractor, GivenBoxes
from ...stages.detect.detector import Detector, DetectorContext
from ...stages.detect.registry import detector_kind
from ...stages.extract.background import Background
from ...stages.extract.cuboids import Cuboids
from ...stages.extract.foreground import Foreground
from ...stages.extract.tracklets import OBJECT_PIXELS, Tracklets
from ...stages.learn.scene import Scene
from ...stages.predict.expectation import expectation
from ..io.formats.onnx import OnnxNetwork
from ..settings.config import Config
from ..storage.atomic import existing
from .scanning import Builder, Scan


def scene_perspective(scene: Scene | None) -> Perspective | None:
    """If the scene was learned from boxes."""
    return scene.perspective if scene and scene.perspective.aspect and scene.layout.seen.any() else None


def object_sizes(scan: Scan, scene: Scene | None) -> Perspective:
    return scene_perspective(scene) or scan.calibration.perspective


def tracklet_builder(scan: Scan, scene: Scene | None) -> Builder:
    perspective = object_sizes(scan, scene)
    picture = scan.footage.size
    size = scaled_size(picture, min(OBJECT_PIXELS / perspective.typical, scan.calibration.scale))
    extractor = Tracklets(size, picture, frame_period(scan.footage), perspective, scan.config.tracklets)
    return lambda _: extractor


def cuboid_geometry(scan: Scan, scene: Scene | None) -> Cuboids:
    if scene and scene.hmm:
        return scene.hmm.cuboids
    speed = scene.constant.speed if scene else scan.calibration.speed
    object_size = object_sizes(scan, scene).typical
    return Cuboids.suited(scan.footage.size, frame_period(scan.footage), object_size, speed, scan.config.cuboids)


def foreground_builder(scan: Scan, scene: Scene | None) -> Callable[[Background], Foreground]:
    """Pooled with the scene's prior, if there is a scene."""
    expected = None
    if scene and len(scene.history):
        expected = expectation(scene, scene.prior("auto"), frame_period(scan.footage))
    return lambda background: Foreground(background, scan.calibration.height, scan.footage.size, expected)


def detection_builder(
    scan: Scan, scene: Scene | None, given: Table | None, descriptors: Mapping[str, Descriptor], with_blobs: bool
) -> Builder:
    """With `given`, the boxes are the user's, and only their descriptors are taken from the footage."""
    detector = _detector(scan, scene) if given is None else _given_boxes(scan, given)
    foreground = foreground_builder(scan, scene)
    return lambda background: DetectionExtractor(detector, foreground(background), descriptors, with_blobs)


def network_of(config: Config) -> OnnxNetwork | None:
    name = config.detector.name
    return OnnxNetwork(existing(name).absolute()) if detector_kind(name).suffix else None


def _detector(scan: Scan, scene: Scene | None) -> Detector:
    kind = detector_kind(scan.config.detector.name)
    context = DetectorContext(scan.footage.size, scan.calibration, scene_perspective(scene), network_of(scan.config))
    return kind.build(context, **sections_of(scan.config, kind.sections))


def _given_boxes(scan: Scan, given: Table) -> GivenBoxes:
    factors = np.tile(np.divide(scan.calibration.size, scan.footage.size), 2)
    return GivenBoxes(scan.calibration.size, given["frame"].to_numpy(), boxes_of(given) * factors)
