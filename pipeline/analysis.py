"""One recording on its way through the stages, and the loop that joins them: track roughly, learn, track again."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import get_args

import numpy as np

from ..stages.core.appearance import stripes
from ..stages.core.arrays import Arrays
from ..stages.core.errors import SceneMotionError
from ..stages.core.footage import Shortened
from ..stages.core.table import Table, cut_at_gaps, empty_table, every_frame, has_boxes, with_clock
from ..stages.core.timeline import Timeline
from ..stages.extract.cuboids import Cuboids
from ..stages.learn.learning import Examples, learn_scene
from ..stages.learn.scene import Model, Scene
from ..stages.predict.anomalies import combine, frame_scores, pixel_findings, track_findings
from ..stages.track.evidence import Evidence
from ..stages.track.follow.targets import first_boxes
from ..stages.track.groups.tracker import Labelled
from ..stages.track.methods import METHODS
from ..stages.track.scene.tracker import track_roughly, track_stretches
from .answers import in_metres
from .artifacts import Header
from .checkpoints import Checkpoints
from .config import Config
from .features import Features, detection_table
from .fingerprints import digest, fingerprint
from .inputs import existing
from .recording import Recording
from .scanner import Scanner

log = logging.getLogger(__name__)

READING = ("input", "chunk", "background")
SCENE_SETTINGS = (*READING, "detector", "seed", "tracklets", "cuboids", "learn", "layout", *get_args(Model), "linker")
SETTINGS_OF = {
    "detections": (*READING, "detector"),
    "tracklets": (*READING, "tracklets"),
    "cuboids": (*READING, "cuboids"),
    "foreground": READING,
    "experiment": ("seed", "input", "detector", "experiment"),
    "forecast": ("seed", "input", "forecast"),
    "events": (*SCENE_SETTINGS, "anomalies"),
    "scene": SCENE_SETTINGS,
    "tracks": (
        *SCENE_SETTINGS,
        "track",
        "flow",
        "connectivity",
        "mdl",
        "persistent",
        "groups",
        "metropolis",
        "particle",
        "template",
        "ground",
    ),
}
FEATURE_OF = {"codebook": "tracklets", "hmm": "cuboids"}


def model_fingerprint(config: Config) -> str:
    """Of the detector's file, if it is one."""
    name = config.detector.name
    if name in ("motion", "hog", "face"):
        return ""
    if not name.lower().endswith(".onnx"):
        raise SceneMotionError(f"There is no detector {name!r}; choose motion, hog, face or an .onnx file.")
    return fingerprint(existing(name))


def header_for(kind: str, recordings: Sequence[Recording], config: Config, *more: str) -> Header:
    """`more` are the fingerprints of any other inputs."""
    return Header(
        kind=kind,
        size=next((recording.size for recording in recordings if recording.size), None),
        units=recordings[0].units or "px",
        settings=config.stamp(*SETTINGS_OF[kind]),
        fingerprint=digest(*(recording.fingerprint for recording in recordings), model_fingerprint(config), *more),
        timeline=Timeline() if kind == "scene" else recordings[0].timeline,
    )


