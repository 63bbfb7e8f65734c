"""From a recording to its features."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ...stages.core.appearance import Descriptor, stripes
from ...stages.core.arrays import Array, Arrays, Floats, Ints
from ...stages.core.boxes import centres
from ...stages.core.footage import filmed_seconds
from ...stages.core.regions import Regions
from ...stages.core.table import Table, has_boxes, make_table
from ...stages.detect.detector import NO_CLASS
from ...stages.detect.given import with_given_columns
from ...stages.extract.calibration import Calibration
from ...stages.extract.cuboids import Cuboids
from ...stages.extract.edges import Glimpses
from ...stages.extract.features import Feature
from ...stages.learn.priors.registry import features_for
from ...stages.learn.scene import Scene
from ...stages.track.registry import TrackerKind
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.keys import READING, cache_key, detection_sections, detector_fingerprint, feature_sections
from .detection_warnings import warn_of_detections
from .extractors import cuboid_geometry, detection_builder, detector_for, edge_size_for, tracklet_builder
from .planning import Scan, plan_scan
from .scanning import Builder, Learner, as_builder, gather, gather_sample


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

    def matching(self, first: "Features | None") -> Self:
        """So that one scene can be learned from both."""
        if first is None:
            return self
        return replace(self, geometry=self.geometry or first.geometry, edge_size=self.edge_size or first.edge_size)

    @classmethod
    def by(cls, models: Collection[str], tracker: TrackerKind) -> Self:
        return cls(features_for(models) | set(tracker.needs), tracker.descriptor)


@dataclass(frozen=True)
class Features:
    """Each is None unless there are pictures and it was wanted."""

    detections: Table | None = None
    """The detector's, or the recording's own."""
    colours: Floats | None = None
    """The default tracker's appearance descriptor of each detection, which the bootstrap tracks use."""
    descriptors: Array | None = None
    blobs: Ints | None = None
    tracklets: Arrays | None = None
    cuboids: Arrays | None = None
    geometry: Cuboids | None = None
    calibration: Calibration | None = None
    by_motion: bool = False
    """Whether the detector finds only what moves."""
    glimpses: Glimpses | None = None
    edge_size: float | None = None


def extraction_key(recording: Recording, config: Config, wanted: Wanted, scene_fingerprint: str) -> str:
    """Covers all that `extract_features` depends on, but for the reading settings, which the scan's own key covers."""
    return cache_key(recording.fingerprint, _settings_key(config, wanted, scene_fingerprint))


def _settings_key(config: Config, wanted: Wanted, scene_fingerprint: str) -> str:
    sections = (detection_sections(config.detector.name) | feature_sections(wanted.features)) - set(READING)
    return cache_key(
        config.stamp(*sections),
        detector_fingerprint(config.detector.name),
        sorted(wanted.features),
        wanted.descriptor and wanted.descriptor.__qualname__,
        wanted.subsampled and config.learn.footage,
        wanted.geometry,
        wanted.edges and (wanted.edge_size,),
        scene_fingerprint,
    )


def extract_features(
    recording: Recording,
    config: Config,
    wanted: Wanted,
    scene: Scene | None = None,
    store: Path | None = None,
    scene_fingerprint: str = "",
) -> Features:
    """Finished chunks are kept in the folder `store`, if there is one, for as long as their key stays the same."""
    if recording.footage is None:
        return Features(recording.table)
    scan = plan_scan(recording, config, store)
    builders: dict[str, Builder] = {}
    detector = detector_for(scan, scene, recording.table) if _needs_detection_pass(recording, wanted, scene) else None
    if detector:
        descriptors = {"colours": stripes, "descriptors": wanted.descriptor or stripes}
        builders["detections"] = detection_builder(scan, scene, detector, descriptors, "blobs" in wanted.features)
    learners: dict[str, Learner] = {}
    edge_size = None
    if "tracklets" in wanted.features:
        edge_size = (wanted.edge_size or edge_size_for(scan, scene)) if wanted.edges else None
        learners["tracklets"] = tracklet_builder(scan, scene, edge_size)
    geometry = None
    if "cuboids" in wanted.features:
        geometry = cuboids = wanted.geometry or cuboid_geometry(scan, scene)
        learners["cuboids"] = lambda _: cuboids
    given_boxes = "" if recording.table is None else recording.fingerprint
    key = cache_key(_settings_key(config, wanted, scene_fingerprint), given_boxes)
    found = _gathered(scan, builders, learners, wanted.subsampled, key)
    table = recording.table
    described = {}
    if detector:
        described = _outside(found["detections"], centres(found["detections"]["boxes"]), recording.ignored)
        table = _detection_table(described, scan, detector.traits.names, table)
        warn_of_detections(recording.path, table, recording.table, detector.traits)
    glimpses = None
    if tracklets := found.get("tracklets"):
        if edge_size:
            glimpses = Glimpses(*(tracklets.pop(f"glimpses/{name}") for name in Glimpses._fields))
            glimpses = glimpses.take(~recording.ignored.contain(glimpses.points))
        tracklets = _outside(tracklets, tracklets["points"][:, 0], recording.ignored)
    return Features(
        table,
        described.get("colours"),
        described.get("descriptors"),
        described.get("blob"),
        tracklets,
        found.get("cuboids"),
        geometry,
        scan.calibration,
        bool(detector and detector.traits.finds_only_motion),
        glimpses,
        edge_size,
    )


def _gathered(
    scan: Scan, builders: Mapping[str, Builder], learners: Mapping[str, Learner], subsampled: bool, key: str
) -> dict[str, Arrays]:
    """In one pass; or, if only a sample is to be learned from, in a second that knows where things move."""
    if not subsampled or filmed_seconds(scan.footage.times, scan.frames) <= scan.config.learn.footage:
        builders = {**builders, **{name: as_builder(each) for name, each in learners.items()}}
        learners = {}
    found = gather(scan, builders, key) if builders else {}
    if learners:
        boxes = found.get("detections")
        found |= gather_sample(scan, learners, np.unique(boxes["frame"][boxes["moving"]]) if boxes else None, key)
    return found


def _needs_detection_pass(recording: Recording, wanted: Wanted, scene: Scene | None) -> bool:
    """To find boxes; or to describe given ones, for the tracker or for the bootstrap tracks."""
    if recording.table is None:
        return True
    return (
        len(recording.table) > 0
        and has_boxes(recording.table)
        and not recording.has_tracks
        and bool(wanted.descriptor or not scene)
    )


def _outside(arrays: Arrays, points: Floats, ignored: Regions) -> Arrays:
    kept = ~ignored.contain(points)
    return {name: array[kept] for name, array in arrays.items()} if ignored else arrays


def _detection_table(found: Arrays, scan: Scan, names: Mapping[int, str], given: Table | None) -> Table:
    if given is not None:
        return with_given_columns(found, given, scan.footage)
    table = make_table(found["frame"], scan.footage.times[found["frame"]], boxes=found["boxes"], score=found["score"])
    classes = pd.Series(found["label"], dtype="Int64").mask(found["label"] == NO_CLASS)
    if classes.notna().any():
        table["class"] = classes.map(names).astype("str") if set(classes.dropna()) <= set(names) else classes
    return table
