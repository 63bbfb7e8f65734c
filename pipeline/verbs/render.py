from collections.abc import Iterable
from pathlib import Path
from typing import Unpack

from ...stages.core.errors import SceneMotionError
from ...stages.core.footage import Frame
from ..io.formats.video.writer import write_video
from ..io.inputs import open_input
from ..io.tables import Source, read_columns
from ..reporting.overlay import Overlay
from ..settings.options import InputOptions, PathLike, Span
from ..storage.paths import check_output
from ..workflow.blurring import blurred_frames
from ..workflow.parallel import progress
from ..workflow.scenes import scene_for
from .arguments import configured


def render(
    input: PathLike,
    tracks: Source | None = None,
    out: PathLike | None = None,
    *,
    scene: PathLike | None = None,
    anomalies: Source | None = None,
    blur: bool = False,
    plain: bool = False,
    span: Span | None = None,
    **options: Unpack[InputOptions],
) -> Path:
    """Draw tracks over their footage, or blur the people in it, and write H.264 that a browser plays.

    A `scene` adds forecasts, and a table of `anomalies` adds its events. `blur` hides whatever the tracks, the detector
    or the foreground cover. Nothing is drawn without tracks, or with `plain`.
    """
    if not out:
        raise SceneMotionError("Say where the video goes with --out FILE.mp4.")
    draws = tracks is not None and not plain
    if not (draws or blur):
        raise SceneMotionError("There is nothing to render; give --tracks to draw, or --blur.")
    if not draws and (scene or anomalies is not None):
        raise SceneMotionError("--scene and --anomalies are drawn with the tracks; give --tracks, and not --plain.")
    with configured(options, {"input.span": span}) as config:
        check_output(Path(out), [input, tracks], [".mp4"])
        recording = open_input(input, config.input, tracks)
        footage = recording.need_footage("render")
        frames: Iterable[Frame]
        if blur:
            frames = blurred_frames(recording, None, config, footage.size)
        else:
            frames = progress(footage.frames(recording.frames), "Rendering", len(recording.frames))
        if draws:
            events = None
            if anomalies is not None:
                events = read_columns(anomalies, ["first_frame", "last_frame", "x", "y"], ["track_id", "reason"])
            learned = scene_for(scene, recording) if scene else None
            frames = map(Overlay(recording.need_table(), footage.size, learned, events).draw, frames)
        times = footage.times[recording.frames.start : recording.frames.stop]
        write_video(Path(out), frames, footage.size, times, pixel_aspect=recording.pixel_aspect)
    return Path(out)
