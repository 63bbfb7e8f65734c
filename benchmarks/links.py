"""Crossings counted from real boxes, and how well the probabilities of links are calibrated."""

import numpy as np
import pandas as pd
from bench import markdown, need, publish
from cases import WHOLE_TRUTH, Case
from crossings import with_mean

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_table
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.stages.core.table import LINK_PROBABILITY, by_frame, by_track, ids_of
from scenemotion.stages.evaluate.overlaps import MIN_MATCH_SIMILARITY, Overlaps

BINS = (0, 0.5, 0.7, 0.9, 0.99, 1)


def judged_gaps(case: Case, tracks: pd.DataFrame) -> pd.DataFrame:
    """The links across gaps both of whose ends lie on a true box, and whether that is one object's."""
    truth = by_frame(open_table(case.truth(), InputSettings(fps=case.fps)).need_table())
    seen = by_frame(tracks[~tracks["filled"]])
    pairs = Overlaps.find(truth, seen)
    pairs = pairs[pairs.similarity >= MIN_MATCH_SIMILARITY]
    pairs = pairs[pairs.matched(pairs.similarity)]
    seen = by_track(seen.assign(true=pd.Series(ids_of(truth)[pairs.truth], pairs.result)))
    changes = seen.groupby("track_id")[["frame", "true"]].diff()
    return seen.assign(right=changes["true"] == 0)[(changes["frame"] > 1) & changes["true"].notna()]


def main() -> None:
    need(*dict.fromkeys(f"mot/{case.sequence}" for case in WHOLE_TRUTH))
    rows, links = [], []
    for case in WHOLE_TRUTH:
        boxes, result = case.thinned(f"det/{case.detector}.txt", "detections"), case.file("links")
        links.append(judged_gaps(case, api.track(boxes, result, fps=case.fps, size=case.size, quiet=True)))
        tally = case.crossings(result)
        rows.append([case, *tally, tally.f1])
    publish("crossings from boxes", markdown(["Case", "Right", "False", "Missed", "F1"], with_mean(rows, 1)))
    gaps = pd.concat(links)
    groups = gaps.groupby(np.digitize(gaps[LINK_PROBABILITY], BINS[1:-1]))
    rows = [
        [f"{BINS[n]} to {BINS[n + 1]}", len(own), float(own[LINK_PROBABILITY].mean()), float(own["right"].mean())]
        for n, own in groups
    ]
    publish("link probabilities", markdown(["Probability", "Links", "Their mean", "Share that is right"], rows, 2))


if __name__ == "__main__":
    main()
