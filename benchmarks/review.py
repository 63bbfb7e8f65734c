"""The review: how well confidence finds false crossings, and what an analyst gains from the queue.

Each sequence is measured with weights that were fitted without it. `weights` prints those of the fit to all.
"""

import logging
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest.mock import patch

import cases
import clips
import kept
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scipy
from bench import OUT, ROOT, markdown, publish, run_parts

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.pipeline.io.writers import write_table
from scenemotion.pipeline.settings.corrections import corrections_yaml
from scenemotion.pipeline.settings.options import resolve_options
from scenemotion.pipeline.settings.zones import read_drawing
from scenemotion.pipeline.storage.artifacts import Header
from scenemotion.pipeline.storage.names import CORRECTIONS, TRACKS, UNTRACKED
from scenemotion.pipeline.storage.networks import network_file
from scenemotion.pipeline.storage.rows import PART_ROWS, InMemoryRows
from scenemotion.pipeline.workflow.counting import Counting, count_tracks
from scenemotion.pipeline.workflow.reviewing import ReviewFiles
from scenemotion.pipeline.workflow.untracked import untracked_parts
from scenemotion.stages.analytics import confidence
from scenemotion.stages.analytics.count_result import CountResult
from scenemotion.stages.analytics.events import as_text
from scenemotion.stages.analytics.review import misses
from scenemotion.stages.analytics.review.corrections import Corrections
from scenemotion.stages.analytics.review.queue import Item, answered
from scenemotion.stages.analytics.review.verdicts import with_neighbours
from scenemotion.stages.core.table import empty_table

FOLDER = OUT / "review"
BOXES, CLIPS = "Seven cases of boxes", "Eleven clips"
PLAIN = "ssp"
"""This tracker does not say how sure its links are. Its tracks are measured, and are not in the fit."""
FURTHER_CASES = [
    case
    for case in cases.FULL_RATE + cases.WIDE + cases.LOW_RATE + cases.ODD_SCORES
    if case not in cases.WHOLE_TRUTH and case.scored_from == 1
]
"""These add to the fit, and are not measured."""
MOST_WEIGHT = 100
"""In the fit, a recording weighs as much as this many events at most."""
BUDGET = 0.2
BUDGETS = np.linspace(0, 0.6, 13)
"""How many items the analyst sees, as a share of the recording's crossings."""
ZONE = np.array([[0, 0.4], [0.2, 0.4], [0.2, 0.9], [0, 0.9]])
"""In shares of the picture."""
PLACE = ["frame", "line", "direction", "x", "y", "class"]


@dataclass(frozen=True)
class Scored:
    """A recording whose tracks lie in a folder, with its true crossings."""

    name: str
    sequence: str
    group: str
    lines: dict
    true: pd.DataFrame
    fps: float
    share: float

    @property
    def folder(self) -> Path:
        return FOLDER / self.name

    def survey(self, corrections: Path | None = None) -> CountResult:
        recording = open_input(self.folder / TRACKS, InputSettings())
        review = ReviewFiles(corrections, None, self.folder / UNTRACKED)
        return count_tracks(
            Counting.of(recording, read_drawing({"lines": self.lines}), None, resolve_options({}), review)
        )

    def matched(self, found: pd.DataFrame) -> pd.DataFrame:
        return clips.matched_crossings(found[PLACE], self.true, self.lines, self.fps, self.share)

    def errors(self, found: pd.DataFrame) -> np.ndarray:
        """The false and the missed crossings; and those with each wrong class as one more."""
        matched = self.matched(found)
        sure = matched[matched["sure"] == 1]
        plain = len(found) - len(matched) + self.true["sure"].sum() - len(sure)
        return np.array([plain, plain + (self.group == CLIPS) * (sure["class"] != sure["class_true"]).sum()])


def keep_untracked(folder: Path, detections: pd.DataFrame, tracks: pd.DataFrame) -> None:
    chains = pd.concat(
        list(untracked_parts(InMemoryRows(detections), InMemoryRows(tracks), PART_ROWS)) or [empty_table()]
    )
    write_table(folder / UNTRACKED, chains, Header(kind="tracks"))