class Analysis:
    def __init__(
        self,
        recording: Recording,
        config: Config,
        models: Collection[str] = (),
        scene: Scene | None = None,
        store: Path | None = None,
    ) -> None:
        """`models` are those to be learned from it, and `scene` what is known of its view already.

        `store` is a folder in which finished chunks are kept, to resume from.
        """
        self.recording, self.config, self.models, self.scene, self.store = recording, config, models, scene, store
        self.method, self.model = METHODS[config.track.method], model_fingerprint(config)
        self.geometry: Cuboids | None = scene.hmm.cuboids if scene and scene.hmm else None
        """The cuboids to extract, where they must match others'."""
        self.nodes: Table | None = None
        """The network, once the group tracker has run."""
        self.hurried = False
        """Whether the scene serves only to track this recording, so that a sample of a long one is enough."""
        self.sampled = True
        """Whether tracklets and cuboids are needed only for learning, and so from only some of a long recording."""

    @cached_property
    def features(self) -> Features:
        scanner = Scanner(self.recording, self.config, Checkpoints(self.store))
        return Features(scanner, self.config, self.scene)

    @cached_property
    def _found(self) -> dict[str, Arrays]:
        """Everything that is needed from the pictures, in one pass."""
        if self.recording.footage is None:
            return {}
        features, table = self.features, self.recording.table
        builders = {}
        own = self.method.describe or stripes
        if table is None or (
            has_boxes(table) and not self.recording.has_tracks and (self.method.describe or not self.scene)
        ):
            builders["detections"] = features.detections(table, {"look": stripes, "own": own})
        if "codebook" in self.models:
            builders["tracklets"] = features.tracklets()
        if "hmm" in self.models:
            self.geometry = self.geometry or features.cuboid_geometry()
            builders["cuboids"] = features.cuboids(self.geometry)
        settings = (
            self.config.stamp("detector", "tracklets", "cuboids", "learn"),
            own.__name__,
            self.config.track.method == "groups",
            self.model,
            self.scene and digest(self.scene.layout.seen.tobytes()),
            self.geometry,
        )
        return (
            features.scanner.gather(builders, settings, FEATURE_OF.values() if self.sampled else ()) if builders else {}
        )

    @cached_property
    def _detected(self) -> tuple[Table, Arrays]:
        if "detections" not in self._found or not self.recording.footage:
            return self.recording.need_table(), {}
        return detection_table(
            self._found["detections"], self.recording.footage, self.recording.table, self.config.detector.name
        )

    @property
    def detections(self) -> Table:
        return self._detected[0]

    def evidence(self, look: str = "look") -> Evidence:
        by_motion = self.recording.table is None and self.config.detector.name == "motion"
        looks, blobs = self._detected[1].get(look), self._detected[1].get("blob")
        return Evidence(self.detections, looks, self.recording.size, self.recording.footage, by_motion, blobs=blobs)

    @cached_property
    def rough_tracks(self) -> Table:
        """The input's own, if it has any."""
        if self.recording.has_tracks:
            return self.recording.need_tracks()
        log.info("Tracking %s roughly", self.recording.path.name)
        evidence = self.evidence()
        if self.hurried:
            return track_stretches(evidence, self.config.linker, self.config.learn.detections)
        return track_roughly(evidence, self.config.linker)

    def examples(self) -> Examples:
        if self.recording.examples:
            return self.recording.examples
        tracks, perspective = (
            self.rough_tracks,
            self.features.scanner.pilot.perspective if self.recording.footage else None,
        )
        tracks = cut_at_gaps(tracks, self.recording.timeline)
        return Examples(tracks, self._found.get("tracklets"), self._found.get("cuboids"), self.geometry, perspective)

    def track(self, scene: Scene, targets: Table | None = None) -> Table:
        prior, recording = scene.prior(self.config.track.chosen_prior), self.recording
        if self.method.follows:
            footage = recording.need_footage(f"--method {self.config.track.method}")
            starts = first_boxes(self.rough_tracks if targets is None else targets)
            starts = starts[starts["frame"].between(recording.frames[0], recording.frames[-1])]
            evidence = Evidence(
                empty_table(), None, recording.size, Shortened(footage, recording.frames.stop), targets=starts
            )
        elif not len((evidence := self.evidence("own")).detections):
            log.warning("Nothing was detected in %s, so there are no tracks.", recording.path)
            return empty_table()
        log.info("Tracking %s", recording.path.name)
        result = self.method.track(evidence, scene, prior, self.config)
        if isinstance(result, Labelled):
            result, self.nodes = result
        return in_metres(result, self.config)

    def anomalies(self, scene: Scene, tracks: Table) -> tuple[Table, Table]:
        """The events, and every frame's score."""
        settings, footage, of_pixels = self.config.anomalies, self.recording.footage, None
        frames = np.array(self.recording.frames) if footage else every_frame(self.recording.need_table())
        of_tracks = track_findings(tracks, scene, settings)
        if footage and scene.norms and settings.method == "combined" and (tracklets := self._found.get("tracklets")):
            of_pixels = pixel_findings(
                tracklets, self._found.get("cuboids"), frames, footage.times[frames], scene, settings
            )
        events = with_clock(
            combine(of_tracks, of_pixels, tracks, scene, settings), "start", self.recording.timeline.clock
        )
        return events, frame_scores(of_tracks, of_pixels, frames)


def learn_from(analyses: Sequence[Analysis], config: Config, old: Scene | None = None) -> Scene:
    """One scene from recordings of one view, with the first one's models."""
    recordings, models = [analysis.recording for analysis in analyses], tuple(analyses[0].models)
    for name in ("size", "units"):
        if len(stated := {str(value) for each in recordings if (value := getattr(each, name))}) > 1:
            raise SceneMotionError(
                f"The inputs differ in {name} ({' and '.join(sorted(stated))}); a scene is of one view."
            )
    geometry = next((each.examples.geometry for each in recordings if each.examples and each.examples.geometry), None)
    examples = []
    for analysis in analyses:
        analysis.geometry = analysis.geometry or geometry
        examples.append(analysis.examples())
        geometry = geometry or examples[-1].geometry
    if (
        len({each.geometry for each in examples if each.geometry} | ({old.hmm.cuboids} if old and old.hmm else set()))
        > 1
    ):
        raise SceneMotionError(
            "The cuboids differ in shape; extract them all with one --scene, or learn from the videos."
        )
    log.info("Learning the scene")
    scene = learn_scene(examples, next((each.size for each in recordings if each.size), None), models, config, old)
    if scene.hmm is None and ("hmm" in (config.learn.models or ()) or models == ("hmm",)):
        raise SceneMotionError(
            f"The hmm prior is learned from a second or more of pictures, which {recordings[0].path} lacks."
        )
    filmed = next((analysis for analysis in analyses if analysis.recording.footage), None)
    earlier = old.background if old else None
    return replace(scene, background=filmed.features.scanner.pilot.background.picture if filmed else earlier)
