"""The two stages that read footage: `detect`, and `extract`. When both are due, they share one decoding."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

from ...stages.core.appearance import Descriptor, band_colours
from ...stages.core.arrays import Arrays, concatenate
from ...stages.core.footage import filmed_seconds
from ...stages.core.table import has_boxes
from ...stages.extract.cuboids import Cuboids
from ...stages.extract.edges import Glimpses
from ...stages.extract.features import Feature, Features
from ...stages.learn.priors.registry import features_for
from ...stages.learn.scene import Scene
from ...stages.track.registry import TrackerKind
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.fingerprints import digest
from ..storage.keys import detector_fingerprint
from ..storage.stored_rows import Scratch
from .dependencies import detector_settings
from .detection_warnings import warn_of_detections
from .detections import Detections, collect_detections
from .extractors import cuboid_geometry, detection_builder, detector_for, edge_size_for, tracklet_builder
from .planning import Scan, plan_scan
from .scanning import Found, Keeping, Learner, as_builder, scan_chunks, scan_sample

DETECTIONS = "chunks"
"""The detector's name among the extractors, and so the name of the folder of its finished chunks."""


@dataclass(frozen=True)
class Wanted:
    """What is to be taken from the pictures, beyond the boxes."""

    features: frozenset[Feature] = frozenset()
    descriptor: Descriptor | None = None
    """The tracker's own."""
    subsampled: bool = True
    """Whether tracklets and cuboids may come from only some of a long recording, as is enough to learn from."""
    geometry: Cuboids | None = None
    """Of the cuboids, where they must match another recording's."""
    edges: bool = False
    """Whether tracklets, if they are wanted, are to come with glimpses of the edges that travel with them."""
    edge_size: float | None = None
    """The object size to cut those for, where they must match another recording's."""

    @classmethod
    def by(cls, models: Collection[str], tracker: TrackerKind) -> Self:
        return cls(features_for(models) | set(tracker.needs), tracker.descriptor)

    def matching(self, first: Features | None) -> Self:
        """So that one scene can be learned from both."""
        if first is None:
            return self
        return replace(self, geometry=self.geometry or first.geometry, edge_size=self.edge_size or first.edge_size)

    @property
    def descriptors(self) -> dict[str, Descriptor]:
        """By name. The default tracker's is always among them, since a scene is learned from its tracks."""
        return {each.__name__: each for each in (band_colours, self.descriptor or band_colours)}

    @property
    def descriptors_key(self) -> str:
        return digest(list(self.descriptors), "blobs" in self.features)

    def is_sampled(self, recording: Recording, config: Config) -> bool:
        """Whether tracklets and cuboids are to come from a sample of this recording, and not from all of it."""
        is_long = recording.footage and filmed_seconds(recording.footage.times, recording.frames) > config.learn.footage
        return bool(is_long and self.subsampled and self.features - {"blobs"})


class Observed(NamedTuple):
    """A recording, with what its table and its pictures show. One that holds tracks has no detections."""

    recording: Recording
    detections: Detections | None
    features: Features | None


def needs_detection_pass(recording: Recording, wanted: Wanted, scene: Scene | None) -> bool:
    """Whether footage must be read to find boxes, or to describe given ones for the tracker or for learning."""
    if not recording.footage or not recording.rows:
        return bool(recording.footage)
    return has_boxes(recording.rows.opening) and not recording.has_tracks and bool(wanted.descriptor or not scene)


def detector_key(recording: Recording, config: Config) -> str:
    """A key of the built-in detector and its settings. The user's own boxes, or own function, have none."""
    if recording.rows or config.detector.function:
        return ""
    return digest(detector_settings(config), detector_fingerprint(config.detector.name))


def observe(
    recording: Recording,
    config: Config,
    wanted: Wanted,
    scene: Scene | None,
    scratch: Scratch,
    store: Path | None = None,
) -> Observed:
    """Run both stages, for a verb that keeps no files of them. Finished chunks are kept in `store`, if it is given."""
    given = Detections.given(recording)
    if not recording.footage:
        return Observed(recording, given, None)
    reader = FootageReader(plan_scan(recording, config, store), wanted, scene)
    if needs_detection_pass(recording, wanted, scene):
        return Observed(recording, *reader.detect(scratch, with_features=True))
    return Observed(recording, given, reader.extract(given))