def from_boxes(case: cases.Case, method: str = "scene") -> Scored:
    true = case.true_crossings().assign(sure=1)
    name, group = (f"{case} {PLAIN}", PLAIN) if method == PLAIN else (str(case), BOXES * (case in cases.WHOLE_TRUTH))
    scored = Scored(name, case.sequence, group, case.lines, true, case.fps, cases.MATCH_SHARE)
    boxes = case.thinned(f"det/{case.detector}.txt", "detections")
    tracks = api.track(boxes, scored.folder / TRACKS, method=method, fps=case.fps, size=case.size, quiet=True)
    keep_untracked(scored.folder, open_input(boxes, InputSettings(fps=case.fps, size=case.size)).table, tracks)
    return scored


def from_pixels(clip: clips.Clip) -> Scored:
    scored = Scored(clip.name, clip.name, CLIPS, clip.lines, clip.labels, clip.fps, clips.MATCH_SHARE)
    tracks = kept.track(clip.footage, scored.folder / TRACKS, fps=clip.fps)
    keep_untracked(scored.folder, kept.detections_in(clip.footage, fps=clip.fps), tracks)
    return scored


def track() -> None:
    """The other parts work on these tracks, so they can be run again without it."""
    found = [*map(from_boxes, cases.WHOLE_TRUTH + FURTHER_CASES), *map(from_pixels, clips.clips())]
    found += [from_boxes(case, PLAIN) for case in cases.WHOLE_TRUTH]
    (FOLDER / "recordings.pickle").write_bytes(pickle.dumps([vars(each) for each in found]))


def recordings(*groups: str) -> list[Scored]:
    found = [Scored(**each) for each in pickle.loads((FOLDER / "recordings.pickle").read_bytes())]
    return [each for each in found if each.group in groups]


def crossings_of(survey: CountResult) -> pd.DataFrame:
    return as_text(survey.events[survey.events["event"] == "crossing"]).reset_index(drop=True)


