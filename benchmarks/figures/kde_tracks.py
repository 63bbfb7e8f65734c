"""Saleemi, Shafique and Shah, Figs. 13 to 16: tracking through occlusion."""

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
from scenemotion.stages.core.arrays import length
from scenemotion.stages.core.table import points_of, usual_step

from .gallery import FOLDER, SEEDS, Paper, panels, spread
from .sources import source, stage

TOGETHER = 4
"""The number of objects that enter the occlusion at one moment, as in the paper's Fig. 14."""
CROSSINGS = 28
"""The number of tracks through the occlusion that are taken from each scene."""
APART_FRAMES = 1000
"""The time steps from one group of crossings to the next."""
SHOWN_SECONDS = 3
"""The seconds of each track that the tracker is given before and after the occlusion."""
PATIENCE_SECONDS = 14
"""The tracker's patience, which outlasts the longest crossing."""
PAPERS, DEFAULT = "The paper's", "The default"
CREDITS = {"edinburgh": "the Edinburgh forum (Majecka)", "karlsruhe-junction": "a junction in Karlsruhe (FZI)"}


def staged_table(path: Path, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Compute a table once, and read it from `path` from then on."""
    return pd.read_parquet(stage(path, lambda out: make().to_parquet(out)))


def preset_scene(paper: Paper, tracks: Path, seed: int, full_sum: bool = True) -> Path:
    """Learn the preset's scene from a table of tracks, and keep it beside the table."""
    return stage(
        tracks.with_name(f"{tracks.stem} preset {seed}{'' if full_sum else ' nearest'}.npz"),
        lambda out: api.learn(tracks, out, models="kde", seed=seed, set={"kde.full_sum": full_sum}, **paper.options),
    )


def default_scene(tracks: Path, full_sum: bool = False) -> Path:
    """Learn the `kde` prior with the default settings from a table of tracks, and keep it beside the table."""
    return stage(
        tracks.with_name(f"{tracks.stem} default{' full' if full_sum else ''}.npz"),
        lambda out: api.learn(tracks, out, models="kde", set={"kde.full_sum": full_sum}, quiet=True),
    )


def places() -> list[tuple[Place, SimpleNamespace]]:
    """Return the scenes of real trajectories with their credits, or a generated one if the data is missing."""
    if (DATA / "trajectories").exists():
        return [(p, SimpleNamespace(credit=CREDITS[p.name], stands_in=False)) for p in PLACES if p.name in CREDITS]
    street, place = source("street"), Place("generated", 12, 0.4, (150, 190, 270, 320), 0)
    vars(place)["rows"] = street.true_tracks[["frame", "time", "track_id", "x", "y"]].sort_values(
        ["track_id", "frame"], ignore_index=True
    )
    return [(place, SimpleNamespace(credit=street.credit, stands_in=True))]


def early_tracks(place: Place) -> Path:
    """Save the rows that a place's scenes are learned from."""
    early = place.rows[place.rows["frame"] < place.cut]
    return stage(FOLDER / "stages" / place.name / "early.parquet", early.to_parquet)


def _simultaneous(place: Place) -> pd.DataFrame:
    """Shift real crossings in time, so that each `group` of them goes under the occlusion at the same moment."""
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
    """Return the hidden rows, with the tracker's positions as x_found and y_found: NaN if the object loses its id."""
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
    """Draw Figs. 13 to 15 for the first group. `carried` holds one result of `_carried` for each tracker."""
    chosen = tracks[tracks["group"] == 0]
    paths, default = (
        carried[name].query("group == 0").eval("x = x_found\ny = y_found").dropna(subset="x")
        for name in (PAPERS, DEFAULT)
    )
    left, top, right, bottom = place.hidden

    def with_occluder(axes: Any, title: str) -> Any:
        axes.fill([left, right, right, left], [top, top, bottom, bottom], color="0.85", zorder=0)
        axes.update_datalim(chosen[["x", "y"]].to_numpy())
        axes.autoscale_view()
        axes.set(title=title, aspect="equal", xticks=[], yticks=[], ylim=axes.get_ylim()[::-1])
        return axes

    pieces = chosen.assign(track_id=2 * chosen["track_id"] + chosen.groupby("track_id")["hidden"].cummax())
    pieces = pieces[~chosen["hidden"]]
    axes = panels(1, 2, 4.5)
    draw_paths(with_occluder(axes[0], "broken, each piece with its own id"), pieces)
    draw_paths(
        with_occluder(axes[1], f"{paths['track_id'].nunique()} of {TOGETHER} stitched rightly"), pieces, COLOURS[4]
    )
    draw_paths(axes[1], paths, "black", 2, dots=False)
    paper.figure(13, axes, "Tracks broken by an occlusion, and in black the particles' mean that carries them.", data)
    axes = panels(1, 2, 4.5)
    draw_paths(with_occluder(axes[0], "the true tracks"), chosen)
    draw_paths(with_occluder(axes[1], "what the tracker is given"), pieces, COLOURS[4])
    paper.figure(14, axes, "Four objects that go under a simulated occlusion at the same moment.", data)
    axes = panels(1, TOGETHER)
    for axis, (number, track) in zip(axes, chosen.groupby("track_id")):
        own = paths[paths["track_id"] == number]
        draw_paths(
            with_occluder(axis, f"track {number}" + ("" if len(own) else ", lost by the paper's")), track, COLOURS[2]
        )
        axis.plot(*kalman_paths(track).T, color=COLOURS[4], label="Kalman filter")
        axis.plot(own["x"], own["y"], color=COLOURS[0], label=PAPERS)
        axis.plot(*points_of(default[default["track_id"] == number]).T, color=COLOURS[5], label=DEFAULT)
    axes[0].legend()
    caption = "The path under the occlusion, predicted from its start, against the true one in green."
    paper.figure(15, axes, caption, data)


def occlusions(paper: Paper) -> None:
    rows, scenes = [], places()
    for place, data in scenes:
        tracks, early = _simultaneous(place), early_tracks(place)
        preset, default = preset_scene(paper, early, SEEDS[0]), default_scene(early)
        trackers = {
            PAPERS: (preset, paper.options),
            "The paper's, with the nearest kernels": (preset_scene(paper, early, SEEDS[0], False), paper.options),
            "The paper's, with no learned prior": (preset, paper.options | {"prior": "none"}),
            DEFAULT: (default, {"quiet": True}),
            "The default, with no learned prior": (default, {"quiet": True, "prior": "none"}),
        }
        true = tracks.loc[tracks["hidden"], ["x", "y"]].to_numpy()
        kalman = length(kalman_paths(tracks) - true)
        results = {
            name: [
                staged_table(
                    early.with_name(f"{name} {seed}.parquet"),
                    partial(_carried, place, tracks, scene, seed=seed, **options),
                )
                for seed in SEEDS
            ]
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
    paper.table("Fig. 16", header, rows, caption, *(data for _, data in scenes))
