"""Saleemi, Shafique and Shah, Figs. 6, 9 and 10: the foreground with and without the scene."""

import zipfile
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
from scipy.special import expit

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.images import decode_image, last_number
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.reporting.plots import draw_paths
from scenemotion.pipeline.settings.config import config_class
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.pipeline.workflow.extractors import foreground_builder
from scenemotion.pipeline.workflow.planning import plan_scan
from scenemotion.stages.core.footage import frame_period
from scenemotion.stages.evaluate.foreground import score_masks
from scenemotion.stages.extract.foreground import ForegroundExtractor, to_mask
from scenemotion.stages.learn.scene import Scene
from scenemotion.stages.predict.expectation import expectation
from scenemotion.stages.synthetic.painter import GeneratedFootage
from scenemotion.stages.synthetic.walkers import DemoSettings

from .gallery import SEEDS, Paper, panels, spread
from .sources import Source, backdrop

NAMES = ("colours alone", "with the scene")
ALONE = "Colours alone"
PRESET = "The prior, learned with the preset"
WARM_UP_FRAMES = 25


def _moments(video: Source) -> list[int]:
    return [int(share * len(video.footage.times)) for share in (0.67, 0.92, 0.94)]


def learning_tracks(video: Source) -> Path:
    """Those of the default scene, so that the video is read once for all its scenes."""
    return video.stage("learning tracks.parquet", lambda out: read_scene(video.scene())[0].tracks.to_parquet(out))


def preset_scene(paper: Paper, video: Source) -> Path:
    return video.stage(
        "kde preset.npz",
        lambda out: api.learn(learning_tracks(video), out, models="kde", size=video.footage.size, **paper.options),
    )


def probabilities(paper: Paper, video: Source) -> None:
    config, axes = config_class()(), panels(5, 3, 2.4).reshape(5, 3)
    scan = plan_scan(open_input(video.video, config.input), config)
    task = foreground_builder(scan, read_scene(preset_scene(paper, video))[0])(scan.calibration.background)
    video.show(axes[0], _moments(video))
    for column, number in zip(axes.T, _moments(video)):
        segmenter = task.start(range(0))
        for frame in video.footage.frames(range(number - 10, number + 1), task.size):
            alone = task.background.log_odds(frame.image)
            pooled, mask = segmenter.prior.pooled(alone, segmenter.last), segmenter.decide(frame.number, alone)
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


def _variants(task: ForegroundExtractor, scene: Scene, period: float) -> dict[str, list[ForegroundExtractor]]:
    """With each seed of the drawn steps. Every control has the place term and the pooling, but less of Eq. 10."""
    learned, steady = (
        [expectation(scene, scene.prior(name), period, seed) for seed in SEEDS] for name in ("auto", "none")
    )
    everywhere = np.ones_like(learned[0].traffic)
    still = np.zeros_like(learned[0].steps[:, :1])
    expectations = {
        "The mask stays in place": [replace(learned[0], traffic=everywhere, steps=still)],
        "It spreads alike everywhere": [replace(each, traffic=everywhere) for each in steady],
        "It stays, weighted by traffic": [replace(learned[0], steps=still)],
        "The prior": learned,
    }
    return {name: [replace(task, expected=each) for each in some] for name, some in expectations.items()}


def _pixel_scores(paper: Paper, video: Source) -> pd.DataFrame:
    """A row for each scored frame, variant and seed. The colours are judged once for all of them."""
    config = config_class()()
    scan = plan_scan(open_input(video.video, config.input), config)
    task = foreground_builder(scan, None)(scan.calibration.background)
    preset = foreground_builder(scan, read_scene(preset_scene(paper, video))[0])(task.background)
    tasks = {ALONE: [task]} | _variants(task, read_scene(video.scene())[0], frame_period(scan.footage))
    tasks[PRESET] = [preset]
    segmenters = {(name, seed): each.start(range(0)) for name in tasks for seed, each in zip(SEEDS, tasks[name])}
    truths = _truths(true_masks(video))
    rows = []
    for frame in video.footage.frames(range(min(truths) - WARM_UP_FRAMES, max(truths) + 1), task.size):
        odds = task.background.log_odds(frame.image)
        for (name, seed), segmenter in segmenters.items():
            mask = cv2.resize(255 * segmenter.decide(frame.number, odds), task.picture)
            if frame.number in truths:
                score = score_masks([(truths[frame.number], mask)])
                rows.append({"frame": frame.number, "variant": name, "seed": seed, **score})
    return pd.DataFrame(rows)


def _truths(path: Path) -> dict[int, np.ndarray]:
    """By frame, from a folder or a zip of files that are numbered from 1."""
    files = (path if path.is_dir() else zipfile.Path(path)).iterdir()
    return {
        last_number(file.name) - 1: decode_image(file.read_bytes(), file.name, cv2.IMREAD_GRAYSCALE)
        for file in files
        if file.name.endswith(".png")
    }


def pixel_scores(paper: Paper, video: Source) -> pd.DataFrame:
    return pd.read_parquet(video.stage("pixels.parquet", lambda out: _pixel_scores(paper, video).to_parquet(out)))


def controls(paper: Paper, videos: list[Source]) -> None:
    columns = []
    for video in videos:
        totals = pixel_scores(paper, video).groupby(["variant", "seed"], sort=False)[["FP", "FN"]].sum() / 1000
        columns.append(
            {
                name: f"{own['FP'].mean():.0f} + {own['FN'].mean():.0f} = "
                + (spread(own.sum(axis=1), 1) if len(own) > 1 else f"{own.sum(axis=None):.1f}")
                for name, own in totals.groupby("variant", sort=False)
            }
        )
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    caption = "False positives plus false negatives, in thousands of pixels."
    header = ["Foreground", *(video.name for video in videos)]
    paper.table("Fig. 10, totals", header, rows, caption, *videos, gallery_only=[PRESET])


def effects(paper: Paper, video: Source) -> None:
    axes, plots = panels(2, 3).reshape(2, 3), panels(3, 1, 2.5)
    for row, name, variant, scene in zip(axes, NAMES, (ALONE, PRESET), (None, preset_scene(paper, video))):
        boxes = video.stage(
            f"{name}.parquet", lambda out, scene=scene: api.extract("detections", video.video, out, scene=scene)
        )
        video.show(row, _moments(video)[:2], pd.read_parquet(boxes))
        tracks = api.track(boxes, quiet=True)
        draw_paths(backdrop(row[2], video.scene(), f"tracks, {name}"), tracks, dots=False)
        scores = pixel_scores(paper, video).set_index(["variant", "frame"]).loc[variant]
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
