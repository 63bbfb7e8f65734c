"""Anomalies on UCSD Ped2, as it is and with generated oddities; and false alarms on held-out tracks."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from bench import DATA, OUT, markdown, need, publish, run_parts, without_network
from pasted import DRAWINGS, paste

from scenemotion import pipeline as api

PED2 = DATA / "ucsd-ped2"
FOLDER = OUT / "ped2"
CLIPS = ("01", "03", "05", "07", "09", "11")
HELD_OUT = ("03", "07", "11", "14")
SLOWED_FPS = 4
"""In place of 10, since the cyclists and the skater go two to three times as fast as the walkers."""
WALKERS_PACE = 0.9
"""Pixels a frame."""
PAVEMENT_ROWS = (100, 140)
NEAR_PIXELS = 45
APPEARANCE_REASONS = "odd shape|gliding|too large|too small|odd outline"
TABLES = {"grand-central": 25, "edinburgh": 9}
BUDGETS = (2, 10, 50)


@cache
def ped2_scene() -> Path:
    return api.learn(PED2 / "train", FOLDER / "scene.npz", quiet=True)


def by_appearance(events: pd.DataFrame) -> pd.DataFrame:
    return events[(events["reason"] + events["other_reasons"].fillna("")).str.contains(APPEARANCE_REASONS)]


def judged(name: str, **options: object) -> dict[str, pd.DataFrame]:
    """The test clips' events. Their scores go to a folder of this name."""
    return {
        clip: api.anomalies(
            PED2 / "test" / f"{clip}.mp4", ped2_scene(), scores=FOLDER / name / f"{clip}.csv", quiet=True, **options
        )
        for clip in CLIPS
    }


def test_clips() -> None:
    runs = {
        "The default": {},
        "The default, slowed": {"fps": SLOWED_FPS},
        "The Mahalanobis test, on the default `kde`": {
            "set": {"anomalies": {"method": "mahalanobis", "prior": "kde", "accumulate": True}}
        },
    }
    odd = pd.read_csv(PED2 / "anomalous.csv", dtype={"clip": str}).set_index("clip") - 1
    rows = []
    for number, (name, options) in enumerate(runs.items()):
        found = judged(f"scores-{number}", **options)
        scores = api.evaluate("anomalies", FOLDER / f"scores-{number}", PED2 / "anomalous.csv")
        right = {clip: events[events["frame"].between(*odd.loc[clip])] for clip, events in found.items()}
        flagged = [
            " ".join(clip for clip in CLIPS if len(keep(right[clip]))) or "none"
            for keep in (pd.DataFrame, by_appearance)
        ]
        rows.append(
            [name, scores["AUC"], scores["EER"], *flagged, sum(len(found[clip]) - len(right[clip]) for clip in CLIPS)]
        )
    header = ["Method", "Frame AUC", "Equal error rate", "Clips flagged", "By their looks", "Events in normal frames"]
    publish("ped2", markdown(header, rows, 3))


def pasted_objects() -> None:
    learned = [clip for clip in sorted((PED2 / "train").glob("*.mp4")) if clip.stem not in HELD_OUT]
    scene = api.learn(learned, FOLDER / "held-out.npz", quiet=True)
    clips = [PED2 / "train" / f"{name}.mp4" for name in HELD_OUT]
    rows = [["None", "", sum(len(api.anomalies(clip, scene, quiet=True)) for clip in clips), ""]]
    for number, kind in enumerate(DRAWINGS):
        found = others = 0
        reasons = set()
        for seed, clip in enumerate(clips, 100 * number):
            middles = paste(clip, kind, seed, WALKERS_PACE, PAVEMENT_ROWS, FOLDER / "pasted.mp4")
            events = api.anomalies(FOLDER / "pasted.mp4", scene, quiet=True)
            is_near = np.abs(events["x"] - middles[events["frame"], 0]) < NEAR_PIXELS
            found += is_near.any()
            others += len(events) - is_near.any()
            reasons |= set(events.loc[is_near, "reason"])
        rows.append([f"A {kind}", f"{found} of {len(clips)}", others, ", ".join(sorted(reasons))])
    publish("pasted", markdown(["Pasted in", "Found", "Other events", "Reasons"], rows))


def false_alarms() -> None:
    rows = []
    for name, fps in TABLES.items():
        tracks = pd.read_csv(DATA / "trajectories" / f"{name}.csv")
        starts = tracks.groupby("track_id")["frame"].transform("min")
        halves = tracks[starts < starts.median()], tracks[starts >= starts.median()]
        for half, rows_of in zip(("first", "second"), halves):
            rows_of.to_parquet(FOLDER / f"{half}.parquet")
        scene = api.learn(FOLDER / "first.parquet", FOLDER / "tracks.npz", fps=fps, quiet=True)
        hours = np.ptp(halves[1]["frame"]) / fps / 3600
        found = (
            api.anomalies(FOLDER / "second.parquet", scene, events_per_hour=each, fps=fps, quiet=True)
            for each in BUDGETS
        )
        rows.append([name, float(hours), *(len(events) / hours for events in found)])
    publish("false alarms", markdown(["Tracks", "Hours", *(f"Budget of {each}" for each in BUDGETS)], rows))


if __name__ == "__main__":
    need("ucsd-ped2", "trajectories")
    without_network()
    FOLDER.mkdir(parents=True, exist_ok=True)
    run_parts(test_clips, pasted_objects, false_alarms)
