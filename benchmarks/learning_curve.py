"""Tracking the same last minutes of a place, with scenes learned from ever more of what came before."""

import logging
from typing import NamedTuple

import numpy as np
from bench import OUT, markdown, need, publish
from joblib import Parallel, delayed
from trajectories import PLACES, PLAIN, Place

from scenemotion import pipeline as api
from scenemotion.stages.core.table import by_frame
from scenemotion.stages.evaluate.tracks import score_tracks

SHARES = (1 / 64, 1 / 16, 1 / 4, 1)
"""Of the earlier rows. A scene is learned from the latest of them."""
PRIORS = ("auto", "none", "gaussian", "kde", "codebook", "nearest")
POINTS = ["frame", "time", "x", "y"]


class Curve(NamedTuple):
    place: Place
    tested_share: float
    """Of the rows."""
    every: int = 1
    """One frame in so many is kept."""

    def __str__(self) -> str:
        return self.place.name + (f", every {self.every}" if self.every > 1 else "")


GRAND_CENTRAL, EDINBURGH, *_, JUNCTION = PLACES
CURVES = [
    Curve(GRAND_CENTRAL, 0.03),
    Curve(EDINBURGH, 0.2),
    Curve(EDINBURGH, 0.2, 18),
    Curve(JUNCTION, 0.3),
    Curve(JUNCTION, 0.3, 20),
]


def measured(curve: Curve) -> list[list]:
    logging.disable(logging.WARNING)
    rows = curve.place.rows.query("frame % @curve.every == 0").assign(height=np.nan)
    is_tested = rows["frame"] > rows["frame"].quantile(1 - curve.tested_share)
    earlier, truth = by_frame(rows[~is_tested]), by_frame(rows[is_tested])

    def idf1(**options) -> float:
        """Each tracked row is scored where it was given, so that smoothing counts for nothing."""
        tracks = api.track(truth[POINTS].assign(row=truth.index), quiet=True, jobs=1, **options).dropna(subset="row")
        given = truth.loc[tracks["row"].astype(int)].assign(track_id=tracks["track_id"].to_numpy())
        return score_tracks(truth, given, radius=1e-3)["IDF1"]

    found = [[curve, "None", idf1(), idf1(set=PLAIN), *[""] * (len(PRIORS) - 2)]]
    for share in SHARES:
        known = earlier[earlier["frame"] >= earlier["frame"].quantile(1 - share)]
        scene = api.learn(known[POINTS], OUT / f"curve {curve}.npz", quiet=True, jobs=1)
        scores = [idf1(scene=scene, prior=prior) for prior in PRIORS]
        found.append(["", f"{known['track_id'].nunique():,}", *scores])
    return found


def main() -> None:
    need("trajectories")
    rows = [row for own in Parallel(2)(map(delayed(measured), CURVES)) for row in own]
    publish("learning curve", markdown(["Place", "Objects before", *(f"`{name}`" for name in PRIORS)], rows))


if __name__ == "__main__":
    main()
