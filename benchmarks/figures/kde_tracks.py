"""Saleemi, Shafique and Shah, Figs. 11 to 16: anomalies, and tracking through occlusion."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from bench import DATA
from trajectories import PLACES, Place, crossings, inferred, kalman_path

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.plots import COLOURS, draw_paths

from .gallery import FOLDER, Paper, panels
from .sources import backdrop, source, stage


def anomalies(paper: Paper) -> None:
    usual, odd = source("street"), source("oddities")
    methods = {"The paper's test": paper.options, "The default": {"quiet": True}}
    scenes = {
        name: usual.stage(f"{name}.npz", lambda out, o=options: api.learn(usual.truth, out, **o))
        for name, options in methods.items()
    }
    true, axes = odd.true_tracks, panels(2, 4, 2.2)
    events = api.anomalies(odd.truth, scenes["The default"])
    for axis, (number, marked) in zip(axes, true[true["anomaly"] != ""].groupby("track_id")):
        track, own = true[true["track_id"] == number], events[events["track_id"] == number]
        draw_paths(
            backdrop(
                axis, usual.scene(), f"{marked['anomaly'].iloc[0]}; found: {', '.join(own['reason']) or 'nothing'}"
            ),
            track,
            COLOURS[4],
        )
        for event in own.itertuples():
            draw_paths(axis, track[track["time"].between(event.start, event.end)], COLOURS[5], 3, dots=False)
        axis.title.set_fontsize(9)
    axes[-1].axis("off")
    paper.figure(11, axes, "Odd tracks in blue, with the stretches found to be anomalous in orange.", usual, odd)
    rows, ped2, sources = [], DATA / "ucsd-ped2", [odd]
    for name, options in methods.items():
        result = odd.stage(
            f"{name} events.csv", lambda out, n=name, o=options: api.anomalies(odd.truth, scenes[n], out, **o)
        )
        score = api.evaluate("anomalies", result, odd.truth)
        rows.append([name, "generated events", score["precision"], score["recall"]])
        if ped2.exists():
            folder = FOLDER / "stages" / "ped2"
            scene = stage(folder / f"{name}.npz", lambda out, o=options: api.learn(ped2 / "train", out, **o))
            labels, hits = pd.read_csv(ped2 / "anomalous.csv", dtype={"clip": str}), []
            for clip, first, last in labels.to_numpy():
                scores = folder / name / f"{clip}.csv"
                stage(
                    scores,
                    lambda out, c=clip, s=scene, o=options: api.anomalies(
                        ped2 / "test" / f"{c}.mp4", s, scores=out, **o
                    ),
                )
                hits.append(pd.read_csv(scores).eval(f"true = {first} <= frame + 1 <= {last}\nfound = score > 1"))
            frames = pd.concat(hits)
            rows.append(
                [name, "Ped2 frames", frames.query("found")["true"].mean(), frames.query("true")["found"].mean()]
            )
    sources.append(
        SimpleNamespace(
            credit="UCSD Ped2 (Mahadevan et al.)" if ped2.exists() else "no Ped2", stands_in=not ped2.exists()
        )
    )
    caption = "Ped2's labels and generated truth stand in for the paper's three observers."
    paper.table("Fig. 12", ["Method", "Truth", "Precision", "Recall"], rows, caption, *sources)


def _place() -> tuple[Place, SimpleNamespace]:
    if (DATA / "trajectories" / "edinburgh.csv").exists():
        return PLACES[1], SimpleNamespace(credit="the Edinburgh forum (Majecka)", stands_in=False)
    street, place = source("street"), Place("generated", 12, 0.4, (150, 190, 270, 320), 0)
    vars(place)["rows"] = street.true_tracks[["frame", "time", "track_id", "x", "y"]].sort_values(
        ["track_id", "frame"], ignore_index=True
    )
    return place, SimpleNamespace(credit=street.credit, stands_in=True)


def occlusions(paper: Paper) -> None:
    place, data = _place()
    tracks = crossings(place, 40)
    forward, both = (inferred(place, tracks, path, place.scene).dropna() for path in ("forward", "both ends"))
    longest = forward.groupby("track_id").size().nlargest(12).index[::3]
    chosen, (left, top, right, bottom) = tracks[tracks["track_id"].isin(longest)], place.hidden

    def stage_of(axes: Any, title: str) -> Any:
        axes.fill([left, right, right, left], [top, top, bottom, bottom], color="0.85", zorder=0)
        axes.set(title=title, aspect="equal", xticks=[], yticks=[], xlim=(place.rows["x"].min(), place.rows["x"].max()))
        axes.set(ylim=(place.rows["y"].max(), place.rows["y"].min()))
        return axes

    pieces = chosen.assign(track_id=2 * chosen["track_id"] + chosen.groupby("track_id")["hidden"].cummax())[
        ~chosen["hidden"]
    ]
    axes = panels(1, 2, 4.5)
    draw_paths(stage_of(axes[0], "broken, each piece with its own id"), pieces)
    draw_paths(stage_of(axes[1], "stitched"), pieces, COLOURS[4])
    joins = both[both["track_id"].isin(longest)]
    draw_paths(axes[1], joins.assign(x=joins["x_found"], y=joins["y_found"]), "black", 2, dots=False)
    paper.figure(13, axes, "Tracks broken by an occlusion, and the inferred stretches, in black, that join them.", data)
    axes = panels(1, 2, 4.5)
    draw_paths(stage_of(axes[0], "the true tracks"), chosen)
    draw_paths(stage_of(axes[1], "what the tracker is given"), pieces, COLOURS[4])
    paper.figure(14, axes, "A simulated occlusion.", data)
    axes, rows = panels(1, 4), []
    for axis, (number, track) in zip(axes, chosen.groupby("track_id")):
        hidden = track[track["hidden"]]
        paths = {
            "Kalman filter": kalman_path(track[~track["hidden"].cummax()], hidden["time"].to_numpy()),
            "the model": forward.loc[forward["track_id"] == number, ["x_found", "y_found"]].to_numpy(),
        }
        draw_paths(stage_of(axis, f"track {number}"), track, COLOURS[2])
        for (name, path), colour in zip(paths.items(), (COLOURS[4], COLOURS[0])):
            axis.plot(*path.T, color=colour, label=name)
        rows.append(
            [
                number,
                *(
                    float(np.linalg.norm(path - hidden[["x", "y"]].to_numpy()[: len(path)], axis=1).mean())
                    for path in paths.values()
                ),
            ]
        )
    axes[0].legend()
    paper.figure(
        15, axes, "The path under the occlusion, predicted from its start, against the true one in green.", data
    )
    paper.table(
        "Fig. 16",
        ["Track", "Kalman filter", "The model"],
        rows,
        "Mean distance from the truth, in pixels.",
        data,
        digits=1,
    )