@cache
def examples() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The features of every crossing and of every candidate miss, with whether it is `real`, and its `weight`."""
    counted, candidates = [], []
    for each in recordings(BOXES, CLIPS, ""):
        survey = each.survey()
        found, asked = crossings_of(survey), survey.candidates
        matched = each.matched(found)
        counted.append((each, confidence.features_of(found).assign(real=found.index.isin(matched["found"]))))
        if len(asked):
            frames = found["frame"].iloc[0] + (asked["time"] - found["time"].iloc[0]) * each.fps
            unmatched = each.true.drop(matched["label"])
            pairs = clips.close_pairs(asked.assign(frame=frames)[PLACE], unmatched, each.lines, each.fps, each.share)
            features = misses.features_of(asked, found, survey.drawing.lines)
            candidates.append((each, features.assign(real=asked.index.isin(pairs["found"]))))
    return tuple(
        pd.concat(rows.assign(sequence=each.sequence, weight=min(1, MOST_WEIGHT / len(rows))) for each, rows in kind)
        for kind in (counted, candidates)
    )


def fitted(rows: pd.DataFrame, names: list[str]) -> dict[str, float]:
    """Logistic regression, with a standard normal prior on all weights but the constant."""
    features, signs = rows[names].to_numpy(float), np.where(rows["real"], 1, -1)

    def loss(weights: np.ndarray) -> float:
        return (
            rows["weight"].to_numpy() @ np.logaddexp(0, -signs * (features @ weights)) + weights[1:] @ weights[1:] / 2
        )

    return dict(zip(names, scipy.optimize.minimize(loss, np.zeros(len(names))).x.round(2).tolist()))


@contextmanager
def fitted_without(sequence: str) -> Iterator[None]:
    of_events, of_misses = (
        fitted(rows[rows["sequence"] != sequence], list(model.WEIGHTS))
        for rows, model in zip(examples(), (confidence, misses))
    )
    with patch.dict(confidence.WEIGHTS, of_events), patch.dict(misses.WEIGHTS, of_misses):
        yield


def held_out_loss(rows: pd.DataFrame, names: list[str]) -> float:
    """The weighted log loss, with each sequence judged by a fit to the others."""
    total = 0.0
    for sequence, own in rows.groupby("sequence"):
        chances = confidence.probabilities(own, fitted(rows[rows["sequence"] != sequence], names))
        total -= own["weight"] @ np.log(np.where(own["real"], chances, 1 - chances))
    return total


def weights() -> None:
    """Print the weights, and how much each feature is missed when it is left out."""
    for rows, model in zip(examples(), (confidence, misses)):
        names = list(model.WEIGHTS)
        print(model.__name__, fitted(rows, names), "in use:", model.WEIGHTS)
        for name in names[1:]:
            rise = held_out_loss(rows, [each for each in names if each != name]) - held_out_loss(rows, names)
            print(f"  without {name}, the held-out log loss changes by {rise:+.1f}")


def auc(scores: pd.Series, is_real: pd.Series) -> float:
    return scipy.stats.mannwhitneyu(scores[is_real], scores[~is_real]).statistic / is_real.sum() / (~is_real).sum()


def judged_crossings(scored: Scored) -> pd.DataFrame:
    found = crossings_of(scored.survey())
    return found.assign(real=found.index.isin(scored.matched(found)["found"]))


def judged_entries(scored: Scored) -> pd.DataFrame:
    """The entries to three zones side by side. They match as crossings of the picture's middle line would."""
    case = next(each for each in cases.WHOLE_TRUTH if str(each) == scored.name)
    zones = {str(left): np.add(ZONE, (left, 0)) * case.size for left in (0.1, 0.4, 0.7)}
    drawing = {"zones": {name: corners.tolist() for name, corners in zones.items()}}
    found, true = (
        api.count(tracks, zones=drawing, fps=case.fps, size=case.size, quiet=True)["events"]
        .query("event == 'entry'")
        .assign(line=lambda events: events["zone"], direction="in")
        for tracks in (scored.folder / TRACKS, case.file("people"))
    )
    middle = dict.fromkeys(zones, case.lines["level 0.5"])
    matched = clips.matched_crossings(found[PLACE], true[PLACE], middle, case.fps, scored.share)
    return found.assign(real=found.index.isin(matched["found"]))


def calibration() -> None:
    rows = []
    for title, group, judged in (
        (BOXES, BOXES, judged_crossings),
        (CLIPS, CLIPS, judged_crossings),
        ("The seven, tracked by `ssp`", PLAIN, judged_crossings),
        ("The seven, entries to zones", BOXES, judged_entries),
    ):
        parts = []
        for each in recordings(group):
            with fitted_without(each.sequence):
                parts.append(judged(each))
        found = pd.concat(parts, ignore_index=True)
        of_links = auc(-found["link_doubt"], found["real"]) if title in (BOXES, CLIPS) else ""
        scores = found["real"].mean(), found["confidence"].mean(), auc(found["confidence"], found["real"]), of_links
        rows.append([title, len(found), *scores])
    publish("confidence", markdown(["", "Events", "Real", "Mean confidence", "AUC", "By the links alone"], rows, 3))


def analyse(scored: Scored, survey: CountResult, most: int) -> tuple[pd.DataFrame, list]:
    """An analyst answers the queue's first items from the truth, each with one key.

    Returns the errors that each answer removes, without and with the class, and the corrections up to each item.
    """
    found = crossings_of(survey)
    errors = scored.errors(found)
    removed, corrections = [], []
    beside = survey.tables["events"], survey.counter.measures.size
    for item in survey.tables["review"].head(most).to_dict("records"):
        is_track = found["given_id"] == (-1 if pd.isna(item["track_id"]) else item["track_id"])
        own = is_track & (found["time"] == item["time"]) & (found["line"] == item["line"])
        trial = pd.concat([found, pd.DataFrame([item])[PLACE]], ignore_index=True)
        if item["kind"] == "miss":
            is_real = scored.errors(trial)[0] < errors[0]
            found, own = (trial, trial.index == len(found)) if is_real else (found, own & False)
            is_track = own
        else:
            is_real = item["kind"] == "class" or scored.errors(found[~own])[0] >= errors[0]
            found = found if is_real else found[~own].reset_index(drop=True)
        name = None
        if is_real and scored.group == CLIPS:
            names = scored.matched(found).set_index("found")["class_true"].reindex(found.index[own]).dropna()
            name = next((each for each in names if each != item["class"]), None)
            found.loc[is_track & bool(name), "class"] = name
        removed.append(errors - (errors := scored.errors(found)))
        known = {key: value for key, value in item.items() if not pd.isna(value)}
        made = answered(Item.model_validate(known), bool(is_real), name)
        corrections.append([with_neighbours(each, *beside) if each.action == "add" else each for each in made])
    gains = pd.DataFrame(np.reshape(removed, (-1, 2)), columns=["plain", "named"])
    return gains.assign(doubt=survey.tables["review"]["doubt"]), corrections


