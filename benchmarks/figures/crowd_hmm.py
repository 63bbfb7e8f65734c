"""Kratz and Nishino, Figs. 6 to 17."""

from pathlib import Path

import numpy as np
import pandas as pd

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.plots import COLOURS
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.evaluate.targets import score_targets, target_errors

from .gallery import Paper, panels
from .sources import Source, backdrop, heat, source

PAPERS_OWN = {"particle.likelihood": "gradient", "particle.inertia": 0, "particle.use_perspective": False}
VARIANTS = {
    "the default": {},
    "the default, without the flow": {"particle.inertia": 1},
    "the paper's": PAPERS_OWN,
    "colour, autoregressive": PAPERS_OWN | {"particle.likelihood": "colour", "particle.inertia": 1},
    "transition only": PAPERS_OWN | {"particle.likelihood": "colour"},
    "one-direction field (stand-in)": PAPERS_OWN | {"particle.flow": "field"},
    "time-free mixture (stand-in)": PAPERS_OWN | {"particle.flow": "mixture"},
    "all cuboids": PAPERS_OWN | {"particle.flow": "all"},
    "flow vectors": PAPERS_OWN,
    "`template`": {"track.method": "template"},
}


def learned(paper: Paper, video: Source, name: str = "hmm", **settings: object) -> Path:
    """From the first half, with the paper's states and the cuboid that suits the footage."""
    chosen = {"cuboids.side": None, **{f"hmm.{key}": value for key, value in settings.items()}}
    return video.scene(name, models="hmm", span=(0, video.half), set=chosen, **paper.options)


