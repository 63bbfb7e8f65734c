"""Draw the stroke diagram and the Bayesian network of `track --method groups` (Marques et al., Figs. 5 and 7)."""

from typing import Any

import numpy as np

from ...stages.core.table import Table
from .plots import COLOURS, new_figure

MAX_DRAWN_NODES = 60
"""Only this many nodes, from the start of the recording, are drawn in the network."""


def _name(label: list[int]) -> str:
    return ",".join(map(str, label))


def _colour(label: list[int]) -> str:
    return COLOURS[label[0] % len(COLOURS)] if len(label) == 1 else "black" if len(label) else "0.7"


def draw_strokes(axes: Any, tracks: Table, nodes: Table) -> None:
    """Plot each stroke's image column against time. A lone object has its own colour, and a group is black."""
    labels = dict(zip(nodes["stroke"], nodes["label"]))
    paths = tracks.groupby(["stroke", "time"])["x"].mean()
    for stroke, path in paths.groupby("stroke"):
        times = path.index.get_level_values("time")
        label = labels[stroke]
        axes.plot(times, path, color=_colour(label), linewidth=2 if len(label) == 1 else 3)
        if np.ptp(times) > 0.02 * np.ptp(tracks["time"]):
            middle = times[len(path) // 2], path.iloc[len(path) // 2]
            axes.annotate(_name(label), middle, (4, 4), textcoords="offset points", fontsize=8)
    for _, track in tracks.groupby("track_id"):
        axes.plot(track["time"], track["x"], ":", color="0.6", linewidth=0.8, zorder=0)
    axes.set(xlabel="time (s)", ylabel="column")


def draw_network(axes: Any, nodes: Table) -> None:
    """Draw the first nodes, each to the right of its parents. A grey restriction node joins two that share a parent."""
    nodes = nodes[:MAX_DRAWN_NODES]
    places: dict[int, tuple[float, float]] = {}
    children: dict[int, list[int]] = {}
    for node, parents in nodes["parents"].items():
        depth = max((places[parent][0] + 1 for parent in parents), default=0)
        lane = (
            round(np.mean([places[p][1] for p in parents]))
            if len(parents)
            else max((y + 1 for _, y in places.values()), default=0)
        )
        while (depth, lane) in places.values():
            lane += 1
        places[node] = depth, lane
        for parent in parents:
            children.setdefault(parent, []).append(node)
            arrow = {
                "arrowstyle": "->",
                "color": "0.3",
                "shrinkA": 11,
                "shrinkB": 11,
                "connectionstyle": "arc3,rad=0.08",
            }
            axes.annotate("", places[node], places[parent], arrowprops=arrow)
    for pair in (np.array([places[child] for child in each]) for each in children.values() if len(each) == 2):
        dot = pair.mean(0) + np.array([0.3, 0])
        axes.plot(*np.array([pair[0], dot, pair[1]]).T, "--", color="0.7", linewidth=0.8, zorder=0)
        axes.plot(*dot, "o", color="0.6")
    for node, label in nodes["label"].items():
        box = {"boxstyle": "circle", "facecolor": "white", "edgecolor": _colour(label), "linewidth": 2}
        axes.text(*places[node], _name(label) or "-", ha="center", va="center", fontsize=8, bbox=box)
    right, top = np.max([(0, 0), *places.values()], 0)
    axes.set(xlim=(-0.6, right + 0.8), ylim=(top + 0.6, -0.6))
    axes.axis("off")


def stroke_picture(tracks: Table, nodes: Table) -> Any:
    draw_strokes(axes := new_figure(12, 6).subplots(), tracks, nodes)
    return axes.figure


def network_picture(nodes: Table) -> Any:
    draw_network(axes := new_figure(14, 8).subplots(), nodes)
    return axes.figure
