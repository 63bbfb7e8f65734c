"""The batched engines against their libraries, and the followers and labeller against their yardsticks."""

import time
from collections.abc import Callable
from importlib.util import find_spec

import cv2
import numpy as np
import pandas as pd
from bench import DATA, OUT, markdown, need, publish, without_network
from threadpoolctl import threadpool_limits

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.learn.priors.codebook import gp
from scenemotion.stages.learn.priors.codebook.prior import training_pairs
from scenemotion.stages.learn.priors.hmm.baum_welch import baum_welch
from scenemotion.stages.learn.priors.hmm.prior import by_cell
from scenemotion.stages.synthetic.walkers import DemoSettings, generate_truth

PETS, FOLDER = DATA / "mot" / "PETS09-S2L1", OUT / "engines"


def seconds(work: Callable[[], object], warm: bool = True) -> float:
    if warm:
        work()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def row(work: str, ours: float, against: str, theirs: float, unit: str = "s") -> list:
    return [work, f"{ours:.3g} {unit}", against, f"{theirs:.3g} {unit}", theirs / ours]


def libraries() -> list[list]:
    scene = read_scene(FOLDER / "scene.npz")[0]
    paths = scene.codebook.words.paths[::25]
    problems = training_pairs(paths, scene.perspective.size(paths.mean(1)), scene.codebook.seconds)
    ours, theirs = (1e3 * seconds(lambda fit=fit: fit(*problems)) / len(paths) for fit in (gp.fit_batched, gp.fit_gpy))
    rows = [row("Fitting a codeword's two processes", ours, "GPy", theirs, "ms")]
    if not find_spec("pomegranate"):
        return [*rows, ["Baum-Welch", "", "pomegranate is not installed", "", ""]]
    with np.load(api.extract("cuboids", PETS / "video.mp4", FOLDER / "cuboids.npz", quiet=True)) as cuboids:
        emissions = scene.hmm.hmms.likelihoods(by_cell(cuboids["means"]), by_cell(cuboids["covariances"]), "gradients")[
            ::20
        ]
    used = (scene.hmm.hmms.counts[::20] > 0).sum(1)
    problem = (
        np.ascontiguousarray(emissions),
        np.array([0, emissions.shape[1]]),
        used,
        0 * scene.hmm.hmms.moves[::20],
        6,
    )
    ours, theirs = (
        1e3 * seconds(lambda name=name: baum_welch(*problem, name)) / len(used) for name in ("batched", "pomegranate")
    )
    return [*rows, row("Baum-Welch for a cell", ours, "pomegranate", theirs, "ms")]


def csrt(video: Video, targets: pd.DataFrame) -> pd.DataFrame:
    """OpenCV's tracker on each target. A frame in which it reports failure has no row."""
    trackers, rows = {}, []
    for frame in video.frames(range(targets["frame"].min(), targets["last_frame"].max() + 1)):
        for target in targets[
            (targets["frame"] <= frame.number) & (frame.number <= targets["last_frame"])
        ].itertuples():
            box = [round(value) for value in (target.left, target.top, target.width, target.height)]
            if target.frame == frame.number:
                trackers[target.track_id] = cv2.TrackerCSRT.create()
                trackers[target.track_id].init(frame.image, box)
            else:
                box = trackers[target.track_id].update(frame.image)[1]
            rows.append([frame.number, target.track_id, *box])
    found = pd.DataFrame(rows, columns=["frame", "track_id", "left", "top", "width", "height"])
    return found[found["width"] > 0]


def following() -> list:
    """Both decode the video as they go, on all cores. The scene is learned beforehand."""
    options = {"scene": FOLDER / "scene.npz", "targets": PETS / "targets.csv", "method": "particle", "quiet": True}
    targets = pd.read_csv(PETS / "targets.csv")
    ours = seconds(lambda: api.track(PETS / "video.mp4", FOLDER / "particle.csv", **options))
    theirs = seconds(
        lambda: csrt(Video.open(PETS / "video.mp4"), targets).to_csv(FOLDER / "csrt.csv", index=False), warm=False
    )
    scores = [
        api.evaluate("tracks", FOLDER / f"{name}.csv", PETS / "gt" / "gt.txt", targets=PETS / "targets.csv")
        for name in ("particle", "csrt")
    ]
    names = (
        f"{name}, {score['within']:.2f} within 20 px"
        for name, score in zip(("`particle` on PETS's targets", "OpenCV's CSRT"), scores)
    )
    return row(next(names), ours, next(names), theirs)


def labelling() -> list:
    times = []
    for minutes in (2, 20):
        truth = generate_truth(DemoSettings(seconds=60 * minutes), np.random.default_rng(0))
        truth.loc[~truth["hidden"], ["time", "left", "top", "width", "height"]].to_parquet(FOLDER / "boxes.parquet")
        times.append(
            seconds(lambda: api.track(FOLDER / "boxes.parquet", method="groups", quiet=True), warm=minutes == 2)
        )
    return row("`groups` on two generated minutes", times[0], "twenty", times[1])


def main() -> None:
    need("mot/PETS09-S2L1")
    without_network()
    video = PETS / "video.mp4"
    api.learn(video, FOLDER / "scene.npz", quiet=True)
    learning = seconds(lambda: api.learn(video, FOLDER / "codebook.npz", models="codebook", quiet=True), warm=False)
    with threadpool_limits(1):
        rows = libraries()
    rows += [
        row("Learning PETS's codebook", learning, "the video's length", api.info(video)["seconds"]),
        following(),
        labelling(),
    ]
    publish("engines", markdown(["Work", "Takes", "Against", "Takes", "Ratio"], rows))


if __name__ == "__main__":
    main()
