"""The last step of `run`, which `report` repeats: count the folder's tracks, then show it all."""

from pathlib import Path

from ..io.inputs import open_table
from ..reporting.page import Results, render_page
from ..settings.config import Config
from ..settings.zones import read_drawing
from ..storage.artifacts import read_arrays, read_parquet
from ..storage.atomic import write_bytes
from ..storage.notes import Notes
from ..storage.scene_files import read_scene
from .counting import count_all, write_counts


def count_and_report(folder: Path, config: Config, zones: Path | None = None) -> Path:
    """`zones` beats the folder's zones.yaml. Returns the report's path."""
    recording = open_table(folder / "tracks.parquet", config.input)
    scene = read_scene(folder / "scene.npz")[0]
    zones = zones or folder / "zones.yaml"
    drawing = read_drawing(zones) if zones.is_file() else None
    counts = count_all(recording.need_tracks(), drawing, scene.layout, recording, config)
    write_counts(folder / "counts", counts)
    events, pictures = folder / "anomalies.parquet", folder / "thumbnails.npz"
    results = Results(
        Notes.read(folder),
        recording,
        scene,
        drawing,
        counts,
        read_parquet(events)[0] if events.is_file() else None,
        read_arrays(pictures, "thumbnails")[0] if pictures.is_file() else {},
        config.ground.homography,
    )
    write_bytes(folder / "report.html", render_page(results).encode(errors="replace"))
    return folder / "report.html"