def flow(video: Source, scene: Path) -> pd.DataFrame:
    """On the second half."""
    rows = pd.read_parquet(
        video.stage(f"{scene.stem} flow.parquet", lambda out: api.experiment("flow", video.video, out, scene=scene))
    )
    return rows[rows["frame"] >= len(video.footage.times) // 2]


def predictions(paper: Paper, crowd: Source) -> None:
    axes, thresholds = panels(1, 3), (0.5, 1, 2, 3, 5)
    scenes = {each: learned(paper, crowd, f"hmm {each}", threshold=each) for each in thresholds}
    states = [(read_scene(scene)[0].hmm.hmms.counts > 0).sum(1) for scene in scenes.values()]
    axes[0].errorbar(thresholds, np.mean(states, 1), np.std(states, 1))
    axes[0].set(xlabel="threshold", ylabel="states per cell")
    for axis, threshold in zip(axes[1:], (1, 3)):
        rows = flow(crowd, scenes[threshold])
        axis.hist(np.degrees(np.arctan2(rows["v"], rows["u"])), 72)
        axis.set(title=f"threshold {threshold}", xlabel="predicted direction (degrees)")
    paper.figure(6, axes, "The clustering threshold sets the number of states and the variety of directions.", crowd)
    videos, axes, table = (
        [crowd, source("pets"), source("mall", "groups"), source("campus", "oddities")],
        panels(2, 2, 4),
        [],
    )
    for axis, video in zip(axes, videos):
        rows = flow(video, scene := learned(paper, video))
        heat(backdrop(axis, scene), rows.groupby(["x", "y"])["hmm"].mean().rename("value").reset_index())
        table.append([video.credit.split(" (")[0], rows["hmm"].mean(), rows["fixed"].mean()])
    paper.figure(
        7, axes, "The mean angular error of the predicted flow where something moves; yellow is high.", *videos
    )
    paper.table(
        "Fig. 7 in numbers",
        ["Footage", "HMM", "Fixed in time"],
        table,
        "Mean angular error, degrees.",
        *videos,
        digits=1,
    )
    rows, axes = flow(crowd, scenes[1]), panels(2, 2, 4)
    crowd.show(axes, frames := np.quantile(rows["frame"], [0.1, 0.35, 0.6, 0.85], method="nearest"))
    for axis, (x, y, u, v) in zip(
        axes, (rows.loc[rows["frame"] == frame, ["x", "y", "u", "v"]].to_numpy().T for frame in frames)
    ):
        axis.quiver(
            x,
            y,
            u,
            v,
            np.arctan2(v, u),
            angles="xy",
            cmap="twilight",
            clim=(-np.pi, np.pi),
            edgecolor="white",
            linewidth=0.4,
        )
    paper.figure(8, axes, "The predicted flow, coloured by direction.", crowd)
    there = rows[np.hypot(rows["x"] - 490, rows["y"] - 258) < 15].groupby("frame")[["u", "v"]].mean()
    shown, axes = there.iloc[np.linspace(0, len(there) - 1, 6).astype(int)], panels(1, 6, 2.6)
    crowd.show(axes, shown.index)
    for axis, (u, v) in zip(axes, shown.to_numpy()):
        axis.arrow(490, 258, u, v, width=4, facecolor="white")
        axis.set(xlim=(420, 560), ylim=(328, 188))
    paper.figure(9, axes, "The predicted flow at the crossing, whose two streams alternate.", crowd)


def targets(video: Source, name: str = "targets", keep: str = "True") -> Path:
    """PETS has its own. In a generated scene: up to 20 walkers of the second half, for five seconds each."""
    if (given := video.video.parent / "targets.csv").exists():
        return given
    true = video.true_tracks.query(f"x > 30 and x < 610 and y < 350 and {keep}")
    true = true[true["frame"] >= len(video.footage.times) // 2] if keep == "True" else true
    first = true.assign(last_frame=true.groupby("track_id")["frame"].transform("max")).drop_duplicates("track_id")
    first = first.assign(last_frame=np.minimum(first["last_frame"], first["frame"] + 60)).query(
        "last_frame > frame + 40"
    )
    columns = ["frame", "track_id", "left", "top", "width", "height", "last_frame"]
    return video.stage(
        f"{name}.csv", lambda out: first[columns][:: max(len(first) // 20, 1)][:20].to_csv(out, index=False)
    )


def follow(paper: Paper, video: Source, variant: str, starts: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tracks and their errors."""
    scene = video.scene()
    if "particle.use_perspective" in VARIANTS[variant]:
        scene = (
            learned(paper, video, "hmm flow", features="flow") if variant == "flow vectors" else learned(paper, video)
        )
    settings = {"track.method": "particle", **VARIANTS[variant]}
    tracks = pd.read_parquet(video.tracks(f"{starts.stem} {variant}", scene=scene, targets=starts, set=settings))
    return tracks, target_errors(video.true_tracks, tracks, pd.read_csv(starts))


def examples(paper: Paper, videos: list[Source]) -> None:
    tracks, errors = follow(paper, crowd := videos[0], "the paper's", targets(videos[0]))
    order = errors.groupby("track_id")["error"].mean().sort_values().index
    (axis,) = panels(1, 1)
    axis.plot("frame", "change", data=tracks[tracks["track_id"] == order[0]][1:])
    axis.set(xlabel="frame", ylabel="predicted variance")
    paper.figure(
        10,
        axis,
        "The predicted variance of the temporal gradient, which widens the likelihood, along one target.",
        crowd,
    )
    axes = panels(2, 4, 2.4)
    for row, video in zip((axes[:4], axes[4:]), videos):
        found = follow(paper, video, "the paper's", targets(video))[0]
        video.show(row, found["frame"].quantile([0.2, 0.4, 0.6, 0.8]), found)
    paper.figure(11, axes, "The paper's tracker at work.", *videos)
    worst = tracks[tracks["track_id"] == order[-1]]
    crowd.show(axes := panels(1, 4, 2.4), worst["frame"].quantile([0, 0.3, 0.6, 1]), worst)
    paper.figure(12, axes, "Its worst target: it goes on with another walker.", crowd)
    odd = source("oddities")
    starts = targets(odd, "contrary", "anomaly == 'wrong way'")
    settings = {"track.method": "particle", **PAPERS_OWN}
    found = pd.read_parquet(
        odd.tracks("contrary", scene=learned(paper, source("street")), targets=starts, set=settings)
    )
    odd.show(axes := panels(1, 4, 2.4), found["frame"].quantile([0, 0.3, 0.6, 1]), found)
    paper.figure(13, axes, "A walker who goes against all that was learned.", odd)


def comparisons(paper: Paper, videos: list[Source]) -> None:
    errors = {name: [follow(paper, video, name, targets(video))[1] for video in videos] for name in VARIANTS}
    names = list(VARIANTS)
    groups = {14: names[3:5], 15: names[5:7], 16: names[7:9]}
    for number, rivals in groups.items():
        axes = panels(1, 2)
        for index, (axis, video) in enumerate(zip(axes, videos)):
            means = pd.DataFrame(
                {name: errors[name][index].groupby("track_id")["error"].mean() for name in [names[2], *rivals]}
            )
            for place, (name, column) in enumerate(means.items()):
                axis.bar(np.arange(len(column)) + place / 4, column, 0.25, color=COLOURS[place], label=name)
            axis.set(title=video.name, xlabel="target", ylabel="mean error (px)", yscale="log", xticks=[])
        axes[0].legend()
        paper.figure(number, axes, f"Each target's error: the paper's tracker against {' and '.join(rivals)}.", *videos)
    axes = panels(1, 2)
    for index, (axis, video) in enumerate(zip(axes, videos)):
        for name, colour in zip([names[2], *groups[15], names[0]], COLOURS[:3] + COLOURS[4:]):
            axis.plot(errors[name][index].groupby("age")["error"].mean(), color=colour, label=name)
        axis.set(title=video.name, xlabel="frames since the start", ylabel="mean error (px)")
    axes[0].legend()
    paper.figure(
        17,
        axes,
        "The error over time. Floor fields and the topic model are other papers' systems, so stand-ins serve.",
        *videos,
    )
    rows = [
        [name, *(score_targets(each, 20)[key] for each in errors[name] for key in ("within", "error"))]
        for name in names
    ]
    header = ["Tracker", "Generated crowd: within 20 px", "Error (px)", "PETS: within 20 px", "Error (px)"]
    paper.table("Figs. 14 to 16 in numbers", header, rows, "", *videos)


def main() -> None:
    paper, videos = Paper("crowd-hmm"), [source("crowd"), source("pets")]
    predictions(paper, videos[0])
    examples(paper, videos)
    comparisons(paper, videos)
