"""Marques, Jorge, Abrantes and Lemos, Figs. 5 to 10 and Tables 1 and 2."""

import pandas as pd

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.strokes import draw_network, draw_strokes
from scenemotion.stages.track.groups.network import BayesianNetwork
from scenemotion.stages.track.groups.settings import GroupSettings

from .gallery import SEEDS, Paper, panels, spread
from .sources import Source, generated, source

PAPERS_CUES = "The paper's cues alone"
FIGURE_3 = [{}, {}, {0: 1.0, 1: 1.0}, {2: 1.0}, {3: 1.0}, {3: 1.0}]


def sequence(paper: Paper, video: Source, numbers: tuple[int, int, int], until: float) -> None:
    """The stroke diagram, the network and some frames, under the given figure numbers."""
    labelled = f"groups {PAPERS_CUES}"
    path = video.stage(
        "nodes.parquet", lambda out: api.track(video.video, out.with_stem(labelled), network=out, **paper.options)
    )
    nodes, tracks = pd.read_parquet(path), pd.read_parquet(path.with_stem(labelled)).query("time <= @until")
    grouped = tracks.loc[tracks["group_id"].notna(), "frame"]
    for number in sorted(numbers):
        if number == numbers[0]:
            draw_strokes((axes := panels(1, 1, 6))[0], tracks, nodes)
            paper.figure(number, axes, "The strokes with their most probable labels; groups are black.", video)
        elif number == numbers[1]:
            for axis, share in zip(axes := panels(2, 1, 5), (0.15, 0.3)):
                draw_network(axis, nodes, time := nodes["start"].dropna()[:100].quantile(share))
                axis.set(title=f"at {time:.0f} s")
            paper.figure(number, axes, "The network as it grows. Grey dots are restriction nodes.", video)
        else:
            frames = (grouped if len(grouped) else tracks["frame"]).quantile([0.05, 0.2, 0.4, 0.6, 0.8, 0.95])
            video.show(axes := panels(2, 3), frames, tracks)
            paper.figure(number, axes, "Moments at which objects are in groups; inferred boxes are dashed.", video)


def generated_groups(seed: int) -> Source:
    return generated(f"groups {seed}", "groups", seed, "generated scenes (groups)")


def idf1(video: Source, name: str, options: dict) -> float:
    return api.evaluate("tracks", video.tracks(f"groups {name}", method="groups", **options), video.truth)["IDF1"]


def main() -> None:
    paper, pets = Paper("group-labelling"), source("pets")
    for number, groups in ((1, False), (2, True)):
        labels = BayesianNetwork(FIGURE_3, GroupSettings(allow_groups=groups)).admissible_labels()
        names = [
            sorted((max(label), len(label), ",".join(str(n + 1) for n in sorted(label))) for label in each)
            for each in labels
        ]
        rows = [
            [k, " ".join(f"({name})" if size > 1 else name for _, size, name in each)]
            for k, each in enumerate(names, 1)
        ]
        paper.table(
            f"Table {number}",
            ["k", "Labels"],
            rows,
            f"Admissible labels for {'groups' if groups else 'isolated objects'}.",
        )
    sequence(paper, source("pets2001", "groups"), (5, 7, 6), 1e9)
    sequence(paper, pets, (8, 9, 10), 60)
    variants = {
        "The default": {},
        PAPERS_CUES: paper.options,
        "Unlabelled strokes": {"set": {"groups.label": False}},
    }
    scenes = [generated_groups(seed) for seed in SEEDS]
    rows = [
        [name, idf1(pets, name, options), spread([idf1(video, name, options) for video in scenes], 1)]
        for name, options in variants.items()
    ]
    caption = f"IDF1; the generated column is over {len(scenes)} scenes."
    paper.table("Identity", ["Labels", "PETS from pixels", "Generated groups"], rows, caption, pets, *scenes, digits=1)
