import logging
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Unpack

import numpy as np

from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table, has_boxes
from ...stages.track.registry import TRACKERS
from ..io.formats.delimited import numbers
from ..io.inputs import open_input, open_table
from ..io.recording import Recording
from ..io.tables import Source, path_of
from ..io.writers import PLAIN_SUFFIXES
from ..reporting.plots import PICTURE_SUFFIXES, save_picture
from ..reporting.strokes import network_picture, stroke_picture
from ..settings.config import Config
from ..settings.options import Detector, InputOptions, PathLike, Span, Zones
from ..storage.artifacts import Header
from ..storage.fingerprints import fingerprints_of
from ..storage.paths import check_output
from ..workflow.drawings import drawing_for, with_drawn_ground, with_ground_positions
from ..workflow.headers import tracks_header
from ..workflow.scenes import scene_for
from ..workflow.tracking import learn_and_track
from .arguments import TableOutput, configured

log = logging.getLogger(__name__)


def track(
    input: Source,
    out: PathLike | None = None,
    *,
    detections: Source | None = None,
    detector: Detector | None = None,
    scene: PathLike | None = None,
    method: str | None = None,
    prior: str | None = None,
    targets: Source | None = None,
    events: PathLike | None = None,
    diagram: PathLike | None = None,
    network: PathLike | None = None,
    zones: Zones | None = None,
    span: Span | None = None,
    whole: bool = True,
    **options: Unpack[InputOptions],
) -> Table:
    """Track the objects in footage or in a table of detections. Without a `scene`, one is learned from the input.

    `targets` holds the first boxes for the methods `particle` and `template`. `events`, `diagram` and `network` name
    further outputs of the method `groups`. Of `zones`, only the ignored regions and the ground points are used. With
    `whole=False` everything is written, but only each track's first row is returned, to save memory.
    """
    flags = {"detector.name": detector, "track.method": method, "track.prior": prior, "input.span": span}
    with configured(options, flags) as config, ExitStack() as files:
        output = TableOutput(out, input, detections, scene, targets, zones)
        scratch = files.enter_context(output.scratch(config))
        recording = open_input(input, config.input, detections, scratch).as_detections(detector is not None)
        drawing = drawing_for(zones, recording)
        recording = recording.ignoring(drawing.ignored)
        config = with_drawn_ground(config, drawing)
        starts = None if targets is None else _read_targets(targets, recording, config)
        _check_further_outputs({"events": events, "nodes": diagram or network}, config)
        for_events = TableOutput(events, input, detections, suffixes=PLAIN_SUFFIXES)
        for picture, tables in ((diagram, ()), (network, (".parquet",))):
            if picture:
                check_output(Path(picture), [input, detections], (*PICTURE_SUFFIXES, *tables))
        given = scene_for(scene, recording) if scene else None
        header = tracks_header(recording, config, *fingerprints_of(scene, targets))
        result = learn_and_track(recording, given, config, scratch, starts)
        if "events" in result.tables:
            for_events.save(result.tables["events"], Header(kind="group events"))
        if "nodes" in result.tables:
            _save_nodes(result.tracks.whole(), result.tables["nodes"], diagram, network)
        return output.save_rows(with_ground_positions(result.tracks, recording, config, scratch), header, whole)


def _check_further_outputs(asked: Mapping[str, PathLike | None], config: Config) -> None:
    for table, path in asked.items():
        if path and table not in config.track.kind.tables:
            methods = " or ".join(name for name, kind in TRACKERS.items() if table in kind.tables)
            raise SceneMotionError(f"--events, --diagram and --network are for --method {methods}.")


def _save_nodes(tracks: Table, nodes: Table, diagram: PathLike | None, network: PathLike | None) -> None:
    if diagram:
        save_picture(Path(diagram), stroke_picture(tracks, nodes))
    if network and Path(network).suffix.lower() == ".parquet":
        TableOutput(network).save(nodes, Header(kind="network"))
    elif network:
        save_picture(Path(network), network_picture(nodes))


def _read_targets(source: Source, recording: Recording, config: Config) -> Table:
    if not config.track.kind.follows:
        methods = " or ".join(name for name, kind in TRACKERS.items() if kind.follows)
        raise SceneMotionError(f"--targets is for --method {methods}; choose one of them.")
    times = recording.need_footage("--targets").times
    path = path_of(source)
    table = open_table(source, config.input).need_table()
    if not has_boxes(table):
        raise SceneMotionError(f"{path} should hold a box for each target: frame, left, top, width, height.")
    if table["frame"].max() >= len(times):
        raise SceneMotionError(f"{path} starts a target at frame {table['frame'].max()}, after {recording.path} ends.")
    if outside := int((~table["frame"].between(recording.frames[0], recording.frames[-1])).sum()):
        log.warning("%d of the targets in %s start outside --span, and are not followed.", outside, path)
    if "last_frame" in table:
        table["last_frame"] = numbers(table["last_frame"], path, required=False).clip(upper=len(times) - 1)
        if (table["last_frame"] < table["frame"]).any():
            raise SceneMotionError(f"{path} has a last_frame before its target's frame.")
    unnamed = table["track_id"].isna()
    table.loc[unnamed, "track_id"] = table["track_id"].fillna(0).max() + 1 + np.arange(unnamed.sum())
    return table
