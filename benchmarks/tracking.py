"""`make benchmark`: the default tracker and `repair` against the peers, all scored by TrackEval."""

from pathlib import Path

import numpy as np
import pandas as pd
from bench import markdown, need, publish
from cases import (
    FULL_RATE,
    LINES,
    LOW_RATE,
    ODD_SCORES,
    PEERS,
    PICTURES,
    WIDE,
    WITHOUT_SCENE,
    Case,
    disagreements,
    read,
)

from scenemotion import pipeline as api

VARIANTS = {"scenemotion": {}, "without the scene": WITHOUT_SCENE}


def with_mean(rows: list[list]) -> list[list]:
    means = [float(np.mean(column)) if isinstance(column[0], float) else "" for column in list(zip(*rows))[1:]]
    return [*rows, ["**Mean**", *means]]


def compare(cases: list[Case]) -> list[list]:
    rows = []
    for case in cases:
        peers = [case.polished(path) for path in case.run_peers()]
        ours, plain, *theirs = case.score([case.track(*variant) for variant in VARIANTS.items()] + peers)
        best = max(zip((peer["HOTA"] for peer in theirs), PEERS))
        rows.append([case, *best, ours["HOTA"], plain["HOTA"], ours["MOTA"], ours["IDF1"]])
    return rows


def crossings(path: Path, size: tuple[int, int]) -> np.ndarray:
    """For each line and direction, the tracks whose first and last ground points lie on opposite sides."""
    rows = read(path).sort_values(0)
    points = pd.DataFrame({"x": rows[2] + rows[4] / 2, "y": rows[3] + rows[5]}).groupby(rows[1])
    first, last = (ends.to_numpy()[:, None] < np.outer(LINES, size) for ends in (points.first(), points.last()))
    return np.array([(first & ~last).sum(0), (~first & last).sum(0)])


def compare_widely() -> list[list]:
    rows = []
    for case in WIDE:
        results = [case.track(*variant) for variant in VARIANTS.items()]
        results += [case.polished(path) for path in case.run_peers()]
        ours, plain, *theirs = case.score(results)
        best = int(np.argmax([peer["HOTA"] for peer in theirs]))
        true = crossings(case.file("truth"), case.size)
        counted = (crossings(path, case.size) for path in (results[len(VARIANTS) + best], results[0]))
        errors = [float(100 * np.abs(each - true).sum() / true.sum()) for each in counted]
        rows.append([case, f"{case.fps:g}", theirs[best]["HOTA"], ours["HOTA"], plain["HOTA"], ours["MOTA"], *errors])
    return rows


def repairs() -> list[list]:
    rows = []
    for case in FULL_RATE:
        (given,), size = case.run_peers(("ByteTrack",)), case.size
        for name, settings in VARIANTS.items():
            api.repair(given, case.file(f"repaired {name}"), fps=case.fps, size=size, set=settings, quiet=True)
        repaired = [case.file(f"repaired {name}") for name in VARIANTS]
        scores = case.score([case.polished(given), repaired[0], *map(case.polished, repaired)])
        rows.append([case, *(score["HOTA"] for score in scores)])
    return rows


def main() -> None:
    need(*dict.fromkeys(f"mot/{case.sequence}" for case in FULL_RATE + WIDE))
    header = ["Case", "fps", "Best peer", *VARIANTS, "MOTA", "Count error, %: peer", "scenemotion"]
    publish("wide", markdown(header, with_mean(compare_widely())))
    header = ["Case", "Best peer", "Which", *VARIANTS, "MOTA", "IDF1"]
    publish("boxes", markdown(header, with_mean(compare(FULL_RATE))))
    publish("low rate", markdown(header, with_mean(compare(LOW_RATE))))
    publish("pictures", markdown(header, compare(PICTURES)))
    publish("odd scores", markdown(header, compare(ODD_SCORES)))
    header = ["Case", "ByteTrack, polished", "`repair`", "`repair`, polished", "The same without the scene"]
    publish("repair", markdown(header, with_mean(repairs())))
    summary = f"Over {len(disagreements):,} figures above, the largest difference is {max(disagreements):.4f}."
    publish("agreement", summary)


if __name__ == "__main__":
    main()
