"""Saleemi, Shafique and Shah, Figs. 6, 9 and 10: the foreground with and without the scene."""

import zipfile
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import cv2
import numpy as np
import pandas as pd
from scipy.special import expit

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.images import decode_image, last_number
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.reporting.plots import draw_paths
from scenemotion.pipeline.settings.config import load_layer, resolve
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.pipeline.workflow.extractors import foreground_builder
from scenemotion.pipeline.workflow.planning import plan_scan
from scenemotion.stages.evaluate.foreground import score_masks
from scenemotion.stages.extract import foreground
from scenemotion.stages.extract.foreground import ForegroundExtractor, to_mask
from scenemotion.stages.learn.scene import Scene
from scenemotion.stages.predict.expectation import expectation
from scenemotion.stages.synthetic.painter import GeneratedFootage
from scenemotion.stages.synthetic.walkers import DemoSettings

from .gallery import Paper, panels
from .sources import Source, backdrop

NAMES = ("colours alone", "the paper's pooling")
ALONE = "Colours alone"
RAISED = "Colours alone, at their best threshold"
PRESET = "The paper's pooling"
SWEPT = "The paper's pooling, at its best threshold"
DEFAULT = "The default pooling"
COLOUR_THRESHOLDS = (-0.5, 0.0, 0.5, 1.0, 2.0, 3.0, 4.0, 4.25, 4.5)
"""The log odds that are subtracted from the colours', in turn, to find the best threshold on each video."""
POOLING_THRESHOLDS = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0)
"""The values of `background.pooling_threshold` that are tried on each video."""
WARM_UP_FRAMES = 25
"""The frames that are segmented before the first scored one, so that it has a previous mask."""

Segment = Callable[[int, np.ndarray], np.ndarray]
"""A function from a frame's number and its colours' log odds to its mask."""


def _moments(video: Source) -> list[int]:
    return [int(share * len(video.footage.times)) for share in (0.67, 0.92, 0.94)]


def learning_tracks(video: Source) -> Path:
    """Save the default scene's tracks, so that the video is read once for all its scenes."""
    return video.stage("learning tracks.parquet", lambda out: read_scene(video.scene())[0].tracks.to_parquet(out))


def preset_scene(paper: Paper, video: Source) -> Path:
    return video.stage(
        "kde preset.npz",
        lambda out: api.learn(learning_tracks(video), out, models="kde", size=video.footage.size, **paper.options),
    )


def _preset_extractor(paper: Paper, video: Source) -> ForegroundExtractor:
    config = resolve([load_layer(paper.name)])
    scan = plan_scan(open_input(video.video, config.input), config)
    return foreground_builder(scan, read_scene(preset_scene(paper, video))[0])(scan.calibration.background)


def probabilities(paper: Paper, video: Source) -> None:
    task, axes = _preset_extractor(paper, video), panels(5, 3, 2.4).reshape(5, 3)
    video.show(axes[0], _moments(video))
    for column, number in zip(axes.T, _moments(video)):
        segmenter = task.start(range(0))
        for frame in video.footage.frames(range(number - 10, number + 1), task.size):
            alone = task.background.log_odds(frame.image)
            pooled = copy(segmenter.prior).pooled(alone, segmenter.last)
            mask = segmenter.decide(frame.number, alone)
        for axis, picture, name in zip(
            column[1:], (expit(alone), expit(pooled), to_mask(alone, task.object_size), mask), NAMES * 2
        ):
            axis.imshow(picture, vmin=0, vmax=1)
            axis.set(ylabel=name, xticks=[], yticks=[])
    paper.figure(6, axes, "Frames, then foreground probabilities, then masks.", video)


def true_masks(video: Source) -> Path:
    """Return changedetection.net's masks. A generated scene's are where it differs from one without walkers."""

    def paint(folder: Path) -> None:
        folder.mkdir()
        tables = video.true_tracks, video.true_tracks[:0]
        for full, empty in zip(
            *(GeneratedFootage(table, DemoSettings(), 0).frames(range(600, 900)) for table in tables)
        ):
            differs = cv2.absdiff(full.image, empty.image).max(2) > 45
            cv2.imwrite(str(folder / f"gt{full.number + 1:06d}.png"), differs.astype(np.uint8) * 255)

    return video.stage("true masks", paint) if video.stands_in else video.video.parent / "masks.zip"


def _raised(task: ForegroundExtractor, threshold: float) -> Segment:
    """Segment by the colours alone, with their log odds lowered by `threshold`."""
    segmenter = replace(task, expected=None).start(range(0))
    segmenter.prior = SimpleNamespace(pooled=lambda odds, _: odds - threshold)
    return segmenter.decide


