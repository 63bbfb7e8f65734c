"""The two stages that read footage, `detect` and `extract`. When both must run, they share one decoding pass."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

from ...stages.core.appearance import Descriptor, band_colours
from ...stages.core.arrays import Arrays, concatenate
from ...stages.core.footage import filmed_seconds
from ...stages.core.table import has_boxes
from ...stages.extract.cuboids import CuboidGeometry
from ...stages.extract.edges import EdgeSamples
from ...stages.extract.features import Feature, Features
from ...stages.extract.quiet import seems_mostly_quiet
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
from .scanning import Checkpointing, FeatureBuilder, Found, as_builder, scan_chunks, scan_sample

DETECTIONS = "chunks"
"""The detector's name among the extractors, which is also the name of the folder of its checkpoints."""


@dataclass(frozen=True)
class ExtractionRequest:
    """A request for what to extract from the footage, apart from the boxes."""

    features: frozenset[Feature] = frozenset()
    descriptor: Descriptor | None = None
    """The appearance descriptor that the chosen tracker uses."""
    subsampled: bool = True
    """Whether tracklets and cuboids may come from a sample of a long recording, which is enough for learning."""
    geometry: CuboidGeometry | None = None
    """The geometry of the cuboids, if it must match another recording's."""
    edges: bool = False
    """Whether tracklets, if requested, come with samples of the edges that move with them."""
    edge_size: float | None = None
    """The object size in pixels for which edge samples are cut, if it must match another recording's."""

    @classmethod
    def by(cls, models: Collection[str], tracker: TrackerKind) -> Self:
        """Return the request that satisfies the named prior models and the tracker."""
        return cls(features_for(models) | set(tracker.needs), tracker.descriptor)

    def matching(self, first: Features | None) -> Self:
        """Adopt the cuboid geometry and edge size of `first`, so that one scene can be learned from both recordings."""
        if first is None:
            return self
        return replace(self, geometry=self.geometry or first.geometry, edge_size=self.edge_size or first.edge_size)

    @property
    def descriptors(self) -> dict[str, Descriptor]:
        """The descriptors to compute, by name. The default tracker's is always included, since learning uses it."""
        return {each.__name__: each for each in (band_colours, self.descriptor or band_colours)}

    @property
    def descriptors_key(self) -> str:
        return digest(list(self.descriptors), "blobs" in self.features)

    def is_sampled(self, recording: Recording, config: Config) -> bool:
        """Whether tracklets and cuboids are to come from a second pass over a sample of the frames that show motion.

        That is quicker than one pass over everything if the recording is long, or if most of it is quiet.
        """
        footage, frames = recording.footage, recording.frames
        if not (footage and self.subsampled and self.features - {"blobs"}):
            return False
        seconds = filmed_seconds(footage.times, frames)
        return seconds > config.learn.footage or (
            seconds > config.background.period and seems_mostly_quiet(footage, frames)
        )


class Observed(NamedTuple):
    """A recording with its detections and features. A recording that already holds tracks has no detections."""

    recording: Recording
    detections: Detections | None
    features: Features | None


def needs_detection_pass(recording: Recording, wanted: ExtractionRequest, scene: Scene | None) -> bool:
    """Return whether footage must be read, to find boxes or to compute descriptors of the user's boxes."""
    if not recording.footage or not recording.rows:
        return bool(recording.footage)
    return has_boxes(recording.rows.opening) and not recording.has_tracks and bool(wanted.descriptor or not scene)


def detector_key(recording: Recording, config: Config) -> str:
    """Return a key of the built-in detector and its settings. It is empty for the user's own boxes or function."""
    if recording.rows or config.detector.function:
        return ""
    return digest(detector_settings(config), detector_fingerprint(config.detector.name))


def observe(
    recording: Recording,
    config: Config,
    wanted: ExtractionRequest,
    scene: Scene | None,
    scratch: Scratch,
    store: Path | None = None,
) -> Observed:
    """Run `detect` and `extract` without writing their files. Finished chunks are checkpointed in `store`, if given."""
    given = Detections.given(recording)
    if not recording.footage:
        return Observed(recording, given, None)
    reader = FootageReader(plan_scan(recording, config, store), wanted, scene)
    if needs_detection_pass(recording, wanted, scene):
        return Observed(recording, *reader.detect(scratch, with_features=True))
    return Observed(recording, given, reader.extract(given))