def analyst() -> None:
    """The figure at the budget is measured again from a real corrections.yaml and a new count."""
    figure, plots = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
    rows = []
    for group, plot in zip((BOXES, CLIPS), plots):
        (errors, left), (curve, chance) = np.zeros((2, 2)), np.zeros((2, len(BUDGETS)))
        queues, crossings = [], 0
        for each in recordings(group):
            with fitted_without(each.sequence):
                survey = each.survey()
                gains, corrections = analyse(each, survey, len(survey.tables["review"]))
            found = crossings_of(survey)
            budgets = np.rint(BUDGETS * len(found)).astype(int)
            curve += np.r_[0, gains["plain"].cumsum()][np.minimum(budgets, len(gains))]
            # A random order is of all the crossings and the probable misses. Its mean needs no draws.
            is_miss = (survey.tables["review"]["kind"] == "miss").to_numpy()
            fixable = len(found) - len(each.matched(found)) + gains["plain"][is_miss].sum()
            chance += fixable * budgets / (len(found) + is_miss.sum())
            made = [correction for own in corrections[: round(BUDGET * len(found))] for correction in own]
            (path := each.folder / f"analyst {CORRECTIONS}").write_bytes(
                corrections_yaml(Corrections(corrections=made))
            )
            errors += each.errors(found)
            left += each.errors(crossings_of(each.survey(path)))
            queues.append(gains)
            crossings += len(found)
        pooled = pd.concat(queues).sort_values("doubt", ascending=False, kind="stable")["plain"].cumsum()
        pooled = np.r_[0, pooled][np.minimum(np.rint(BUDGETS * crossings).astype(int), len(pooled))]
        whole = sum(each["plain"].sum() for each in queues)
        at_budget = [np.interp(BUDGET, BUDGETS, each) for each in (chance, pooled)]
        shares = [at_budget[0], errors[0] - left[0], at_budget[1], whole] / errors[0]
        named = f"{1 - left[1] / errors[1]:.0%} of {errors[1]:.0f}" if group == CLIPS else ""
        rows.append([group, int(errors[0]), *(f"{share:.0%}" for share in shares), named])
        for label, values, style in (
            ("Each recording's queue", curve, "C0-"),
            ("One queue for all", pooled, "C2-"),
            ("Random order", chance, "k--"),
        ):
            plot.plot(100 * BUDGETS, 100 * values / errors[0], style, label=label)
        plot.axvline(100 * BUDGET, color="0.8", zorder=0)
        plot.set(title=group, xlabel="Items seen, % of the crossings", xlim=(0, 100 * BUDGETS[-1]), ylim=(0, 100))
    plots[0].set_ylabel("Errors removed, %")
    plots[0].legend(frameon=False)
    figure.savefig(ROOT / "docs" / "review-curve.png", dpi=90)
    header = ["", "Errors", "Random order", "The queue", "One queue for all", "Every item", "With wrong classes"]
    publish("analyst", markdown(header, rows))


if __name__ == "__main__":
    if not network_file("auto"):
        raise SystemExit("This benchmark needs the network; run `scenemotion download`.")
    logging.disable(logging.WARNING)
    run_parts(track, weights, calibration, analyst)
