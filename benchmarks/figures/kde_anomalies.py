"""Saleemi, Shafique and Shah, Figs. 11 and 12: the Mahalanobis test for anomalies, and its test for a long presence."""

from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from bench import DATA
from trajectories import Place

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.plots import COLOURS, draw_paths
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.analytics.anomalies.mahalanobis import trailing_mean, windowed_distances
from scenemotion.stages.core.arrays import length, spaced
from scenemotion.stages.core.table import ids_of, points_of
from scenemotion.stages.evaluate.anomalies import marked_events, score_frames

from .gallery import FOLDER, SEEDS, Paper, panels, spread
from .kde_tracks import early_tracks, places, preset_scene, staged_table
from .sources import Source, backdrop, source, stage

PED2 = DATA / "ucsd-ped2"
CLIP_OFFSET = 1000
"""Ped2's test clips are scored as one table, in which their frames and track ids start this far apart."""
PAPERS_TEST = "The paper's test"
NEAREST = "With the nearest kernels"
NO_PRIOR = "With no learned prior"
STEP_SECONDS = 0.4
"""The time between the rows that the test for a long presence scores, which is what `anomalies` thins tracks to."""
PRESENCE_SECONDS = 60
"""The time for which each generated loiterer stays."""
LOITERERS = 40
"""The number of generated loiterers of each kind."""
ORDINARY_TRACKS = 300
"""The number of real tracks that the loiterers are compared with."""
CIRCLE_SECONDS = 15
"""The time that a circling loiterer takes for one round."""
WINDOW_SECONDS = (2, 10, 30, 60)
"""The lengths of Eq. 12's window that are tried."""


def _odd_tracks(paper: Paper, usual: Source, odd: Source, events: pd.DataFrame) -> None:
    true, axes = odd.true_tracks, panels(2, 4, 2.2)
    for axis, (number, marked) in zip(axes, true[true["anomaly"] != ""].groupby("track_id")):
        track, own = true[true["track_id"] == number], events[events["track_id"] == number]
        title = f"{marked['anomaly'].iloc[0]}: {'found' if len(own) else 'missed'}"
        draw_paths(backdrop(axis, usual.scene(), title), track, COLOURS[4])
        for event in own.itertuples():
            draw_paths(axis, track[track["time"].between(event.start, event.end)], COLOURS[5], 3, dots=False)
    axes[-1].axis("off")
    paper.figure(11, axes, "Odd tracks in blue, with the stretches that the paper's test flags in orange.", usual, odd)


def _precision_and_recall(truth: pd.DataFrame, events: pd.DataFrame) -> tuple[float, float]:
    """Score events against the true ones. A match must be on the same track, and overlap in time."""
    pairs = events.reset_index(names="found").merge(truth.reset_index(names="true"), on="track_id")
    matches = pairs.query("first_frame_x <= last_frame_y and last_frame_x >= first_frame_y")
    return matches["found"].nunique() / max(len(events), 1), matches["true"].nunique() / len(truth)


def _generated_rows(paper: Paper, usual: Source, odd: Source) -> list[list]:
    rows = []
    for name, prior in ((PAPERS_TEST, "kde"), (NEAREST, "kde"), (NO_PRIOR, "none")):
        runs = []
        for seed in SEEDS:
            scene = preset_scene(paper, usual.truth, seed, full_sum=name != NEAREST)
            make = partial(api.anomalies, odd.truth, scene, prior=prior, **paper.options)
            runs.append(staged_table(odd.truth.with_name(f"{name} {seed}.parquet"), make))
        if name == PAPERS_TEST:
            _odd_tracks(paper, usual, odd, runs[0])
        scores = [_precision_and_recall(marked_events(odd.true_tracks), events) for events in runs]
        rows.append(["Generated events", name, *map(_over_seeds, zip(*scores)), "-", "-"])
    return rows