def _variants(preset: ForegroundExtractor, scene: Scene) -> dict[tuple[str, float], Segment]:
    """Return each way to segment, by its name and threshold. `scene` is the default one."""

    def pooling(expected: object) -> Segment:
        return replace(preset, expected=expected).start(range(0)).decide

    density = preset.expected
    learned = expectation(scene, scene.prior("auto"), density.period)
    everywhere = np.ones_like(learned.traffic)
    still = replace(learned, steps=np.zeros_like(learned.steps[:, :1]))
    without_blur = patch.object(foreground, "NEARBY_LOG_ODDS", 0.0)
    return {
        (ALONE, 0.0): pooling(None),
        **{(RAISED, each): _raised(preset, each) for each in COLOUR_THRESHOLDS},
        (PRESET, density.threshold): pooling(density),
        **{(SWEPT, each): pooling(replace(density, threshold=each)) for each in POOLING_THRESHOLDS},
        (DEFAULT, 0.0): pooling(learned),
        ("The default, with no learned steps", 0.0): pooling(still),
        ("The default, with no learned steps or traffic", 0.0): pooling(replace(still, traffic=everywhere)),
        ("The default, with no fixed blur", 0.0): without_blur(pooling(learned)),
        ("The default, with no fixed blur or learned steps", 0.0): without_blur(pooling(still)),
    }


def _pixel_scores(paper: Paper, video: Source) -> pd.DataFrame:
    """Return a row for each scored frame, variant and threshold. The colours' log odds are computed once for all."""
    task = _preset_extractor(paper, video)
    variants = _variants(task, read_scene(video.scene())[0])
    truths = _truths(true_masks(video))
    rows = []
    for frame in video.footage.frames(range(min(truths) - WARM_UP_FRAMES, max(truths) + 1), task.size):
        odds = task.background.log_odds(frame.image)
        for (name, threshold), segment in variants.items():
            mask = cv2.resize(255 * segment(frame.number, odds), task.picture)
            if frame.number in truths:
                score = score_masks([(truths[frame.number], mask)])
                rows.append({"frame": frame.number, "variant": name, "threshold": threshold, **score})
    return pd.DataFrame(rows)


def _truths(path: Path) -> dict[int, np.ndarray]:
    """Read the true masks by frame number, from a folder or a zip of files that are numbered from 1."""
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
        totals = pixel_scores(paper, video).groupby(["variant", "threshold"], sort=False)[["FP", "FN"]].sum() / 1000
        best = totals.loc[totals.sum(axis=1).groupby("variant", sort=False).idxmin()]
        columns.append({name: f"{fp:.0f} + {fn:.0f} = {fp + fn:.0f}" for (name, _), fp, fn in best.itertuples()})
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    caption = "False positives plus false negatives, in thousands of pixels."
    header = ["Foreground", *(video.name for video in videos)]
    paper.table("Fig. 10, totals", header, rows, caption, *videos, gallery_only=[SWEPT])


def effects(paper: Paper, video: Source) -> None:
    axes, plots = panels(2, 3).reshape(2, 3), panels(3, 1, 2.5)
    for row, name, scene in zip(axes, NAMES, (None, preset_scene(paper, video))):
        extract = partial(api.extract, "detections", video.video, scene=scene, **paper.options)
        boxes = video.stage(f"{name}.parquet", extract)
        video.show(row, _moments(video)[:2], pd.read_parquet(boxes))
        tracks = api.track(boxes, quiet=True)
        draw_paths(backdrop(row[2], video.scene(), f"tracks, {name}"), tracks, dots=False)
    for variant in (ALONE, PRESET, DEFAULT):
        scores = pixel_scores(paper, video).set_index(["variant", "frame"]).loc[variant]
        present = scores["TP"] + scores["FN"] > 0
        for axis, values in zip(
            plots, (scores["TP"] + scores["FP"], scores["recall"].where(present), scores["precision"].where(present))
        ):
            axis.plot(values, label=variant)
    plots[0].plot(scores["TP"] + scores["FN"], "k:", label="truth")
    plots[0].legend()
    for axis, title in zip(plots, ("foreground pixels", "recall", "precision")):
        axis.set(ylabel=title)
    paper.figure(
        9, axes, "Detections and tracks from colours alone (above) and with the paper's pooling (below).", video
    )
    paper.figure(10, plots, "Foreground pixels, recall and precision over the scored frames.", video)
