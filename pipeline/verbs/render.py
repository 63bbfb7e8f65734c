from pathlib import Path
from typing import Unpack

from ...stages.core.errors import SceneMotionError
from ...stages.core.table import has_boxes
from ..io.formats.video.writer import write_video
from ..io.inputs import open_input
from ..io.tables import Source, path_of, read_columns
from ..reporting.overlay import Overlay
from ..settings.options import InputOptions, PathLike, Span
from ..storage.paths import check_output
from ..workflow.parallel import progress
from ..workflow.scenes import scene_for
from .arguments import configured


def render(
    input: PathLike,
    tracks: Source,
    out: PathLike,
    *,
    scene: PathLike | None = None,
    anomalies: Source | None = None,
    blur: bool = False,
    span: Span | None = None,
    **options: Unpack[InputOptions],
) -> Path:
    """Draw tracks over their footage, as H.264 that a browser plays.

    A scene adds forecasts, a table of `anomalies` adds its events, and `blur` hides whatever is tracked.
    """
    with configured(options, {"input.span": span}) as config:
        check_output(Path(out), [input, tracks], [".mp4"])
        recording = open_input(input, config.input, tracks)
        footage = recording.need_footage("render")
        table = recording.need_table()
        events = None
        if blur and len(table) and not has_boxes(table):
            raise SceneMotionError(f"--blur needs boxes, and {path_of(tracks)} holds points.")
        if anomalies is not None:
            events = read_columns(anomalies, ["first_frame", "last_frame", "x", "y"], ["track_id", "reason"])
        overlay = Overlay(table, footage.size, scene_for(scene, recording) if scene else None, events, blur)
        frames = progress(footage.frames(recording.frames), "Rendering", len(recording.frames))
        times = footage.times[recording.frames.start : recording.frames.stop]
        write_video(Path(out), map(overlay.draw, frames), footage.size, times, pixel_aspect=recording.pixel_aspect)
    return Path(out)
