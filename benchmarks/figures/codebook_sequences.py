"""The sequences on which the codebook's trackers are tried: their scenes, their detections, and their scoring."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from bench import NETWORK
from clips import Clip

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.recording import Recording
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.pipeline.storage.scene_files import read_scene, write_scene
from scenemotion.pipeline.storage.stored_rows import Scratch
from scenemotion.pipeline.verbs.arguments import configured
from scenemotion.pipeline.workflow.extraction import ExtractionRequest, observe
from scenemotion.pipeline.workflow.headers import scene_header
from scenemotion.pipeline.workflow.learning import learn_from
from scenemotion.stages.core.regions import Regions
from scenemotion.stages.core.table import Table
from scenemotion.stages.evaluate.detections import curve_summary, detection_curve
from scenemotion.stages.evaluate.tracks import score_tracks
from scenemotion.stages.learn.scene import Scene
from scenemotion.stages.track.inputs import TrackerInput
from scenemotion.stages.track.registry import TRACKERS

from .sources import Source, source

PRESET = "gp-tracklet-codebook"
FIRST_HALF, SECOND_HALF = 0, 1
SEQUENCE_COUNT = 4
"""The number of sequences when all the data and the network are at hand."""


@dataclass(frozen=True)
class Sequence:
    """Footage with true boxes. Scenes are learned on its first half, and the reported scores are of its second."""

    title: str
    source: Source
    detector: Mapping[str, Any] = field(default_factory=dict)
    """The settings that choose the detector."""
    boxes: Path | None = None
    """A file of detections to use instead of a detector."""
    fps: float | None = None
    """The true frame rate, if the footage does not state it."""

    def options(self, config: str | None = PRESET) -> dict[str, Any]:
        """Return the API's options for a preset. With None they are the defaults, on the same unfused boxes."""
        return {"config": config, "quiet": True, "fps": self.fps, "set": {"detector.fuse": False}}

    @cached_property
    def recording(self) -> Recording:
        return open_input(self.source.video, InputSettings(fps=self.fps))

    def frames(self, half: int) -> range:
        count = len(self.recording.footage.times)
        return range(count // 2, count) if half == SECOND_HALF else range(count // 2)

    def scene_file(self, config: str | None = PRESET) -> Path:
        """Learn a scene from the first half, whose codewords come from the pixels.

        The objects' sizes and constant velocity's spread come from the default tracker's tracks, on the given boxes or
        else on the motion detector's.
        """
        span = 0, float(self.recording.footage.times[self.frames(SECOND_HALF).start])

        def learn(out: Path) -> None:
            with configured(self.options(config), {"input.span": span}) as settings:
                recording = open_input(self.source.video, settings.input, self.boxes)
                with Scratch(out, settings.track.section) as scratch:
                    observed = observe(recording, settings, ExtractionRequest(frozenset({"tracklets"})), None, scratch)
                    scene = learn_from([observed], ["codebook"], settings)
                write_scene(out, scene, scene_header([recording], ["codebook"], settings))

        return self.source.stage(f"{config or 'default'} codebook of the first half.npz", learn)

    def scene(self, config: str | None = PRESET) -> Scene:
        return read_scene(self.scene_file(config))[0]

    def inputs(self, half: int) -> TrackerInput:
        """Return one half's detections and their colour histograms, as the preset hands them to a tracker."""

        def detect(out: Path) -> None:
            with configured(self.options(), self.detector) as config, Scratch(None, config.track.section) as scratch:
                recording = open_input(self.source.video, config.input, self.boxes)
                found = observe(
                    recording, config, ExtractionRequest.by((), TRACKERS["mdl"]), self.scene(), scratch
                ).detections
                inputs = found.tracker_input(found.rows.whole(), recording, TRACKERS["mdl"].descriptor, config.seed)
            out.write_bytes(pickle.dumps((inputs.detections, inputs.descriptors, inputs.by_motion)))

        table, descriptors, by_motion = pickle.loads(self.source.stage("codebook boxes.pickle", detect).read_bytes())
        kept = table["frame"].isin(self.frames(half)).to_numpy()
        footage = self.recording.footage
        return TrackerInput(table[kept].reset_index(drop=True), descriptors[kept], footage.size, footage, by_motion)

    @cached_property
    def unlabelled(self) -> Regions:
        """Return the regions that the truth leaves out. Boxes whose centre lies in one are not scored."""
        if not (path := self.source.truth.with_name("ignore.txt")).exists():
            return Regions()
        corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
        return Regions(tuple(box[:2] + corners * box[2:] for box in np.loadtxt(path, delimiter=",", ndmin=2)))

    def truth(self, half: int) -> Table:
        tracks = self.source.true_tracks
        return self.unlabelled.removed_from(tracks[tracks["frame"].isin(self.frames(half))])

    def curve(self, result: Table, half: int) -> Table:
        """Return the detection rate against false positives per image, for tracks or detections."""
        return detection_curve(self.truth(half), self.unlabelled.removed_from(result))

    def score(self, tracks: Table, half: int) -> dict[str, float]:
        scores = score_tracks(self.truth(half), self.unlabelled.removed_from(tracks))
        return scores | curve_summary(self.curve(tracks, half))


class CountedSequence(Sequence):
    """Footage with model-labelled line crossings in place of true boxes."""

    def score(self, tracks: Table, half: int) -> dict[str, float]:
        clip, frames = Clip.read(self.source.video.parent), self.frames(half)
        if not len(tracks):
            return {"F1": 0.0}
        clip = replace(clip, labels=clip.labels[clip.labels["frame"].between(frames[0], frames[-1])])
        events = api.count(tracks, zones={"lines": clip.lines}, size=self.recording.size, quiet=True)["events"]
        return {"F1": clip.tallies(events)[0].f1}


def sequences() -> list[Sequence]:
    """Return PETS, or a generated scene in its place, and the other sequences whose data and detector are at hand."""
    pets, station, junction, freeway = map(source, ("pets", "station", "vehicles", "freeway"))
    found = [Sequence("PETS", pets, {} if pets.stands_in else {"detector.name": "hog"})]
    if not station.stands_in:
        found.append(Sequence("Station", station, boxes=station.video.parent / "det" / "yolox.txt"))
    if not junction.stands_in and NETWORK:
        detector = {"detector.name": str(NETWORK), "detector.classes": ["car", "bus", "truck"]}
        found.append(Sequence("Junction", junction, detector, fps=25))
    if not freeway.stands_in:
        found.append(CountedSequence("Freeway", freeway, fps=2.5))
    return found
