"""`make ablation`: what each rule of detection and tracking gains, by switching it off. Name some to run only those."""

import logging
import os
import shutil
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple
from unittest.mock import patch

import kept
import numpy as np
import pictures
import pixels
import trajectories
from bench import OUT, markdown, publish
from cases import FULL_RATE, LOW_RATE, WIDE, Case
from clips import clips
from crossings import tallies
from joblib import Parallel, delayed

from scenemotion.pipeline.storage.fingerprints import digest
from scenemotion.pipeline.storage.networks import network_file
from scenemotion.stages.extract.blobs import blobs

BLIND_CLIPS = ("close-door", "dark-square-2", "train-door")
"""The clips whose crossings rest on the foreground."""
COPIES = 2
SMALL_PLACES = trajectories.PLACES[2:]
EVERY_RULE = "With every rule"


class Rule(NamedTuple):
    target: str
    """A name within `scenemotion.stages`. No compiled kernel may read it, since those keep the values that they saw."""
    off: Any
    """What takes its place."""
    changes_candidates: bool = True


def first(value: Any, *others: Any) -> Any:
    return value


def none_of(rows: Any, *others: Any) -> np.ndarray:
    return np.zeros(len(rows), bool)


def whole_blobs(depth: np.ndarray, pixels: np.ndarray, width: int, labels: np.ndarray) -> int:
    found, _, areas = blobs((depth > 0).view(np.uint8).reshape(-1, width))
    labels[:] = found.ravel()
    return len(areas)


FOREGROUND = {
    "Gain in dark, quiet places": Rule("extract.light.contrast_gain", lambda *_: None),
    "A background for each light": Rule("extract.reference.MAX_LIGHTING_MODELS", 1),
    "Levelling the exposure": Rule("extract.reference.exposure_matched", first),
    "Levelling by place": Rule("extract.illumination._local_gains", lambda small, _: np.ones(small.shape[:2], "f")),
    "Steadying the camera": Rule("extract.stabilisation.Landmarks.motion", lambda *_: None),
    "Clearing ghosts": Rule("extract.empty_view._without_ghosts", lambda _, view: view),
    "Busy lanes": Rule("extract.empty_view._reestimated_near", lambda _, __, view, ___: view),
    "Learning places that only flicker": Rule(
        "extract.light._only_shaded", lambda _, view, __: np.zeros(view.shape[:2], bool)
    ),
    "Screens": Rule("extract.background.find_screens", lambda images: np.zeros(images[0].shape[:2], np.uint8)),
    "Shadows within an object": Rule("extract.foreground.ENCLOSED_SIZES", 0),
    "Blobs near the edge count less": Rule("extract.object_size.EDGE_SHARE", 0),
    "Splitting blobs at necks": Rule("extract.necks._flood", whole_blobs),
    "Joining fragments": Rule("detect.motion.bodies.FRAGMENT_SHARE", 0),
    "Sharing a group's blob": Rule("detect.motion.bodies.KNOWN_FRAMES", np.inf),
    "Dropping streaks": Rule("detect.motion.bodies.STREAK_PIXELS", 0),
    "Silhouettes for upright objects": Rule("extract.object_size.UPRIGHT_ASPECT", 0),
    "Vehicles among people": Rule("detect.motion.detector.VEHICLE_SOLIDITY", 2),
}
NETWORK = {
    "The whole view every second": Rule("detect.onnx.guided.FULL_SCAN_SECONDS", np.inf),
    "Trust by place, size and light": Rule("detect.recall.PRIOR_SECONDS", 1e9, False),
    "Blobs as objects": Rule("detect.fusion.BLOB_ODDS", (0, 0), False),
    "Dropping fixtures": Rule("detect.fusion._fixtures", none_of, False),
    "Blobs must travel as things there do": Rule("track.scene.blob_motion.FULL_CONFIDENCE_SHARE", 1e-9, False),
}
LINKING = {
    "Boxes that the edge truncates": Rule("track.scene.edges.TRUNCATED_LOG_DENSITY", -np.inf, False),
    "The cost of leaving and coming back": Rule("track.scene.edges.REENTRY_LOG_PROBABILITY", 0, False),
    "Outages of standing objects": Rule("track.scene.stationary.SAME_BOX_IOU", 1, False),
    "Holes in the traffic": Rule("track.scene.misses.MissModel.with_traffic_holes", first, False),
    "Obvious links by overlap": Rule("track.scene.linker.OBVIOUS_IOU", 1, False),
    "Cuts where tracks meet": Rule("track.scene.linker.at_meetings", none_of, False),
    "Cuts at large residuals": Rule("track.scene.linker.at_large_residuals", lambda _, own, __: none_of(own), False),
    "Companions keep their sides": Rule("track.scene.training.swap_companions", first, False),
    "Clutter cost for weak tracklets": Rule("track.scene.link_scorer.MAX_CLUTTER_COST", 0, False),
    "Static false positives": Rule("track.scene.clutter.MAX_SPOTS", 0, False),
    "Trimming weak ends after gaps": Rule("track.scene.selection.GAP_COST", 0, False),
    "Bending gaps": Rule("track.scene.completion.bend_gaps", first, False),
}


