import logging
from pathlib import Path
from typing import Unpack

import numpy as np

from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table, has_boxes
from ...stages.learn.scene import models_for
from ...stages.track.groups.tracker import group_events
from ...stages.track.methods import METHODS
from ..analysis import Analysis, header_for, learn_from
from ..artifacts import Header
from ..config import Config
from ..files import check_output
from ..fingerprints import fingerprint
from ..formats.delimited import numbers
from ..inputs import open_input, open_table
from ..options import InputOptions, PathLike, Span, configured
from ..recording import Recording
from ..report.plots import PICTURE_SUFFIXES, save_picture
from ..report.strokes import network_picture, stroke_picture
from ..scenes import scene_for
from .arguments import TableOutput

log = logging.getLogger(__name__)


def track(
    input: PathLike,
    out: PathLike | None = None,
    *,
    detections: PathLike | None = None,
    detector: str | None = None,
    scene: PathLike | None = None,
    method: str | None = None,
    prior: str | None = None,
    targets: PathLike | None = None,
    events: PathLike | None = None,
    diagram: PathLike | None = None,
    network: PathLike | None = None,
    span: Span | None = None,
    **options: Unpack[InputOptions],
) -> Table:
    """Track the objects in footage or in a table of detections. With no scene, one is learned from the input.

    `targets` are the first boxes for `particle` and `template`. `events`, `diagram` and `network` are further
    outputs of `groups`.
    """
    flags = {"detector.name": detector, "track.method": method, "track.prior": prior, "input.span": span}
    with configured(options, flags) as config:
        output = TableOutput(out, input, detections, scene, targets)
        recording = open_input(input, config.input, detections).as_detections(detector)
        starts = _read_targets(targets, recording, config) if targets else None
        if (events or diagram or network) and config.track.method != "groups":
            raise SceneMotionError("--events, --diagram and --network are for --method groups.")
        listed = TableOutput(events, input, detections, suffixes=(".csv", ".parquet"))
        for picture, tables in ((diagram, ()), (network, (".parquet",))):
            if picture:
                check_output(Path(picture), [input, detections], (*PICTURE_SUFFIXES, *tables))
        given = scene_for(scene, recording) if scene else None
        models = () if given else config.learn.models or models_for(config.track.chosen_prior)
        analysis = Analysis(recording, config, models, given)
        analysis.hurried = not analysis.method.follows
        tracks = analysis.track(given or learn_from([analysis], config), starts)
        if analysis.nodes is not None and len(tracks):
            listed.save(group_events(tracks), Header(kind="group events"))
            if diagram:
                save_picture(Path(diagram), stroke_picture(tracks, analysis.nodes))
            if network and Path(network).suffix.lower() == ".parquet":
                TableOutput(network).save(analysis.nodes, Header(kind="network"))
            elif network:
                save_picture(Path(network), network_picture(analysis.nodes))
        others = [fingerprint(Path(path)) for path in (scene, targets) if path]
        return output.save(tracks, header_for("tracks", [recording], config, *others))


def _read_targets(path: PathLike, recording: Recording, config: Config) -> Table:
    if not METHODS[config.track.method].follows:
        raise SceneMotionError("--targets is for --method particle or template; choose one of them.")
    times, table = recording.need_footage("--targets").times, open_table(path, config.input).need_table()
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
