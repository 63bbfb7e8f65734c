"""The stages of `run` for one recording. Each reads the earlier stages' files, and is skipped if it is up to date."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import yaml

from ...stages.analytics.homography import GROUND_COLUMNS
from ...stages.extract.features import Features
from ...stages.learn.scene import Scene
from ..io.formats.table import as_csv
from ..io.recording import Recording
from ..io.writers import write_table
from ..reporting.anomalies import strips
from ..settings.config import Config
from ..settings.options import Zones
from ..storage import names
from ..storage.artifacts import Header, parquet_summary, read_arrays, write_arrays
from ..storage.fingerprints import table_fingerprint
from ..storage.folder import ResultFolder
from ..storage.keys import detector_fingerprint
from ..storage.notes import Notes
from ..storage.packing import from_arrays, to_arrays
from ..storage.rows import Rows
from ..storage.scene_files import read_scene, write_scene
from ..storage.stored_rows import Scratch, stored_rows
from .anomalies import find_anomalies, log_if_sampled, with_scene_tracklets
from .count_files import CSV_DECIMALS
from .dependencies import (
    SettingsDump,
    batch_rows,
    detection_settings,
    feature_settings,
    reading_settings,
    tracking_settings,
)
from .detections import Detections
from .drawings import with_ground_positions
from .extraction import ExtractionRequest, FootageReader, Observed, needs_detection_pass
from .headers import as_scene_header, header_of
from .parallel import return_free_memory
from .planning import plan_scan
from .playback import playback_of
from .publishing import count_and_report, keep_drawing, open_tracks
from .stage import Stage
from .tracking import track_recording
from .untracked import untracked_parts

log = logging.getLogger(__name__)

CHUNKS = ".chunks"
"""The subfolder of a result folder that holds the checkpoints."""


@dataclass(frozen=True)
class GivenScene:
    """A scene that the user supplied, in place of one that is learned."""

    path: Path
    scene: Scene
    fingerprint: str


@dataclass(frozen=True)
class RecordingRun:
    """The state of `run` for one recording, whose input is open and whose result folder is locked."""

    recording: Recording
    config: Config
    wanted: ExtractionRequest
    given: GivenScene | None
    zones: Zones | None
    folder: ResultFolder
    scratch: Scratch
    warnings: list[str]
    """The warnings that were logged while the input was opened."""
    in_job: bool
    stages: dict[str, Stage] = field(default_factory=dict)
    """The stages that have been set up so far, each under the name of its first file."""

    def key_of(self, name: str) -> str:
        """Return the cache key of the stage that writes the file `name`, or an empty string if there is none."""
        return self.stages[name].key if name in self.stages else ""

    @property
    def observed_key(self) -> Sequence[object]:
        """The values that identify everything that `observed` returns, for use in a cache key."""
        of_input = self.recording.fingerprint, reading_settings(self.config)
        return *of_input, self.key_of(names.DETECTIONS), self.key_of(names.FEATURES)

    def observed(self) -> Observed:
        return Observed(self.recording, self._detections(), self.features())

    def features(self) -> Features | None:
        if names.FEATURES not in self.stages:
            return None
        return from_arrays(Features, read_arrays(self.folder.path / names.FEATURES, "features")[0])

    def detect_and_extract(self) -> None:
        """Bring the files of detections, descriptors and features up to date, and discard those that do not apply."""
        recording, wanted = self.recording, self.wanted
        scene, scene_fingerprint = (self.given.scene, self.given.fingerprint) if self.given else (None, "")
        config = with_scene_tracklets(self.config, scene) if scene else self.config

        def reader() -> FootageReader:
            return FootageReader(
                plan_scan(recording, config, self.folder.path / CHUNKS), wanted, scene, scene_fingerprint
            )

        features = None
        if needs_detection_pass(recording, wanted, scene):
            features = self._detect(reader, config, scene_fingerprint)
        else:
            for name in (names.DETECTIONS, names.DESCRIPTORS):
                self.folder.discard(name)
        if not recording.footage:
            self.folder.discard(names.FEATURES)
            return
        stage = self.stages[names.FEATURES] = self._extract_stage(config, scene_fingerprint)
        if features or not stage.is_reused():
            with stage.working():
                features = features or reader().extract(self._detections())
            with stage.writing(names.FEATURES) as path:
                write_arrays(
                    path, to_arrays(features), Header(kind="features", settings=stage.settings, fingerprint=stage.key)
                )

    def _detect(self, reader: Callable[[], FootageReader], config: Config, scene_fingerprint: str) -> Features | None:
        """Bring the detections and descriptors up to date. Return the features if the same decoding pass made them."""
        network = detector_fingerprint(config.detector.name)
        boxes = self._stage(
            [names.DETECTIONS], detection_settings(config), self.recording.fingerprint, network, scene_fingerprint
        )
        described = self._stage([names.DESCRIPTORS], {}, boxes.key, self.wanted.descriptors_key)
        has_boxes = not config.detector.function and boxes.is_reused()
        if has_boxes:
            self._update_clock(boxes)
            if described.is_current:
                return None
        with_features = (
            not self.wanted.is_sampled(self.recording, config)
            and not self._extract_stage(config, scene_fingerprint).is_current
        )
        with (described if has_boxes else boxes).working():
            detections, features = reader().detect(self.scratch, with_features)
        if config.detector.function:  # a change in the user's function shows only in its results
            found = [table_fingerprint(part) for part in detections.rows.parts()]
            boxes = self.stages[names.DETECTIONS] = replace(boxes, inputs=(*boxes.inputs, found))
            described = self._stage([names.DESCRIPTORS], {}, boxes.key, self.wanted.descriptors_key)
        if not has_boxes:
            with boxes.writing(names.DETECTIONS) as path:
                write_table(path, detections.rows, detections.marked(self._header("detections", boxes)))
        assert detections.descriptors
        with described.writing(names.DESCRIPTORS) as path:
            write_table(path, detections.descriptors, Header(kind="descriptors", fingerprint=described.key))
        return features

    def _update_clock(self, boxes: Stage) -> None:
        """If only the clock has changed, rewrite the detections with a new header instead of detecting again."""
        header = parquet_summary(self.folder.path / names.DETECTIONS)[1]
        if header and header.timeline != self.recording.timeline:
            with boxes.writing(names.DETECTIONS) as path:
                write_table(
                    path, self._rows(names.DETECTIONS), header.model_copy(update={"timeline": self.recording.timeline})
                )

    def _extract_stage(self, config: Config, scene_fingerprint: str) -> Stage:
        """Set up the stage `extract`.

        A long recording's sample depends on the detections, which show where things move.
        """
        wanted = self.wanted
        features = sorted(wanted.features - {"blobs"})
        settings = feature_settings(config, features)
        inputs = (
            self.recording.fingerprint,
            scene_fingerprint,
            features,
            wanted.geometry,
            wanted.edges,
            wanted.edge_size,
        )
        if wanted.is_sampled(self.recording, config):
            settings |= {"learn": {"footage": config.learn.footage}}
            return Stage(self.folder, [names.FEATURES], settings, (*inputs, self.key_of(names.DETECTIONS)))
        return Stage(self.folder, [names.FEATURES], settings, inputs)

    def take_given_scene(self, given: GivenScene) -> None:
        """Copy the user's scene into the folder, at the recording's resolution."""
        stage = self._stage([names.SCENE], {}, given.fingerprint, self.recording.size)
        path = self.folder.path / names.SCENE
        if not (path.exists() and path.samefile(given.path)) and not stage.is_reused():
            with stage.writing(names.SCENE):
                write_scene(path, given.scene, as_scene_header(self._header("scene", stage), [self.recording]))

    def learn(self, settings: SettingsDump, camera: Sequence["RecordingRun"], learned: Callable[[], Scene]) -> None:
        """Write the scene unless it is up to date. `learned` learns it from all the recordings in `camera`."""
        stage = self._stage([names.SCENE], settings, *(each.observed_key for each in camera))
        if not stage.is_reused():
            with stage.working():
                scene = learned()
            header = as_scene_header(camera[0]._header("scene", stage), [each.recording for each in camera])
            with stage.writing(names.SCENE) as path:
                write_scene(path, scene, header)

    def track(self) -> None:
        """Bring the tracks up to date. A new clock or new ground points rewrite the file without tracking again."""
        recording, config = self.recording, self.config
        own_columns = set(recording.rows.opening) & set(GROUND_COLUMNS) if recording.rows else set()
        if recording.has_tracks:
            stage = self._stage([names.TRACKS], reading_settings(config), recording.fingerprint)
        else:
            inputs = recording.fingerprint, self.key_of(names.DETECTIONS), self.key_of(names.SCENE)
            stage = self._stage([names.TRACKS], tracking_settings(config), *inputs)
        header = header_of("tracks", recording, stage.settings | config.stamp("ground"), stage.key)
        is_current = stage.is_current and parquet_summary(self.folder.path / names.TRACKS)[1] == header
        if is_current and stage.is_reused():
            return
        if recording.has_tracks:
            tracks = recording.need_track_rows()
        # Stored tracks can be reused only if their ground columns have not overwritten any of the input's.
        elif not own_columns and stage.is_reused("the tracks"):
            tracks = self._rows(names.TRACKS).mapped(lambda table: table.drop(columns=GROUND_COLUMNS, errors="ignore"))
        else:
            with stage.working():
                tracks = track_recording(recording, self._detections(), self._scene(), config, self.scratch).tracks
        tracks = with_ground_positions(tracks, recording, config, self.scratch)
        with stage.writing(names.TRACKS) as path:
            write_table(path, tracks, header)

    def keep_untracked(self) -> None:
        """Store the detections that belong to no track, among which the review looks for missed crossings."""
        if self.recording.has_tracks or not (detections := self._detections()):
            self.folder.discard(names.UNTRACKED)
            return
        stage = self._stage([names.UNTRACKED], {}, self.key_of(names.TRACKS))
        if not stage.is_current:
            parts = untracked_parts(detections.rows, self._rows(names.TRACKS), batch_rows(self.config))
            tracklets = self.scratch.collect(parts)
            with stage.writing(names.UNTRACKED) as path:
                write_table(path, tracklets, Header(kind="tracks", size=self.recording.size, fingerprint=stage.key))

    def find_anomalies(self) -> None:
        recording, config = self.recording, self.config
        files = names.ANOMALIES, names.THUMBNAILS, names.ANOMALIES_CSV
        inputs = [self.key_of(name) for name in (names.TRACKS, names.SCENE, names.FEATURES)]
        stage = self._stage(files, config.stamp("anomalies"), *inputs, recording.timeline, batch_rows(config))
        if stage.is_reused():
            return
        log.info("Looking for anomalies")
        scene = self._scene()
        log_if_sampled(recording, scene, config)
        with stage.working():
            events, _, moments = find_anomalies(recording, self.features(), scene, self._rows(names.TRACKS), config)
            pictures = strips(recording.footage, events, moments, scene.perspective) if recording.footage else {}
        with stage.writing(names.ANOMALIES) as path:
            write_table(path, events, self._header("events", stage))
        with stage.writing(names.THUMBNAILS) as path:
            write_arrays(path, pictures, Header(kind="thumbnails"))
        self.folder.write(names.ANOMALIES_CSV, as_csv(events.round(CSV_DECIMALS)), stage.key, stage.warnings)

    def count_and_report(self) -> None:
        """Write the drawing, the settings and the notes, which `count` and `report` read, and then run both stages."""
        recording, config, folder = self.recording, self.config, self.folder
        if self.zones is not None:
            keep_drawing(folder, self.zones)
        folder.write(names.CONFIG, yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False).encode())
        notes = Notes(
            name=recording.path.absolute().name,
            warnings=[*self.warnings, *(warning for stage in self.stages.values() for warning in stage.warnings)],
            playback=playback_of(recording, folder, config, self._rows(names.TRACKS), self.key_of(names.TRACKS)),
            tracks=header_of("tracks", recording, {}, ""),
        )
        folder.write(names.NOTES, notes.as_json())
        return_free_memory()
        count_and_report(folder, open_tracks(folder, config, self.scratch), config, reuse=True, in_job=self.in_job)

    def _stage(self, files: Sequence[str], settings: SettingsDump, *inputs: object) -> Stage:
        """Set up a stage and register it under the name of its first file."""
        return_free_memory()
        stage = self.stages[files[0]] = Stage(self.folder, files, settings, inputs)
        return stage

    def _header(self, kind: str, stage: Stage) -> Header:
        return header_of(kind, self.recording, stage.settings, stage.key)

    def _rows(self, name: str) -> Rows:
        return stored_rows(self.folder.path / name, self.scratch.most)

    def _detections(self) -> Detections | None:
        if names.DETECTIONS not in self.stages:
            return Detections.given(self.recording)
        header = parquet_summary(self.folder.path / names.DETECTIONS)[1]
        assert header
        return Detections(
            self._rows(names.DETECTIONS), self._rows(names.DESCRIPTORS), header.detector, header.by_motion
        )

    def _scene(self) -> Scene:
        return self.given.scene if self.given else read_scene(self.folder.path / names.SCENE)[0]