def from_boxes() -> list[float]:
    def mean_hota(cases: list[Case]) -> float:
        copies = [replace(case, copy=copy) for case in cases for copy in range(COPIES)]
        return float(np.mean([case.hota(f"ablation {os.getpid()}", {"jobs": 1}) for case in copies]))

    rejoining = 100 * float(np.mean([trajectories.rejoining(place, {"jobs": 1}) for place in SMALL_PLACES]))
    return [*map(mean_hota, (FULL_RATE, LOW_RATE, WIDE)), rejoining]


def by_motion() -> list[float]:
    hota = [pixels.score(name, "motion")["HOTA"] for name in pixels.MEAN_OF]
    masks = [100 * pictures.foreground(name, None)["F"] for name in pictures.CDNET]
    blind = [clip for clip in clips() if clip.name in BLIND_CLIPS]
    crossings = [tallies(clip, "motion")[0].f1 for clip in blind]
    darkened = [tallies(clip.variant("darkened"), "motion")[0].f1 for clip in blind]
    return [float(np.mean(each)) for each in (hota, masks, crossings, darkened)]


def with_network() -> list[float]:
    hota = [pixels.score(name, "auto")["HOTA"] for name in pixels.MEAN_OF if pixels.VIDEOS[name].classes]
    crossings = np.mean([[each.f1 for each in tallies(clip)] for clip in clips()], 0)
    return [float(np.mean(hota)), pixels.score(pixels.AVENUE, "auto")["HOTA"], *crossings.tolist()]


def measured(suite: Callable[[], list[float]], name: str, rule: Rule | None) -> list[float]:
    """A rule that changes the candidates gets a folder of its own to keep them in."""
    logging.disable(logging.WARNING)
    own = OUT / "ablation" / digest(name)
    own.mkdir(parents=True, exist_ok=True)
    with ExitStack() as patches:
        patches.enter_context(patch.object(pixels, "FOLDER", own))
        patches.enter_context(patch.object(pictures, "OUT", own))
        if rule:
            patches.enter_context(patch(f"scenemotion.stages.{rule.target}", rule.off))
        if rule and rule.changes_candidates:
            patches.enter_context(patch.object(kept, "current_folder", lambda: own))
        figures = suite()
    shutil.rmtree(own)
    print(name, np.round(figures, 2), file=sys.stderr, flush=True)
    return figures


def table(suite: Callable[[], list[float]], rules: dict[str, Rule], *columns: str) -> str:
    """Each figure is that with every rule, less that without the one."""
    whole = measured(suite, EVERY_RULE, None)
    without = Parallel(2)(delayed(measured)(suite, *each) for each in rules.items())
    gains = [[name, *(f"{gain:+.1f}" for gain in np.subtract(whole, own))] for name, own in zip(rules, without)]
    return markdown(["Rule", *columns], gains)


def main(*names: str) -> None:
    if unknown := set(names) - {*FOREGROUND, *NETWORK, *LINKING}:
        raise SystemExit(
            f"There is no rule {unknown.pop()!r}: choose from {', '.join(FOREGROUND | NETWORK | LINKING)}."
        )
    if not network_file("auto"):
        raise SystemExit("This benchmark needs the network; run `scenemotion download`.")
    for suite, rules, columns in (
        (by_motion, FOREGROUND, ("HOTA", "Foreground F", "Crossing F1", "Darkened")),
        (with_network, NETWORK, ("HOTA", pixels.AVENUE, "Crossing F1", "With the class")),
        (from_boxes, LINKING, ("Pedestrians", "At 2 fps", "Whatever moves", "Rejoining")),
    ):
        chosen = {name: rule for name, rule in rules.items() if name in (names or rules)}
        if chosen == LINKING:
            publish("tracker ablation", table(suite, chosen, *columns))
        elif chosen:
            print(table(suite, chosen, *columns), end="\n\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