def _ped2_tracks() -> tuple[Path, Path, Path, pd.Series]:
    """Track Ped2 with the default tracker, in place of the paper's KNIGHT.

    Returns the default scene, the training tracks, the test tracks, and whether each test frame is anomalous.
    """
    folder = FOLDER / "stages" / "ped2"
    scene = stage(folder / "kde.npz", lambda out: api.learn(PED2 / "train", out, models="kde", quiet=True))
    train = stage(folder / "train.parquet", lambda out: read_scene(scene)[0].tracks.to_parquet(out))
    tables, labels = [], []
    for index, (clip, first, last) in enumerate(pd.read_csv(PED2 / "anomalous.csv", dtype={"clip": str}).to_numpy()):
        video, offset = PED2 / "test" / f"{clip}.mp4", index * CLIP_OFFSET
        path = stage(folder / f"{clip}.parquet", partial(api.track, video, scene=scene, quiet=True))
        tracks, facts = pd.read_parquet(path), api.info(video)
        shifts = pd.Series({"frame": offset, "track_id": offset})
        tracks[shifts.index] += shifts
        tables.append(tracks.assign(time=tracks["time"] + offset * facts["seconds"] / facts["frames"]))
        numbers = np.arange(facts["frames"]) + 1
        labels.append(pd.Series((first <= numbers) & (numbers <= last), offset + numbers - 1))
    return scene, train, stage(folder / "test.parquet", pd.concat(tables).to_parquet), pd.concat(labels)


def _frame_scores(tracks: Path, scene: Path, **options: Any) -> pd.DataFrame:
    api.anomalies(tracks, scene, scores=(scores := tracks.with_name("scores.csv")), **options)
    return pd.read_csv(scores, index_col="frame")


def _ped2_rows(paper: Paper) -> list[list]:
    default, train, test, labels = _ped2_tracks()
    presets, true = [preset_scene(paper, train, seed) for seed in SEEDS], labels.to_numpy()
    variants = {
        PAPERS_TEST: (presets, {}),
        "With the default budget for `margin`": (presets, {"anomalies.margin": None}),
        NEAREST: ([preset_scene(paper, train, seed, full_sum=False) for seed in SEEDS], {}),
        "With the default `kde`": ([default], {}),
        NO_PRIOR: (presets, {"anomalies.prior": "none"}),
        "With no accumulation": (presets, {"anomalies.accumulate": False}),
    }
    rows = []
    for name, (scenes, settings) in variants.items():
        runs = []
        for seed, scene in zip(SEEDS, scenes):
            make = partial(_frame_scores, test, scene, set=settings, **paper.options)
            scores = staged_table(test.with_name(f"{name} {seed}.parquet"), make)["score"]
            scores = scores.reindex(labels.index).fillna(0).to_numpy()
            flagged = scores > 1
            precision = true[flagged].mean() if flagged.any() else np.nan
            runs.append([precision, flagged[true].mean(), flagged[~true].mean(), score_frames(true, scores)["AUC"]])
        rows.append(["Ped2 frames", name, *map(_over_seeds, zip(*runs))])
    return [*rows, ["Ped2 frames", "Flagging every frame", float(true.mean()), 1.0, 1.0, 0.5]]


def _over_seeds(values: tuple[float, ...]) -> str:
    """Format the defined values, with their range if it shows in two digits."""
    defined = [value for value in values if np.isfinite(value)]
    shown = {f"{value:.2f}" for value in defined} or {"-"}
    return spread(defined) if len(shown) > 1 else shown.pop()


def anomalies(paper: Paper) -> None:
    odd = source("oddities")
    rows = _generated_rows(paper, source("street"), odd) + (_ped2_rows(paper) if PED2.exists() else [])
    credit = "UCSD Ped2 (Mahadevan et al.)" if PED2.exists() else "no Ped2"
    caption = "Ped2's labels and generated truth stand in for the paper's three observers."
    header = ["Truth", "Method", "Precision", "Recall", "Normal frames flagged", "AUC"]
    paper.table("Fig. 12", header, rows, caption, odd, SimpleNamespace(credit=credit, stands_in=not PED2.exists()))