@dataclass(frozen=True)
class FootageReader:
    scan: Scan
    wanted: Wanted
    scene: Scene | None
    """A given scene, which guides the extractors."""
    scene_fingerprint: str = ""

    def detect(self, scratch: Scratch, with_features: bool) -> tuple[Detections, Features | None]:
        """The detections; and on request the features, from the same decoding unless they come from a sample."""
        scan, wanted, recording = self.scan, self.wanted, self.scan.recording
        detector = detector_for(scan, self.scene)
        builders = {
            DETECTIONS: detection_builder(scan, self.scene, detector, wanted.descriptors, "blobs" in wanted.features)
        }
        keeping = {DETECTIONS: self._keeping_detections()}
        if is_shared := with_features and not self._is_sampled:
            builders |= {name: as_builder(learner) for name, learner in self._learners().items()}
            keeping |= self._keeping_features()
        others: list[Found] = []

        def chunks() -> Iterator[Arrays]:
            for found in scan_chunks(scan, builders, keeping):
                yield found.pop(DETECTIONS)
                others.append(found)

        traits = detector.traits
        rows, descriptors = collect_detections(chunks(), recording, wanted.descriptors, traits, scratch)
        warn_of_detections(recording.path, rows, recording.rows, traits)
        detections = Detections(rows, descriptors, detector_key(recording, scan.config), traits.finds_only_motion)
        if is_shared:
            return detections, self._features(others)
        return detections, self.extract(detections) if with_features else None

    def extract(self, detections: Detections | None) -> Features:
        """The features alone. Any detections show where in a long recording something moves."""
        if not (learners := self._learners()):
            return self._features([])
        keeping = self._keeping_features()
        if self._is_sampled:
            moving = detections.moving_frames() if detections else None
            return self._features(list(scan_sample(self.scan, learners, moving, keeping)))
        builders = {name: as_builder(learner) for name, learner in learners.items()}
        return self._features(list(scan_chunks(self.scan, builders, keeping)))

    @property
    def _is_sampled(self) -> bool:
        return self.wanted.is_sampled(self.scan.recording, self.scan.config)

    @property
    def _edge_size(self) -> float | None:
        if not (self.wanted.edges and "tracklets" in self.wanted.features):
            return None
        return self.wanted.edge_size or edge_size_for(self.scan, self.scene)

    @property
    def _geometry(self) -> Cuboids | None:
        if "cuboids" not in self.wanted.features:
            return None
        return self.wanted.geometry or cuboid_geometry(self.scan, self.scene)

    def _learners(self) -> dict[str, Learner]:
        learners: dict[str, Learner] = {}
        if "tracklets" in self.wanted.features:
            learners["tracklets"] = tracklet_builder(self.scan, self.scene, self._edge_size)
        if geometry := self._geometry:
            learners["cuboids"] = lambda _: geometry
        return learners

    def _keeping_detections(self) -> Keeping:
        """A function's results are not kept, since nothing tells whether it is still the same function."""
        recording, config = self.scan.recording, self.scan.config
        if config.detector.function:
            return Keeping()
        source = (
            (recording.fingerprint, detector_settings(config)) if recording.rows else detector_key(recording, config)
        )
        return Keeping(
            self.scan.checkpoints.under(DETECTIONS, source, self.wanted.descriptors_key, self.scene_fingerprint)
        )

    def _keeping_features(self) -> dict[str, Keeping]:
        config, saved = self.scan.config, self.scan.checkpoints
        of_tracklets = config.stamp("tracklets"), self._edge_size, self.scene_fingerprint, self._is_sampled
        return {
            "tracklets": Keeping(saved.under("tracklets", *of_tracklets), config.tracklets.seconds),
            "cuboids": Keeping(saved.under("cuboids", self._geometry, self._is_sampled), config.cuboids.seconds),
        }

    def _features(self, chunks: list[Found]) -> Features:
        ignored, calibration = self.scan.recording.ignored, self.scan.calibration
        found = {name: concatenate([each.pop(name) for each in chunks]) for name in list(chunks[0] if chunks else ())}
        glimpses = None
        if tracklets := found.get("tracklets"):
            if self._edge_size:
                glimpses = Glimpses(*(tracklets.pop(f"glimpses/{name}") for name in Glimpses._fields))
                glimpses = glimpses.take(~ignored.contain(glimpses.points))
            kept = ~ignored.contain(tracklets["points"][:, 0])
            tracklets = {name: array[kept] for name, array in tracklets.items()}
        picture = calibration.background.picture
        return Features(
            calibration.perspective, picture, tracklets, glimpses, self._edge_size, found.get("cuboids"), self._geometry
        )
