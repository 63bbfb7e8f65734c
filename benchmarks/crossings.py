"""Crossings counted from pixels, on real clips and on a variant of each, with no flag but the frame rate."""

import kept
import numpy as np
from bench import markdown, need, publish, run_parts
from clips import Clip, Tally, clips, variant_kinds

from scenemotion import pipeline as api
from scenemotion.pipeline.storage.networks import network_file

PLAIN_LOOP = {
    "campus-path": (100, 80),
    "city-road": (99, 92),
    "close-door": (42, 42),
    "dark-square-2": (9, 9),
    "freeway-1": (45, 35),
    "junction": (90, 80),
    "motorway-cctv": (98, 93),
    "one-by-one": (100, 100),
    "shop-front": (57, 57),
    "train-door": (7, 7),
    "wet-night": (93, 93),
}
"""Quoted: the F1 of the network on every whole frame and then ByteTrack, without and with the class."""


def tallies(clip: Clip, detector: str = "auto") -> tuple[Tally, Tally]:
    tracks = kept.track(clip.footage, fps=clip.fps, set={"detector.name": detector})
    if not len(tracks):
        return (Tally(0, 0, int(clip.labels["sure"].sum())),) * 2
    return clip.tallies(api.count(tracks, zones={"lines": clip.lines}, quiet=True)["events"])


def with_mean(rows: list[list], columns: int) -> list[list]:
    """The last columns are averaged in one more row."""
    means = np.mean([row[-columns:] for row in rows], 0).tolist()
    return [*rows, ["**Mean**", *[""] * (len(rows[0]) - columns - 1), *means]]


def originals() -> None:
    rows = []
    for clip in clips():
        plain, named = tallies(clip)
        rows.append([clip.name, *plain, plain.f1, named.f1, *PLAIN_LOOP[clip.name]])
    header = ["Clip", "Right", "False", "Missed", "F1", "With the class", "The plain loop", "With the class"]
    publish("crossings", markdown(header, with_mean(rows, 4), 0))


def variants() -> None:
    kinds = variant_kinds()
    rows = [
        [clip.name, kinds[clip.name], *(each.f1 for each in tallies(clip.variant(kinds[clip.name])))]
        for clip in clips()
    ]
    publish("variants", markdown(["Clip", "Variant", "F1", "With the class"], with_mean(rows, 2), 0))


if __name__ == "__main__":
    need(*(f"crossings/{name}/crossings.csv" for name in PLAIN_LOOP))
    if not network_file("auto"):
        raise SystemExit("This benchmark needs the network; run `scenemotion download`.")
    run_parts(originals, variants)
