from collections.abc import Iterator
from pathlib import Path
from typing import Unpack

import numpy as np

from ...stages.core.arrays import Image
from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table, by_track
from ...stages.extract.tracklets import cut_tracklets, tracklet_table
from ...stages.learn.layout import fit_perspective
from ..analysis import Analysis, header_for
from ..artifacts import TABLE_SUFFIXES
from ..extracted import with_perspective, write_cuboids
from ..features import Features
from ..files import check_output
from ..formats.masks import write_masks
from ..inputs import open_footage, open_input
from ..options import InputOptions, PathLike, Span, configured
from ..scenes import scene_for
from .arguments import TableOutput

SUFFIXES = {"detections": TABLE_SUFFIXES, "tracklets": (".parquet", ".csv"), "cuboids": (".npz",), "foreground": ()}


def extract(
    feature: str,
    input: PathLike,
    out: PathLike | None = None,
    *,
    detector: str | None = None,
    scene: PathLike | None = None,
    span: Span | None = None,
    **options: Unpack[InputOptions],
) -> Table | Path:
    """Extract one feature. `detections` and `tracklets` come back as tables; the others need `out`."""
    if feature not in SUFFIXES:
        raise SceneMotionError(f"There is no feature {feature!r}; choose from {', '.join(SUFFIXES)}.")
    with configured(options, {"detector.name": detector, "input.span": span}) as config:
        if out:
            check_output(Path(out), [input, scene], SUFFIXES[feature])
        recording = (
            open_input(input, config.input) if feature == "tracklets" else open_footage(input, config.input, feature)
        )
        analysis = Analysis(recording, config, scene=scene_for(scene, recording) if scene else None)
        header = header_for(feature, [recording], config)
        if feature == "detections":
            return TableOutput(out).save(analysis.detections, header)
        if recording.footage is None:
            tracks = by_track(analysis.rough_tracks)
            perspective = fit_perspective(tracks)
            found = cut_tracklets(tracks, perspective, config.tracklets, len(tracks))
        elif feature == "tracklets":
            features, perspective = analysis.features, analysis.features.perspective
            found = features.scanner.gather({feature: features.tracklets()})[feature]
        elif out and feature == "foreground":
            write_masks(Path(out), _masks(analysis.features), recording.frames, recording.footage.size)
            return Path(out)
        elif out:
            features, geometry = analysis.features, analysis.features.cuboid_geometry()
            found = features.scanner.gather({feature: features.cuboids(geometry)})[feature]
            write_cuboids(Path(out), found, geometry, with_perspective(header, features.perspective))
            return Path(out)
        else:
            raise SceneMotionError(f"Say where to write the {feature} with --out.")
        return TableOutput(out).save(tracklet_table(found, config.tracklets), with_perspective(header, perspective))


def _masks(features: Features) -> Iterator[tuple[int, Image]]:
    for chunk in features.scanner.chunks({"masks": features.foreground()}):
        for number, bits in zip(chunk["masks/frame"].tolist(), chunk["masks/mask"]):
            yield number, np.unpackbits(bits, 1, features.scanner.pilot.size[0])
