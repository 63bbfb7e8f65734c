"""The turning diagram, which has a band from each approach to each exit, as wide as its count."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...stages.analytics.junction import Arm
from ...stages.core.table import Table
from .plots import COLOURS, as_png, new_figure

MIN_DIAGRAM_ARMS = 3
"""The diagram is drawn only if at least this many arms have traffic."""
MAX_DIAGRAM_ARMS = 8
"""The diagram is not drawn for a junction with more arms than this."""
MIN_APART_DEGREES = 55
"""If any two arms are closer than this angle, all are drawn evenly spaced, so that their numbers stay apart."""
LANE_SPACING = 0.125
"""The spacing of the movements on an arm, in the diagram's units, in which a crossroads has a radius of 1."""
MEDIAN_OFFSET = 0.09
"""The distance from an arm's centre line to its first movement, in the same units."""
WIDEST_POINTS = 13
"""The line width of the busiest movement."""
LABEL_LETTERS = 24
"""An arm's label is cut to this many characters."""


def turning_diagram(turns: Table, arms: Sequence[Arm], keeps_left: bool) -> bytes | None:
    """Draw the movements in the rows of turns.csv as a PNG, or return None if there are too few or too many arms."""
    arm_of = {place: number for number, arm in enumerate(arms) for place in arm.places}
    moves = turns.assign(start=turns["origin"].map(arm_of), end=turns["destination"].map(arm_of))
    moves = moves.groupby(["start", "end"], as_index=False)[["count", "inferred"]].sum().query("count > 0").astype(int)
    if not (len({*moves["start"], *moves["end"]}) >= MIN_DIAGRAM_ARMS and len(arms) <= MAX_DIAGRAM_ARMS):
        return None
    axes = new_figure(6.4, 6.4).subplots()
    radius = max(1.0, len(arms) ** 2 / 19)
    reach = radius + 1.15
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()
    outward = np.exp(1j * _bearings(arms))
    inbound_side = outward * (-1j if keeps_left else 1j)
    # On each side of an arm, the movements lie in the order that keeps them from crossing each other there.
    turn = ((moves["end"] - moves["start"]) * (-1 if keeps_left else 1) - 1) % len(arms)
    lanes = [turn.groupby(moves[end]).rank(ascending=False).to_numpy() - 1 for end in ("start", "end")]
    for (start, end, count, inferred), first, last in zip(moves.itertuples(index=False), *lanes):
        source = radius * outward[start] + (MEDIAN_OFFSET + LANE_SPACING * first) * inbound_side[start]
        target = radius * outward[end] - (MEDIAN_OFFSET + LANE_SPACING * last) * inbound_side[end]
        width = 1 + (WIDEST_POINTS - 1) * count / moves["count"].max()
        _band(axes, source, target, outward[[start, end]], width, COLOURS[(0, 4, 2, 5, 6, 1, 3)[start % 7]])
        _text(axes, source + 0.05 * outward[start], _number(count, inferred), outward[start])
    for number, arm in enumerate(arms):
        came, went = (moves.loc[moves[end] == number, "count"].sum() for end in ("start", "end"))
        label = f"{', '.join(arm.places)[:LABEL_LETTERS]}\n{came:,} in, {went:,} out"
        place = (radius + 0.8) * outward[number]
        axes.text(place.real, place.imag, label, ha="center", va="center", weight="bold", parse_math=False)
    if moves["inferred"].any():
        axes.figure.supxlabel("In brackets: how many of them were inferred.", size=9, color="0.35")
    return as_png(axes.figure)


def _bearings(arms: Sequence[Arm]) -> Any:
    """Return the direction in which each arm is drawn, in radians."""
    bearings = np.radians([arm.bearing for arm in arms])
    if (np.diff(bearings, append=bearings[:1]) % (2 * np.pi)).min() >= np.radians(MIN_APART_DEGREES):
        return bearings
    even = 2 * np.pi * np.arange(len(arms)) / len(arms)
    return even + np.angle(np.exp(1j * (bearings - even)).sum())


def _number(count: int, inferred: int) -> str:
    return f"{count:,} ({inferred:,})" if inferred else f"{count:,}"


def _band(axes: Any, source: complex, target: complex, outward: Any, width: float, colour: str) -> None:
    """Draw a movement as a cubic Bézier curve with an arrowhead, tangent to its arms' `outward` directions."""
    pull = 0.2 + 0.3 * abs(target - source)
    controls = source, source - pull * outward[0], target - pull * outward[1], target
    share = np.linspace(0, 1, 40)
    curve = sum(
        ways * share**power * (1 - share) ** (3 - power) * controls[power] for power, ways in enumerate((1, 3, 3, 1))
    )
    axes.plot(np.real(curve), np.imag(curve), color=colour, linewidth=width, alpha=0.8, solid_capstyle="butt")
    head = target + outward[1] * np.array([0.45j, 1, -0.45j]) * (0.08 + 0.008 * width)
    axes.fill(head.real, head.imag, color=colour, linewidth=0)


def _text(axes: Any, place: complex, text: str, outward: complex) -> None:
    """Write `text` along an arm's `outward` direction, turned so that it is never upside down."""
    is_flipped = outward.real < 0
    degrees = np.angle(-outward if is_flipped else outward, deg=True)
    alignment = {"ha": "right" if is_flipped else "left", "va": "center", "rotation_mode": "anchor"}
    axes.text(place.real, place.imag, text, size=9, rotation=degrees, **alignment)
