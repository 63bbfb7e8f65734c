"""Draws the README's picture: python docs/picture.py vtest.avi (from Debian's opencv-doc package)."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.pipeline.reporting.overlay import Overlay
from scenemotion.pipeline.reporting.plots import draw_paths, draw_scene, new_figure, save_picture
from scenemotion.pipeline.storage.scene_files import read_scene

LINE = [[520, 170], [520, 560]]
FRAME = 730

zones = Path("out/picture.yaml")
zones.parent.mkdir(exist_ok=True)
zones.write_text(f"lines: {{crossing: {LINE}}}", "utf-8")
(folder,) = api.run(sys.argv[1], "out/picture", detector="motion", zones=zones)
video = Video.open(Path(sys.argv[1]))
tracks = pd.read_parquet(folder / "tracks.parquet")
counts = pd.read_csv(folder / "counts" / "crossings.csv").groupby("direction")["count"].sum()
left, right = new_figure(11, 4.4).subplots(1, 2)
left.imshow(Overlay(tracks, video.size).draw(next(video.frames([FRAME]))).image[..., ::-1])
left.plot(*np.transpose(LINE), color="yellow", linewidth=2)
left.set(title=f"Across the line: {counts['left']} to the left, {counts['right']} to the right", xticks=[], yticks=[])
draw_paths(draw_scene(right, read_scene(folder / "scene.npz")[0]), tracks)
right.set(title=f"All {tracks['track_id'].nunique()} tracks, in {video.times[-1]:.0f} s", xticks=[], yticks=[])
save_picture(Path(__file__).with_suffix(".jpg"), left.figure)
