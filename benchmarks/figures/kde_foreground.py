"""Saleemi, Shafique and Shah, Figs. 6, 9 and 10: the foreground with and without the scene."""

from pathlib import Path

import cv2
import numpy as np
import pandas as pd
from scipy.special import expit

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.masks import mask_pairs
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.reporting.plots import draw_paths
from scenemotion.pipeline.settings.config import config_class
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.pipeline.workflow.extractors import foreground_builder
from scenemotion.pipeline.workflow.scanning import plan_scan
from scenemotion.stages.evaluate.foreground import score_masks
from scenemotion.stages.extract.foreground import to_mask
from scenemotion.stages.synthetic.painter import GeneratedFootage
from scenemotion.stages.synthetic.walkers import DemoSettings

from .gallery import Paper, panels
from .sources import Source, backdrop

NAMES = ("colours alone", "with the scene")


def _moments(video: Source) -> list[int]:
    return [int(share * len(video.footage.times)) for share in (0.67, 0.92, 0.94)]


def probabilities(paper: Paper, video: Source) -> None:
    config, axes = config_class()(), panels(5, 3, 2.4).reshape(5, 3)
    scan = plan_scan(open_input(video.video, config.input), config)
    task = foreground_builder(scan, read_scene(video.scene())[0])(scan.calibration.background)
    video.show(axes[0], _moments(video))
    for column, number in zip(axes.T, _moments(video)):
        segmenter = task.start(range(0))
        for frame in video.footage.frames(range(number - 10, number + 1), task.size):
            alone = task.background.log_odds(frame.image)
            pooled, mask = segmenter.pooled(alone), segmenter.segment(frame)
        for axis, picture, name in zip(
            column[1:], (expit(alone), expit(pooled), to_mask(alone, task.object_size), mask), NAMES * 2
        ):
            axis.imshow(picture, vmin=0, vmax=1)
            axis.set(ylabel=name, xticks=[], yticks=[])
    paper.figure(6, axes, "Frames, then foreground probabilities, then masks.", video)


def true_masks(video: Source) -> Path:
    """changedetection.net's; or, for a generated scene, where the picture differs from one without walkers."""

    def paint(folder: Path) -> None:
        folder.mkdir()
        tables = video.true_tracks, video.true_tracks[:0]
        for full, empty in zip(
            *(GeneratedFootage(table, DemoSettings(), 0).frames(range(600, 900)) for table in tables)
        ):
            differs = cv2.absdiff(full.image, empty.image).max(2) > 45
            cv2.imwrite(str(folder / f"gt{full.number + 1:06d}.png"), differs.astype(np.uint8) * 255)

    return video.stage("true masks", paint) if video.stands_in else video.video.parent / "masks.zip"


def effects(paper: Paper, video: Source) -> None:
    axes, plots = panels(2, 3).reshape(2, 3), panels(3, 1, 2.5)
    for row, name, scene in zip(axes, NAMES, (None, video.scene())):
        boxes = video.stage(
            f"{name}.parquet", lambda out, scene=scene: api.extract("detections", video.video, out, scene=scene)
        )
        video.show(row, _moments(video)[:2], pd.read_parquet(boxes))
        tracks = pd.read_parquet(video.tracks(f"{name} tracks", detections=boxes))
        draw_paths(backdrop(row[2], video.scene(), f"tracks, {name}"), tracks, dots=False)
        masks = video.stage(
            f"{name} masks", lambda out, scene=scene: api.extract("foreground", video.video, out, scene=scene)
        )
        scores = pd.DataFrame([score_masks([pair]) for pair in mask_pairs(masks, true_masks(video))])
        present = scores["TP"] + scores["FN"] > 0
        for axis, values in zip(
            plots, (scores["TP"] + scores["FP"], scores["recall"].where(present), scores["precision"].where(present))
        ):
            axis.plot(values, label=name)
    plots[0].plot(scores["TP"] + scores["FN"], "k:", label="truth")
    plots[0].legend()
    for axis, title in zip(plots, ("foreground pixels", "recall", "precision")):
        axis.set(ylabel=title)
    paper.figure(9, axes, "Detections and tracks from colours alone (above) and with the scene (below).", video)
    paper.figure(10, plots, "Foreground pixels, recall and precision over the scored frames.", video)
