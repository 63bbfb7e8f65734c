"""The traffic and footfall studies, each beside the plain way. It takes its generated scenes from the tests."""

import logging
from itertools import product

import av
import cv2
import numpy as np
import pandas as pd
from bench import DATA, OUT, markdown, need, publish, run_parts, without_network
from junctions import LAYOUTS, any_lens, junction, named_turns
from views import SIZE, Lens, walkers

from scenemotion import pipeline as api
from scenemotion.stages.core.boxes import intersection

FOLDER = OUT / "studies"
KARLSRUHE = DATA / "trajectories" / "karlsruhe-junction.csv"
IN_METRES = {"fps": 10, "units": "m", "quiet": True}
PETS = DATA / "mot" / "PETS09-S2L1"
VIEWS = 12
DRAWS = 20
PLANTED_ID = 10**6
LEAST_PLANTED_METRES = 20
MOST_DETAIL = 0.25
"""A head is blurred if the copy keeps less than this share of its fine detail."""
MOT17_PEOPLE = {1: "pedestrians", 7: "one who sits", 8: "distractors", 12: "reflections"}
MOT_COLUMNS = ["frame", "track_id", "left", "top", "width", "height", "counts", "eighth", "ninth"]


def by_heading(track: pd.DataFrame) -> str:
    """The plain name of a turn: by the change of heading in the picture."""
    points = (track["x"] - 1j * track["y"]).to_numpy()
    bend = np.angle((points[-1] - points[-4]) / (points[3] - points[0]), deg=True)
    return "through" if abs(bend) < 30 else "u-turn" if abs(bend) > 150 else "left" if bend > 0 else "right"


def turn_names() -> None:
    rows = []
    for number, (name, bearings) in enumerate(LAYOUTS.items()):
        rng = np.random.default_rng(number)
        plain, drawn, learned = [], [], []
        for view in range(VIEWS):
            tracks, lines, options = junction(bearings, any_lens(rng), keeps_left=view % 2, seed=view)
            plain += [by_heading(own) == own["true_turn"].iloc[0] for _, own in tracks.groupby("track_id")]
            for right, zones in ((drawn, {"lines": lines}), (learned, None)):
                named = named_turns(api.count(tracks, zones=zones, **options), tracks)
                right += (named["turn"] == named["true_turn"]).tolist()
        shares = (100 * float(np.sum(each)) / len(plain) for each in (plain, drawn, learned))
        rows.append([name, len(plain), *shares, 100 * (len(learned) - float(np.sum(learned))) / len(plain)])
    header = ["Junction", "Tracks", "Right by heading, %", "At drawn lines", "At learned gates", "Wrong there"]
    publish("turn names", markdown(header, rows))


def movements(tracks: pd.DataFrame, **options: object) -> pd.DataFrame:
    trips = api.count(tracks, **IN_METRES, **options)["events"].query("event == 'trip'")
    return trips.set_index("track_id")[["origin", "destination", "inferred"]]


