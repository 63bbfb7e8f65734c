import os
from typing import Any, Unpack

import numpy as np

from ...stages.core.footage import Footage, filmed_seconds
from ...stages.core.table import Table, has_boxes
from ...stages.core.timeline import elapsed, unbroken
from ...stages.learn.priors.pool import SPAN_NAMES
from ...stages.learn.scene import Scene
from ..io.formats.joined import Joined
from ..io.inputs import open_input, open_table, with_start
from ..io.one_view import as_filmed
from ..io.readers import is_table
from ..io.recording import Recording
from ..io.tables import IN_MEMORY, Source, is_parquet, path_of
from ..settings.options import InputOptions
from ..storage.artifacts import Header, read_arrays, read_parquet
from ..storage.scene_files import read_scene
from .arguments import configured


def info(file: Source, **options: Unpack[InputOptions]) -> dict[str, Any]:
    """Describe what a file or folder holds, as one flat mapping."""
    with configured(options) as config:
        path = path_of(file)
        if path.suffix.lower() == ".npz":
            header = read_arrays(path)[1]
            return _header_facts(header) | (scene_facts(read_scene(path)[0]) if header.kind == "scene" else {})
        if path is IN_MEMORY or is_table(path):
            cells, stored = read_parquet(path) if path is not IN_MEMORY and is_parquet(path) else (None, None)
            if cells is not None and stored:
                table = cells if "time" in cells else None
                recording = with_start(Recording(path, "", table=table, timeline=stored.timeline), config.input)
                return _header_facts(stored) | _table_facts(cells) | _clock_facts(recording)
            recording = with_start(open_table(file, config.input), config.input)
            facts: dict[str, Any] = {"kind": "tracks" if recording.has_tracks else "detections"}
            facts |= {"size": recording.size} if recording.size else {}
            return facts | _table_facts(recording.need_table()) | _clock_facts(recording)
        recording = open_input(path, config.input)
        found = {"kind": "footage" if recording.footage else "detections", "size": recording.size}
        found |= _footage_facts(recording.footage, recording.frames) if recording.footage else {}
        found |= {} if recording.table is None else _table_facts(recording.table)
        return found | _clock_facts(recording) | _file_facts(recording)


def _header_facts(header: Header) -> dict[str, Any]:
    return header.model_dump(exclude={"settings", "perspective", "timeline", "detector", "by_motion"})


def _footage_facts(footage: Footage, frames: range) -> dict[str, Any]:
    steps = len(frames) - len(unbroken(footage.times, frames))
    filmed = filmed_seconds(footage.times, frames)
    return {
        "frames": len(frames),
        "seconds": round(float(footage.times[frames[-1]] - footage.times[frames[0]]), 3),
        "fps": round(steps / filmed, 3) if filmed else None,
    }


def _clock_facts(recording: Recording) -> dict[str, Any]:
    clock, gaps = recording.timeline.clock, recording.timeline.gaps
    facts: dict[str, Any] = {"start": None}
    if clock:
        facts = {"start": str(clock.iso(np.array([recording.start_time]))[0]), "start_from": clock.source}
    elif recording.clock_doubt:
        facts["start_doubt"] = recording.clock_doubt
    if recording.timeline.span:
        facts |= {"gaps": len(gaps), "gap_seconds": round(sum((end - start for start, end in gaps), 0.0), 3)}
    return facts


def _file_facts(recording: Recording) -> dict[str, str]:
    """Return when each file of a joined recording began, and the source of that time."""
    footage, clock = recording.footage and as_filmed(recording.footage), recording.timeline.clock
    if not isinstance(footage, Joined):
        return {}
    facts = {}
    for video, offset, skipped in footage.parts:
        start = str(clock.iso(np.array([offset]))[0]) if clock else elapsed(offset)
        shared = f"; its first {video.times[skipped]:.1f} s are in the file before" if skipped else ""
        facts[f"file {os.path.relpath(video.path, recording.path)}"] = f"{start}, from its {footage.source}{shared}"
    return facts


def _table_facts(table: Table) -> dict[str, Any]:
    facts: dict[str, Any] = {"rows": len(table), "columns": ", ".join(map(str, table.columns))}
    if len(table) and {"frame", "track_id", "height"} <= set(table.columns):
        facts |= {"geometry": "boxes" if has_boxes(table) else "points", "tracks": table["track_id"].nunique()}
        facts |= {"first_frame": int(table["frame"].min()), "last_frame": int(table["frame"].max())}
        if table["time"].notna().all():
            facts["seconds"] = round(float(table["time"].max() - table["time"].min()), 3)
    return facts


def scene_facts(scene: Scene) -> dict[str, Any]:
    layout = scene.layout
    facts = {
        "priors": ", ".join(["auto", *scene.priors]),
        "seconds": round(layout.duration, 1),
        "tracks": scene.history["track_id"].nunique(),
        "object_size": round(layout.perspective.typical, 2),
        "speed": round(scene.constant.speed * layout.perspective.typical, 2),
        "entries": len(layout.entries),
        "exits": len(layout.exits),
        "occluded_cells": int(layout.occluders.sum()),
        "tracker_model": scene.tracker is not None,
    }
    if pool := scene.pool:
        for span, weights, log_ratios in zip(SPAN_NAMES, pool.weights[1], pool.log_ratios[1]):
            facts[f"auto weights {span}"] = ", ".join(f"{n} {w:.2f}" for n, w in zip(pool.names, weights))
            facts[f"auto gain {span} (nats)"] = float(np.round(log_ratios[-1], 3))
    return facts
