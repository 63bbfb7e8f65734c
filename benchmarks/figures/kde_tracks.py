"""Saleemi, Shafique and Shah, Figs. 11 to 16: anomalies, and tracking through occlusion."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from bench import DATA
from trajectories import PLACES, Place, crossings, kalman_paths

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.plots import COLOURS, draw_paths
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.analytics.anomalies.mahalanobis import windowed_distances
from scenemotion.stages.analytics.anomalies.settings import AnomalySettings
from scenemotion.stages.core.arrays import length
from scenemotion.stages.core.table import by_track, ids_of, points_of, usual_step
from scenemotion.stages.evaluate.anomalies import score_frames

from .gallery import FOLDER, SEEDS, Paper, panels, spread
from .sources import Source, backdrop, source, stage

TOGETHER = 4
"""Objects that enter the occlusion at one moment, as in the paper's Fig. 14."""
CROSSINGS = 28
APART_FRAMES = 1000
SHOWN_SECONDS = 3
"""Of each track, before and after it is hidden."""
PATIENCE_SECONDS = 14
PAPERS, DEFAULT = "The paper's", "The default"
CREDITS = {"edinburgh": "the Edinburgh forum (Majecka)", "karlsruhe-junction": "a junction in Karlsruhe (FZI)"}
PED2 = DATA / "ucsd-ped2"
JUDGED_SECONDS = 0.4
ANOMALY_TESTS = {"The paper's test": "kde", "With no learned prior": "none"}


def _preset_scene(paper: Paper, tracks: Path, seed: int) -> Path:
    """From a table of tracks, and kept beside it."""
    return stage(
        tracks.with_name(f"{tracks.stem} preset {seed}.npz"),
        lambda out: api.learn(tracks, out, models="kde", seed=seed, **paper.options),
    )


def _odd_tracks(paper: Paper, usual: Source, odd: Source) -> None:
    true, axes = odd.true_tracks, panels(2, 4, 2.2)
    events = api.anomalies(odd.truth, _preset_scene(paper, usual.truth, SEEDS[0]), **paper.options)
    for axis, (number, marked) in zip(axes, true[true["anomaly"] != ""].groupby("track_id")):
        track, own = true[true["track_id"] == number], events[events["track_id"] == number]
        title = f"{marked['anomaly'].iloc[0]}: {'found' if len(own) else 'missed'}"
        draw_paths(backdrop(axis, usual.scene(), title), track, COLOURS[4])
        for event in own.itertuples():
            draw_paths(axis, track[track["time"].between(event.start, event.end)], COLOURS[5], 3, dots=False)
    axes[-1].axis("off")
    paper.figure(11, axes, "Odd tracks in blue, with the stretches that the paper's test flags in orange.", usual, odd)


def _ped2_tracks() -> tuple[Path, list[tuple[Path, np.ndarray]]]:
    """The default tracker's, in place of the paper's KNIGHT: to learn from, and of each test clip with its labels."""
    folder = FOLDER / "stages" / "ped2"
    scene = stage(folder / "kde.npz", lambda out: api.learn(PED2 / "train", out, models="kde", quiet=True))
    train = stage(folder / "train.parquet", lambda out: read_scene(scene)[0].tracks.to_parquet(out))
    clips = []
    for clip, first, last in pd.read_csv(PED2 / "anomalous.csv", dtype={"clip": str}).to_numpy():
        video = PED2 / "test" / f"{clip}.mp4"
        tracks = stage(folder / f"{clip}.parquet", lambda out, v=video: api.track(v, out, scene=scene, quiet=True))
        numbers = np.arange(api.info(video)["frames"]) + 1
        clips.append((tracks, (first <= numbers) & (numbers <= last)))
    return train, clips


def _frame_scores(paper: Paper, path: Path, scene: Path, prior: str) -> pd.Series:
    api.anomalies(path, scene, scores=(scores := path.with_name("scores.csv")), prior=prior, **paper.options)
    return pd.read_csv(scores, index_col="frame")["score"]