@dataclass(frozen=True)
class FootageReader:
    """Runs the detector and the feature extractors over one recording's footage."""

    scan: Scan
    wanted: ExtractionRequest
    scene: Scene | None
    """A scene that the user gave, whose object sizes and prior guide the extractors."""
    scene_fingerprint: str = ""

    def detect(self, scratch: Scratch, with_features: bool) -> tuple[Detections, Features | None]:
        """Return the detections, and with `with_features` also the features.

        The features come from the same decoding pass, unless they are taken from a sample.
        """
        scan, wanted, recording = self.scan, self.wanted, self.scan.recording
        detector = detector_for(scan, self.scene)
        builders = {
            DETECTIONS: detection_builder(scan, self.scene, detector, wanted.descriptors, "blobs" in wanted.features)
        }
        checkpointing = {DETECTIONS: self._detection_checkpoints()}
        if is_shared := with_features and not self._is_sampled:
            builders |= {
                name: as_builder(feature_builder) for name, feature_builder in self._feature_builders().items()
            }
            checkpointing |= self._feature_checkpoints()
        others: list[Found] = []

        def chunks() -> Iterator[Arrays]:
            for found in scan_chunks(scan, builders, checkpointing):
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
        """Extract the features alone. `detections`, if given, steer a long recording's sample to where things move."""
        if not (feature_builders := self._feature_builders()):
            return self._features([])
        checkpointing = self._feature_checkpoints()
        if self._is_sampled:
            moving = detections.moving_frames() if detections else None
            return self._features(list(scan_sample(self.scan, feature_builders, moving, checkpointing)))
        builders = {name: as_builder(feature_builder) for name, feature_builder in feature_builders.items()}
        return self._features(list(scan_chunks(self.scan, builders, checkpointing)))

    @property
    def _is_sampled(self) -> bool:
        return self.wanted.is_sampled(self.scan.recording, self.scan.config)

    @property
    def _edge_size(self) -> float | None:
        if not (self.wanted.edges and "tracklets" in self.wanted.features):
            return None
        return self.wanted.edge_size or edge_size_for(self.scan, self.scene)

    @property
    def _geometry(self) -> CuboidGeometry | None:
        if "cuboids" not in self.wanted.features:
            return None
        return self.wanted.geometry or cuboid_geometry(self.scan, self.scene)

    def _feature_builders(self) -> dict[str, FeatureBuilder]:
        feature_builders: dict[str, FeatureBuilder] = {}
        if "tracklets" in self.wanted.features:
            feature_builders["tracklets"] = tracklet_builder(self.scan, self.scene, self._edge_size)
        if geometry := self._geometry:
            feature_builders["cuboids"] = lambda _: geometry
        return feature_builders

    def _detection_checkpoints(self) -> Checkpointing:
        """Return the detections' checkpoints. A user's function gets none, since a change to it cannot be noticed."""
        recording, config = self.scan.recording, self.scan.config
        if config.detector.function:
            return Checkpointing()
        source = (
            (recording.fingerprint, detector_settings(config)) if recording.rows else detector_key(recording, config)
        )
        return Checkpointing(
            self.scan.checkpoints.under(DETECTIONS, source, self.wanted.descriptors_key, self.scene_fingerprint)
        )

    def _feature_checkpoints(self) -> dict[str, Checkpointing]:
        config, saved = self.scan.config, self.scan.checkpoints
        of_tracklets = config.stamp("tracklets"), self._edge_size, self.scene_fingerprint, self._is_sampled
        return {
            "tracklets": Checkpointing(saved.under("tracklets", *of_tracklets), config.tracklets.seconds),
            "cuboids": Checkpointing(saved.under("cuboids", self._geometry, self._is_sampled), config.cuboids.seconds),
        }

    def _features(self, chunks: list[Found]) -> Features:
        """Concatenate the chunks' features, leaving out the tracklets and edge samples in ignored regions."""
        ignored, calibration = self.scan.recording.ignored, self.scan.calibration
        found = {name: concatenate([each.pop(name) for each in chunks]) for name in list(chunks[0] if chunks else ())}
        edge_samples = None
        if tracklets := found.get("tracklets"):
            if self._edge_size:
                edge_samples = EdgeSamples(*(tracklets.pop(f"glimpses/{name}") for name in EdgeSamples._fields))
                edge_samples = edge_samples.take(~ignored.contain(edge_samples.points))
            kept = ~ignored.contain(tracklets["points"][:, 0])
            tracklets = {name: array[kept] for name, array in tracklets.items()}
        picture = calibration.background.picture
        return Features(
            calibration.perspective,
            picture,
            tracklets,
            edge_samples,
            self._edge_size,
            found.get("cuboids"),
            self._geometry,
        )