def cut_tracks() -> None:
    """The truth is a track's movement before the cut. Gates that are learned again are matched by their users."""
    tracks = pd.read_csv(KARLSRUHE)
    scene = api.learn(tracks, FOLDER / "karlsruhe.npz", **IN_METRES)
    truth = movements(tracks, scene=scene).query("origin != 'in view' and destination != 'in view' and not inferred")
    truth = truth.drop(columns="inferred")
    tracks = tracks[tracks["track_id"].isin(truth.index)]
    progress = tracks.groupby("track_id")["frame"].rank(pct=True)
    names = {"scene": "The routes of the uncut tracks", "own": "The routes of the other four fifths"}
    right: dict[str, list[float]] = {name: [] for name in ("plain", *names)}
    for seed in range(DRAWS):
        rng = np.random.default_rng(seed)
        cut = rng.choice(truth.index, len(truth) // 5, replace=False)
        heads, tails = (tracks["track_id"].isin(each) for each in np.array_split(cut, 2))
        left = tracks[~(heads & (progress <= 1 / 3)) & ~(tails & (progress > 2 / 3))]
        whole = truth.drop(cut)
        kept_end = pd.Series(np.where(np.arange(len(cut)) < (len(cut) + 1) // 2, "destination", "origin"), cut)
        guesses = [whole[whole[end] == truth.loc[track, end]].value_counts() for track, end in kept_end.items()]
        right["plain"].append(np.mean([len(g) and g.idxmax() == tuple(truth.loc[t]) for g, t in zip(guesses, cut)]))
        found = movements(left, scene=scene).reindex(cut)
        right["scene"].append((found[["origin", "destination"]] == truth.loc[cut]).all(axis=1).mean())
        found = movements(left)
        gates = {end: found[end].groupby(whole[end]).agg(lambda own: own.mode().iloc[0]) for end in whole}
        expected = pd.DataFrame({end: truth.loc[cut, end].map(gates[end]) for end in whole})
        right["own"].append((found.reindex(cut)[list(whole)] == expected).all(axis=1).mean())
    names = {"plain": "The commonest movement at the gate that was seen", **names}
    rows = [[text, 100 * float(np.mean(right[name])), 100 * float(min(right[name]))] for name, text in names.items()]
    publish("cut tracks", markdown(["Inferred from", "True movement, %", "In the worst draw"], rows))


def median_speed(tracks: pd.DataFrame, x: str, y: str, frames: int, fps: float) -> float:
    moves = tracks.sort_values("frame").groupby("track_id")[[x, y, "frame"]].diff(frames)
    return float((np.hypot(moves[x], moves[y]) / moves["frame"] * fps).median())


def ground() -> None:
    truth = read_truth("PETS09-S2L1")
    true_speed = median_speed(truth, "eighth", "ninth", 7, 7)
    inputs = {
        "The true boxes": (truth[MOT_COLUMNS[:6]], {"fps": 7, "size": "768x576"}),
        "Faster R-CNN's boxes": (PETS / "det" / "frcnn.txt", {}),
        "ACF's boxes": (PETS / "det" / "acf.txt", {}),
        "The video": (PETS / "video.mp4", {}),
    }
    rows = []
    for name, (source, options) in inputs.items():
        tracks = api.track(source, set={"ground": "auto"}, quiet=True, **options)
        speed = median_speed(tracks, "ground_x", "ground_y", 7, 7)
        plain = tracks.assign(**{axis: tracks[axis] * 1.7 / tracks["height"].median() for axis in "xy"})
        errors = (100 * (each / true_speed - 1) for each in (median_speed(plain, "x", "y", 7, 7), speed))
        rows.append([name, f"{speed:.2f}", *errors])
    header = ["Tracked from", f"Median speed, m/s; truly {true_speed:.2f}", "Error with one scale, %", "With auto"]
    publish("ground", markdown(header, rows))
    errors, views = [], list(product((4, 8, 15), (12, 20, 35, 50), (900, 1800)))
    for seed, view in enumerate(views):
        people = walkers(Lens(*view), seed=seed)
        tracks = api.track(people, size=f"{SIZE[0]}x{SIZE[1]}", set={"ground": "auto"}, quiet=True)
        if "ground_x" in tracks:
            errors.append(abs(median_speed(tracks, "ground_x", "ground_y", 10, 10) / people["true_speed"].median() - 1))
    text = f"Of {len(views)} generated views, it declines {len(views) - len(errors)} and is within 10% in "
    publish("generated ground", f"{text}{sum(each < 0.1 for each in errors)}. The worst error is {max(errors):.0%}.")


def planted(tracks: pd.DataFrame, seed: int) -> pd.DataFrame:
    """With time-reversed copies of ten tracks."""
    groups = tracks.groupby("track_id")
    lengths = np.hypot(*(groups[["x", "y"]].last() - groups[["x", "y"]].first()).to_numpy().T)
    chosen = np.random.default_rng(seed).choice(groups.size().index[lengths > LEAST_PLANTED_METRES], 10, replace=False)
    backwards = groups["frame"].transform("max") + groups["frame"].transform("min") - tracks["frame"]
    copies = tracks.assign(frame=backwards, track_id=tracks["track_id"] + PLANTED_ID)[tracks["track_id"].isin(chosen)]
    return pd.concat([tracks, copies]).sort_values("frame", kind="stable")


def wrong_way() -> None:
    tracks = pd.read_csv(KARLSRUHE)
    clean = api.learn(tracks, FOLDER / "karlsruhe.npz", **IN_METRES)
    results: dict[str, list[tuple[int, int]]] = {"The real tracks": [], "Those with the planted ones": []}
    for seed in range(DRAWS):
        table = planted(tracks, seed)
        for own, scene in zip(results.values(), (clean, api.learn(table, FOLDER / "planted.npz", **IN_METRES))):
            events = api.anomalies(table, scene, **IN_METRES)
            is_planted = events["track_id"] >= PLANTED_ID
            found = events.loc[is_planted & (events["reason"] == "wrong way"), "track_id"].nunique()
            own.append((found, int((~is_planted).sum())))
    rows = []
    for name, own in results.items():
        found, others = np.array(own).T
        rows.append([name, float(found.mean()), found.min(), f"{(found >= 9).sum()} of {DRAWS}", others.sum()])
    header = ["Scene learned from", "Found of 10", "At least", "Draws with 9 or 10", "Other events in all draws"]
    publish("wrong way", markdown(header, rows))


def read_truth(sequence: str) -> pd.DataFrame:
    return pd.read_csv(DATA / "mot" / sequence / "gt" / "gt.txt", header=None).iloc[:, :9].set_axis(MOT_COLUMNS, axis=1)


def half_visible(sequence: str) -> pd.DataFrame:
    """All MOT17's people by its stated visibility, and those of PETS by the boxes in front of each."""
    truth = read_truth(sequence)
    if sequence.startswith("MOT"):
        return truth[truth["ninth"] >= 0.5].assign(kind=truth["eighth"].map(MOT17_PEOPLE)).dropna(subset="kind")

    def visibility(people: pd.DataFrame) -> pd.Series:
        boxes = people[MOT_COLUMNS[2:6]].to_numpy()
        feet = boxes[:, 1] + boxes[:, 3]
        hidden = (intersection(boxes[:, None], boxes) * (feet > feet[:, None])).sum(1)
        return pd.Series(1 - hidden / boxes[:, 2:].prod(1), people.index)

    return truth[pd.concat(visibility(people) for _, people in truth.groupby("frame")).sort_index() >= 0.5].assign(
        kind="people"
    )


def heads_blurred(sequence: str, copy: object) -> dict[str, float]:
    """The head is the middle half of the top sixth of a box. Its detail is what a blur of a tenth of it removes."""
    people, blurred = half_visible(sequence).groupby("frame"), {}
    with av.open(str(DATA / "mot" / sequence / "video.mp4")) as sharp, av.open(str(copy)) as shared:
        for number, frames in enumerate(zip(sharp.decode(video=0), shared.decode(video=0)), 1):
            images = [frame.to_ndarray(format="gray") for frame in frames]
            for box in people.get_group(number).itertuples() if number in people.groups else ():
                sides = [box.top, box.top + box.height / 6, box.left + box.width / 4, box.left + 3 * box.width / 4]
                top, bottom, left, right = np.rint(sides).clip(0).astype(int)
                heads = [image[top:bottom, left:right].astype(np.float32) for image in images]
                if min(heads[0].shape) > 2:
                    before, after = (each - cv2.GaussianBlur(each, (0, 0), box.height / 60) for each in heads)
                    is_blurred = (before * after).sum() < MOST_DETAIL * np.square(before).sum()
                    blurred.setdefault(f"{sequence}, {box.kind}", []).append(is_blurred)
    return {kind: 100 * float(np.mean(own)) for kind, own in sorted(blurred.items())}


def blur() -> None:
    """With the downloaded network, and then without."""
    shares: dict[str, dict[str, float]] = {"With the network": {}, "By motion alone": {}}
    for name, own in shares.items():
        for sequence in ("PETS09-S2L1", "MOT17-09"):
            copy = api.render(DATA / "mot" / sequence / "video.mp4", out=FOLDER / f"{sequence} {name}.mp4", blur=True)
            own |= heads_blurred(sequence, copy)
        without_network()
    publish("blur", markdown(["Heads blurred, %", *shares], pd.DataFrame(shares).itertuples()))


def simulated_ends() -> None:
    rows = []
    for name, options in {"karlsruhe-junction": IN_METRES, "zara01": {"fps": 25}, "edinburgh": {"fps": 9}}.items():
        path, options = DATA / "trajectories" / f"{name}.csv", options | {"quiet": True}
        scene = api.learn(path, FOLDER / "ends.npz", **options)
        paths = api.simulate(scene, count=400, quiet=True)
        gates = api.load_scene(scene).gates
        rows.append([name, *(100 * ends_at_no_gate(each, gates) for each in (pd.read_csv(path), paths))])
    publish("simulated ends", markdown(["Tracks", "End at no gate, %: real", "Simulated"], rows))


def ends_at_no_gate(tracks: pd.DataFrame, gates: dict[str, np.ndarray]) -> float:
    ends = tracks.groupby("track_id")[["x", "y"]].last().to_numpy().tolist()
    outlines = [outline.astype(np.float32) for outline in gates.values()]
    return float(np.mean([all(cv2.pointPolygonTest(each, end, False) < 0 for each in outlines) for end in ends]))


if __name__ == "__main__":
    need("trajectories", "mot/PETS09-S2L1", "mot/MOT17-09")
    FOLDER.mkdir(parents=True, exist_ok=True)
    logging.getLogger("scenemotion").setLevel(logging.ERROR)
    run_parts(turn_names, cut_tracks, ground, wrong_way, simulated_ends, blur)