def _with_loiterers(place: Place) -> pd.DataFrame:
    """Return real tracks that no scene has learned from, and generated loiterers, with a column for the `kind`.

    A pacing loiterer walks a real track there and back. A circling one goes round its middle at half its speed.
    """
    real = []
    for _, track in place.later.groupby("track_id"):
        times = np.arange(track["time"].min(), track["time"].max(), STEP_SECONDS)
        real.append(np.column_stack([np.interp(times, track["time"], track[axis]) for axis in "xy"]))
    real = [path for path in real if len(path) * STEP_SECONDS > min(WINDOW_SECONDS)]
    paths = [("ordinary", real[index]) for index in spaced(len(real), ORDINARY_TRACKS)]
    clock = np.arange(0, PRESENCE_SECONDS, STEP_SECONDS)
    angles = 2 * np.pi * clock / CIRCLE_SECONDS
    for path in (real[index] for index in spaced(len(real), LOITERERS)):
        radius = length(np.diff(path, axis=0)).mean() / STEP_SECONDS / 2 * CIRCLE_SECONDS / (2 * np.pi)
        paths.append(("pacing", np.resize(np.concatenate([path, path[-2:0:-1]]), (len(clock), 2))))
        paths.append(("circling", path[len(path) // 2] + radius * np.column_stack([np.cos(angles), np.sin(angles)])))
    tables = (
        pd.DataFrame(path, columns=["x", "y"]).assign(time=STEP_SECONDS * np.arange(len(path)), track_id=n, kind=kind)
        for n, (kind, path) in enumerate(paths)
    )
    return pd.concat(tables, ignore_index=True)


def _step_distances(tracks: pd.DataFrame, path: Path, prior: str) -> pd.DataFrame:
    """Add each row's own term of Eq. 12 as `distance`."""
    scene = read_scene(path)[0]
    rows = ids_of(tracks), tracks["time"].to_numpy(), points_of(tracks)
    return tracks.assign(distance=windowed_distances(*rows, scene.prior(prior), scene.perspective, 0))


def _loiterer_aucs(tracks: pd.DataFrame, scores: np.ndarray) -> str:
    """Format the AUC of a track's peak score, for the pacing and for the circling loiterers against the real tracks."""
    peaks = tracks.assign(score=scores).groupby("track_id").agg({"score": "max", "kind": "first"})
    compared = (peaks[peaks["kind"].isin([kind, "ordinary"])] for kind in ("pacing", "circling"))
    aucs = (score_frames((each["kind"] != "ordinary").to_numpy(), each["score"].to_numpy())["AUC"] for each in compared)
    return ", ".join(f"{auc:.2f}" for auc in aucs)


def long_presence(paper: Paper) -> None:
    """Test the claim of section 4.3 that a larger n in Eq. 12 finds objects that stay in view for long."""
    place, data = places()[0]
    tracks, early = _with_loiterers(place), early_tracks(place)
    scene = preset_scene(paper, early, SEEDS[0])
    rows = []
    for name, prior in ((PAPERS_TEST, "kde"), (NO_PRIOR, "none")):
        make = partial(_step_distances, tracks, scene, prior)
        distances = staged_table(early.with_name(f"presence {prior}.parquet"), make)["distance"].to_numpy()
        means = (trailing_mean(distances, ids_of(tracks), tracks["time"].to_numpy(), each) for each in WINDOW_SECONDS)
        rows.append([name, *(_loiterer_aucs(tracks, each) for each in means)])
    rows.append(["The time in view alone", *[_loiterer_aucs(tracks, tracks["time"].to_numpy())] * len(WINDOW_SECONDS)])
    caption = "The AUC of generated loiterers who pace, and who circle, against real tracks, by the window of Eq. 12."
    paper.table("Fig. 11d", ["Method", *(f"{each} s" for each in WINDOW_SECONDS)], rows, caption, data)
