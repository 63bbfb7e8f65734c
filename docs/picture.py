"""Draws the README's picture: python docs/picture.py vtest.avi (from Debian's opencv-doc package)."""

import sys
from pathlib import Path

import pandas as pd

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.pipeline.reporting.overlay import Overlay
from scenemotion.pipeline.reporting.plots import draw_paths, draw_scene, new_figure, save_picture
from scenemotion.pipeline.storage.scene_files import read_scene

(folder,), video = api.run(sys.argv[1], "out/picture"), Video.open(Path(sys.argv[1]))
scene, tracks = read_scene(folder / "scene.npz")[0], pd.read_parquet(folder / "tracks.parquet")
left, right = new_figure(11, 4.4).subplots(1, 2)
left.imshow(Overlay(tracks, video.size, scene).draw(next(video.frames([730]))).image[..., ::-1])
left.set(title="Tracks, with forecasts as dots", xticks=[], yticks=[])
draw_paths(draw_scene(right, scene), api.simulate(folder / "scene.npz", count=40, prior="codebook"))
right.set(title="Paths simulated from the learned codebook", xticks=[], yticks=[])
save_picture(Path(__file__).with_suffix(".jpg"), left.figure)
