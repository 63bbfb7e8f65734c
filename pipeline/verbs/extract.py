from collections.abc import Iterator
from pathlib import Path
from typing import Unpack, cast

import numpy as np

from ...stages.core.arrays import Arrays, Image
from ...stages.core.errors import SceneMotionError
from ...stages.core.perspective import Perspective
from ...stages.core.table import Table, by_track
from ...stages.extract.features import FEATURE_SETTINGS, Feature
from ...stages.extract.tracklets import cut_tracklets, tracklet_table
from ...stages.learn.layout import fit_perspective
from ...stages.learn.learning import blank_scene
from ...stages.learn.scene import Scene
from ..io.formats.masks import write_masks
from ..io.inputs import open_footage, open_input
from ..io.recording import Recording
from ..io.tables import Source
from ..io.writers import TABLE_SUFFIXES
from ..settings.config import Config
from ..settings.options import Detector, InputOptions, PathLike, Span
from ..storage.feature_files import with_perspective, write_cuboids
from ..storage.fingerprints import fingerprint
from ..storage.paths import check_output
from ..storage.stored_rows import Scratch
from ..workflow.dependencies import feature_settings
from ..workflow.detections import Detections
from ..workflow.extraction import ExtractionRequest, observe
from ..workflow.extractors import cuboid_geometry, foreground_builder, object_sizes, tracklet_builder
from ..workflow.headers import header_for
from ..workflow.planning import Scan, plan_scan
from ..workflow.scanning import gather, scan_chunks
from ..workflow.scenes import scene_for
from ..workflow.tracking import default_tracks
from .arguments import TableOutput, configured

SUFFIXES = {"detections": TABLE_SUFFIXES, "tracklets": (".parquet", ".csv"), "cuboids": (".npz",), "foreground": ()}


def extract(
    feature: str,
    input: Source,
    out: PathLike | None = None,
    *,
    detector: Detector | None = None,
    scene: PathLike | None = None,
    span: Span | None = None,
    **options: Unpack[InputOptions],
) -> Table | Path:
    """Extract one feature from the input.

    `detections` and `tracklets` are returned as tables; the others need `out`.
    """
    if feature not in SUFFIXES:
        raise SceneMotionError(f"There is no feature {feature!r}; choose from {', '.join(SUFFIXES)}.")
    with configured(options, {"detector.name": detector, "input.span": span}) as config:
        if out:
            check_output(Path(out), [input, scene], SUFFIXES[feature])
        recording = (
            open_input(input, config.input) if feature == "tracklets" else open_footage(input, config.input, feature)
        )
        learned = scene_for(scene, recording) if scene else None
        guidance = fingerprint(Path(scene)) if scene else ""
        settings = feature_settings(config, [cast(Feature, feature)] if feature in FEATURE_SETTINGS else [])
        header = header_for(feature, recording, config, settings, guidance)
        if feature == "detections":
            with (output := TableOutput(out)).scratch(config) as scratch:
                detections = observe(recording, config, ExtractionRequest(), learned, scratch).detections
                assert detections
                return output.save_rows(detections.rows, detections.marked(header))
        if feature == "tracklets":
            found, perspective = _tracklets(recording, config, learned)
            return TableOutput(out).save(tracklet_table(found, config.tracklets), with_perspective(header, perspective))
        if not out:
            raise SceneMotionError(f"Say where to write the {feature} with --out.")
        scan = plan_scan(recording, config)
        if feature == "foreground":
            write_masks(Path(out), _masks(scan, learned), scan.frames, scan.footage.size)
        else:
            geometry = cuboid_geometry(scan, learned)
            cuboids = gather(scan, lambda _: geometry)
            write_cuboids(Path(out), cuboids, geometry, with_perspective(header, object_sizes(scan, learned)))
        return Path(out)


def _tracklets(recording: Recording, config: Config, scene: Scene | None) -> tuple[Arrays, Perspective]:
    """Return tracklets and object sizes, from the footage if there is any, or else by cutting up the tracks."""
    if recording.footage:
        scan = plan_scan(recording, config)
        return gather(scan, tracklet_builder(scan, scene)), object_sizes(scan, scene)
    with Scratch(None, config.track.section) as scratch:
        blank = blank_scene(recording.size, config)
        tracks = by_track(default_tracks(recording, Detections.given(recording), blank, config, scratch).whole())
    perspective = fit_perspective(tracks)
    return cut_tracklets(tracks, perspective, config.tracklets, len(tracks)), perspective


def _masks(scan: Scan, scene: Scene | None) -> Iterator[tuple[int, Image]]:
    foreground = foreground_builder(scan, scene)
    for chunk in scan_chunks(scan, {"masks": lambda background, _: foreground(background)}):
        for number, bits in zip(chunk["masks"]["frame"].tolist(), chunk["masks"]["mask"]):
            yield number, np.unpackbits(bits, 1, scan.calibration.size[0])