def _frame_scores_without_accumulation(path: Path, scene: Path) -> pd.Series:
    """Mostly noise: a step on Ped2 varies by 6 pixels along the path and under 1 across it, so a box that jumps from
    half a body to a whole one outscores a bicycle."""
    learned, tracks = read_scene(scene)[0], by_track(pd.read_parquet(path))
    judged = (
        tracks[~tracks["filled"]].assign(beat=tracks["time"] // JUDGED_SECONDS).drop_duplicates(["track_id", "beat"])
    )
    rows = ids_of(judged), judged["time"].to_numpy(), points_of(judged)
    tracks.loc[judged.index, "distance"] = windowed_distances(
        *rows, learned.kde, learned.perspective, AnomalySettings().window, accumulate=False
    )
    return tracks.groupby("track_id")["distance"].ffill().groupby(tracks["frame"]).max()


def _ped2_rows(paper: Paper) -> list[list]:
    train, clips = _ped2_tracks()
    scenes = [_preset_scene(paper, train, seed) for seed in SEEDS]
    true = np.concatenate([labels for _, labels in clips])

    def scored(score: Callable[[Path, Path], pd.Series]) -> list[np.ndarray]:
        return [
            np.concatenate([score(path, scene).reindex(range(len(labels))).fillna(0) for path, labels in clips])
            for scene in scenes
        ]

    rows = []
    for name, prior in ANOMALY_TESTS.items():
        runs = scored(partial(_frame_scores, paper, prior=prior))
        precision = [true[run > 1].sum() / max((run > 1).sum(), 1) for run in runs]
        recall = [(run[true] > 1).mean() for run in runs]
        auc = [score_frames(true, run)["AUC"] for run in runs]
        rows.append(["Ped2 frames", name, spread(precision), spread(recall), spread(auc)])
    auc = [score_frames(true, run)["AUC"] for run in scored(_frame_scores_without_accumulation)]
    return [*rows, ["Ped2 frames", "With no accumulation", "-", "-", spread(auc)]]


def anomalies(paper: Paper) -> None:
    usual, odd = source("street"), source("oddities")
    _odd_tracks(paper, usual, odd)
    rows, events = [], odd.truth.with_name("events.csv")
    for name, prior in ANOMALY_TESTS.items():
        scores = []
        for seed in SEEDS:
            api.anomalies(odd.truth, _preset_scene(paper, usual.truth, seed), events, prior=prior, **paper.options)
            scores.append(api.evaluate("anomalies", events, odd.truth))
        rows.append(["Generated events", name, *(spread([s[k] for s in scores]) for k in ("precision", "recall")), "-"])
    rows += _ped2_rows(paper) if PED2.exists() else []
    credit = "UCSD Ped2 (Mahadevan et al.)" if PED2.exists() else "no Ped2"
    caption = "Ped2's labels and generated truth stand in for the paper's three observers."
    header = ["Truth", "Method", "Precision", "Recall", "AUC"]
    paper.table("Fig. 12", header, rows, caption, odd, SimpleNamespace(credit=credit, stands_in=not PED2.exists()))


def _places() -> list[tuple[Place, SimpleNamespace]]:
    if (DATA / "trajectories").exists():
        return [(p, SimpleNamespace(credit=CREDITS[p.name], stands_in=False)) for p in PLACES if p.name in CREDITS]
    street, place = source("street"), Place("generated", 12, 0.4, (150, 190, 270, 320), 0)
    vars(place)["rows"] = street.true_tracks[["frame", "time", "track_id", "x", "y"]].sort_values(
        ["track_id", "frame"], ignore_index=True
    )
    return [(place, SimpleNamespace(credit=street.credit, stands_in=True))]


def _simultaneous(place: Place) -> pd.DataFrame:
    """Real crossings, moved in time so that a `group` of them goes under the occlusion at the same moment."""
    tracks = crossings(place, CROSSINGS).reset_index(drop=True)
    under = tracks["frame"].where(tracks["hidden"]).groupby(tracks["track_id"])
    entry, leaving = under.transform("min"), under.transform("max")
    group = pd.factorize(tracks["track_id"])[0] // TOGETHER
    stride = int(usual_step(tracks, "frame"))
    start = place.rows["frame"].max() + (group + 1) * APART_FRAMES * stride
    frames = (start + tracks["frame"] - entry).astype(int)
    shown = tracks["frame"].between(entry - SHOWN_SECONDS * place.fps, leaving + SHOWN_SECONDS * place.fps)
    return tracks.assign(frame=frames, time=frames / place.fps, group=group)[shown].reset_index(drop=True)


def _carried(place: Place, tracks: pd.DataFrame, scene: Path, **options: Any) -> pd.DataFrame:
    """The hidden rows, with where the tracker puts them as x_found, y_found; NaN unless the object keeps its id."""
    seen = tracks.loc[~tracks["hidden"], ["frame", "time", "x", "y"]]
    settings = {"persistent.patience": PATIENCE_SECONDS, "persistent.hidden_path": "forward"}
    given = place.save(seen.assign(given=seen.index), "simultaneous")
    found = api.track(given, scene=scene, method="persistent", set=settings, **options)
    detected = found.dropna(subset="given")
    labels = pd.Series(detected["track_id"].to_numpy(float), detected["given"].astype(int)).reindex(tracks.index)
    past_entry = tracks.groupby("track_id")["hidden"].cummax()
    before = labels[~past_entry].groupby(tracks["track_id"]).last()
    after = labels[past_entry].groupby(tracks["track_id"]).first()
    hidden = tracks[tracks["hidden"]].assign(label=tracks["track_id"].map(before.where(before == after)))
    filled = found.assign(label=found["track_id"].astype(float))[["frame", "label", "x", "y"]]
    return hidden.merge(filled, "left", ["frame", "label"], suffixes=("", "_found"))


def _occlusion_pictures(paper: Paper, place: Place, tracks: pd.DataFrame, carried: dict, data: Any) -> None:
    """Of the first group. `carried` holds a result of each tracker."""
    chosen = tracks[tracks["group"] == 0]
    paths, default = (
        carried[name].query("group == 0").eval("x = x_found\ny = y_found").dropna(subset="x")
        for name in (PAPERS, DEFAULT)
    )
    left, top, right, bottom = place.hidden

    def stage_of(axes: Any, title: str) -> Any:
        axes.fill([left, right, right, left], [top, top, bottom, bottom], color="0.85", zorder=0)
        axes.update_datalim(chosen[["x", "y"]].to_numpy())
        axes.autoscale_view()
        axes.set(title=title, aspect="equal", xticks=[], yticks=[], ylim=axes.get_ylim()[::-1])
        return axes

    pieces = chosen.assign(track_id=2 * chosen["track_id"] + chosen.groupby("track_id")["hidden"].cummax())
    pieces = pieces[~chosen["hidden"]]
    axes = panels(1, 2, 4.5)
    draw_paths(stage_of(axes[0], "broken, each piece with its own id"), pieces)
    draw_paths(stage_of(axes[1], f"{paths['track_id'].nunique()} of {TOGETHER} stitched rightly"), pieces, COLOURS[4])
    draw_paths(axes[1], paths, "black", 2, dots=False)
    paper.figure(13, axes, "Tracks broken by an occlusion, and in black the particles' mean that carries them.", data)
    axes = panels(1, 2, 4.5)
    draw_paths(stage_of(axes[0], "the true tracks"), chosen)
    draw_paths(stage_of(axes[1], "what the tracker is given"), pieces, COLOURS[4])
    paper.figure(14, axes, "Four objects that go under a simulated occlusion at the same moment.", data)
    axes = panels(1, TOGETHER)
    for axis, (number, track) in zip(axes, chosen.groupby("track_id")):
        own = paths[paths["track_id"] == number]
        draw_paths(stage_of(axis, f"track {number}" + ("" if len(own) else ", lost by the paper's")), track, COLOURS[2])
        axis.plot(*kalman_paths(track).T, color=COLOURS[4], label="Kalman filter")
        axis.plot(own["x"], own["y"], color=COLOURS[0], label=PAPERS)
        axis.plot(*points_of(default[default["track_id"] == number]).T, color=COLOURS[5], label=DEFAULT)
    axes[0].legend()
    caption = "The path under the occlusion, predicted from its start, against the true one in green."
    paper.figure(15, axes, caption, data)


def occlusions(paper: Paper) -> None:
    rows, places = [], _places()
    for place, data in places:
        tracks = _simultaneous(place)
        early = stage(
            FOLDER / "stages" / place.name / "early.parquet", place.rows[place.rows["frame"] < place.cut].to_parquet
        )
        preset = _preset_scene(paper, early, SEEDS[0])
        default = stage(early.with_name("kde.npz"), partial(api.learn, early, models="kde", quiet=True))
        trackers = {
            PAPERS: (preset, paper.options),
            "The paper's, with no learned prior": (preset, paper.options | {"prior": "none"}),
            DEFAULT: (default, {"quiet": True}),
            "The default, with no learned prior": (default, {"quiet": True, "prior": "none"}),
        }
        true = tracks.loc[tracks["hidden"], ["x", "y"]].to_numpy()
        kalman = length(kalman_paths(tracks) - true)
        results = {
            name: [_carried(place, tracks, scene, seed=seed, **options) for seed in SEEDS]
            for name, (scene, options) in trackers.items()
        }
        if not rows:
            _occlusion_pictures(paper, place, tracks, {name: runs[0] for name, runs in results.items()}, data)
        for name, runs in results.items():
            kept = [run["x_found"].notna().groupby(run["track_id"]).any().mean() for run in runs]
            errors = [length(run[["x_found", "y_found"]].to_numpy() - true) for run in runs]
            ratios = [
                np.nansum(error) / kalman[np.isfinite(error)].sum() for error in errors if np.isfinite(error).any()
            ]
            where = f"{place.name}, {tracks['track_id'].nunique()} crossings"
            rows.append([where, name, spread(kept), spread(ratios) if ratios else "-"])
    header = ["Scene", "Tracker", "Ids kept", "Distance, against a Kalman filter's"]
    caption = "The distance is from the true path, over the crossings that keep their id."
    paper.table("Fig. 16", header, rows, caption, *(data for _, data in places))
