import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import numpy as np

from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table, frame_clock, has_boxes
from ...stages.evaluate.anomalies import marked_events, score_events, score_frames
from ...stages.evaluate.detections import curve_summary, detection_curve
from ...stages.evaluate.forecast import score_forecast
from ...stages.evaluate.foreground import score_masks
from ...stages.evaluate.mot_rules import DISTRACTORS, dropped_rows
from ...stages.evaluate.targets import score_targets, target_errors
from ...stages.evaluate.tracks import score_tracks
from ...stages.track.targets import first_boxes
from ..io.formats.delimited import to_numbers
from ..io.formats.masks import mask_pairs
from ..io.inputs import open_input, open_table
from ..io.readers import is_table
from ..io.recording import Recording
from ..io.retiming import at_rate
from ..io.tables import Source, path_of, read_columns
from ..io.writers import PLAIN_SUFFIXES
from ..settings.config import Config
from ..settings.options import InputOptions, PathLike, Zones
from ..storage.artifacts import Header
from ..storage.paths import existing
from ..workflow.checking import check_counts
from .arguments import TableOutput, configured

log = logging.getLogger(__name__)

BENCHMARKS = ("MOT15", "MOT16", "MOT17", "MOT20")
TARGET_RADIUS_PIXELS = 20.0
SPAN_TOLERANCE = 0.05
"""The share of the truth's frames by which the result's first or last frame may differ without a warning."""


def evaluate(
    kind: str,
    result: Source,
    truth: Source,
    *,
    benchmark: str | None = None,
    radius: float | None = None,
    curve: PathLike | None = None,
    targets: Source | None = None,
    zones: Zones | None = None,
    interval: float | None = None,
    **options: Unpack[InputOptions],
) -> dict[str, float]:
    """Score a result against the truth, and return the metrics by name.

    `kind` is `tracks`, `detections` (for any boxes), `counts`, `forecast`, `anomalies` or `foreground`. Tracks of
    points match within `radius`. `curve` names a file for the detection rate against false positives per image. With
    `targets`, tracks are scored by the share of those targets' frames in which they lie within `radius`. For `counts`,
    the result is a folder of counts, or tracks with their `zones`, and the truth is tracks or a tally.
    """
    with configured(options, {"count.interval": interval}) as config:
        output = TableOutput(curve, result, truth, suffixes=PLAIN_SUFFIXES)
        if kind == "counts":
            return check_counts(result, truth, zones, config)
        if kind == "forecast":
            return _forecast(result, truth, config)
        if kind == "anomalies":
            return _anomalies(result, truth)
        if kind == "foreground":
            return score_masks(mask_pairs(existing(result), existing(truth)))
        if kind not in ("tracks", "detections"):
            raise SceneMotionError(
                f"Cannot evaluate {kind!r}; choose tracks, detections, counts, forecast, anomalies or foreground."
            )
        benchmark = benchmark and benchmark.upper()
        found, true = _boxes(kind, (result, truth), benchmark, radius, config)
        if targets is not None:
            starts = first_boxes(open_table(targets, config.input).need_tracks())
            log.info("Rule: the %d targets are scored against all of their truth; nothing is dropped.", len(starts))
            return score_targets(target_errors(true, found, starts), radius or TARGET_RADIUS_PIXELS)
        _state_rule(true, found, benchmark, path_of(truth))
        scores = score_tracks(true, found, benchmark, radius or 1.0) if kind == "tracks" else {}
        if has_boxes(true) and (has_boxes(found) or not len(found)):
            scores |= curve_summary(output.save(detection_curve(true, found, benchmark), Header(kind="curve")))
        return scores


def _boxes(
    kind: str, sources: tuple[Source, Source], benchmark: str | None, radius: float | None, config: Config
) -> tuple[Table, Table]:
    """Open the result and the truth as tables on the same frames, and check that they can be compared."""
    if benchmark not in (None, *BENCHMARKS):
        raise SceneMotionError(f"There is no benchmark {benchmark!r}; choose from {', '.join(BENCHMARKS)}.")
    result, truth = map(path_of, sources)
    opened = [open_table(each, config.input) for each in sources]
    tables = [each.need_tracks() if kind == "tracks" else each.need_table() for each in opened]
    found, true = map(_on_frames_of, opened, tables, tables[::-1])
    if not len(true):
        raise SceneMotionError(f"{truth} holds no rows to score against.")
    if kind == "detections" and not (has_boxes(true) and (has_boxes(found) or not len(found))):
        raise SceneMotionError(f"{result} and {truth} do not both hold boxes, which scoring detections needs.")
    if len(found) and not (has_boxes(found) and has_boxes(true)) and not radius:
        raise SceneMotionError(f"{result} and {truth} do not both hold boxes; say with --radius how near a match is.")
    spans = [(table["frame"].min(), table["frame"].max()) for table in (found, true)]
    if len(found) and max(abs(a - b) for a, b in zip(*spans)) > SPAN_TOLERANCE * (spans[1][1] - spans[1][0]):
        log.warning("The result covers frames %d to %d and the truth %d to %d (from 0).", *spans[0], *spans[1])
    return found, true


def _on_frames_of(recording: Recording, table: Table, other: Table) -> Table:
    """Resample a table that has a frame rate of its own onto the frames of `other`, if `other` has times."""
    if not recording.has_own_rate or other["frame"].nunique() < 2:
        return table
    if other["time"].notna().all():
        return at_rate(table, frame_clock(other)[1])
    message = "%s counts %.4g frames a second, which need not be the video's rate; give that with --fps."
    log.warning(message, recording.path, 1 / frame_clock(table)[1])
    return table


def _state_rule(true: Table, found: Table, benchmark: str | None, truth: PathLike) -> None:
    """Log which scoring rule applies and which rows it drops. Raise an error if it leaves no truth."""
    dropped = dropped_rows(true, found, benchmark)
    unscored, others = dropped.unscored.sum(), dropped.other_classes.sum()
    rule = "every class is scored"
    losses = f"{unscored} of {len(true)} truth rows as marked 0"
    if dropped.benchmark:
        rule = f"{dropped.benchmark}, which scores pedestrians (class 1) only"
        distractors = ", ".join(map(str, DISTRACTORS[dropped.benchmark]))
        losses += (
            f", {others} more for their class, and {dropped.excused.sum()} of {len(found)} result rows "
            f"on distractors (classes {distractors})"
        )
    elif benchmark in DISTRACTORS:
        rule += f", since the truth lacks {benchmark}'s class and visibility"
    log.info("Rule: %s. Dropped %s.", rule, losses)
    advice = "to score every class, give --benchmark MOT15" if others else "a score of 0 marks a row as unscored"
    if unscored + others == len(true):
        raise SceneMotionError(f"{truth} has no rows left to score against; {advice}.")
    if others:
        log.warning("%d rows of %s are dropped only because they are not of class 1; %s.", others, truth, advice)


def _forecast(result: Source, truth: Source, config: Config) -> dict[str, float]:
    true = open_input(truth, config.input).need_tracks()
    rows = read_columns(result, ["time", "x", "y"], ["track_id"])
    if "track_name" in true:
        rows["track_id"] = rows["track_id"].astype("str").map(dict(zip(true["track_name"], true["track_id"])))
    rows = rows.assign(track_id=to_numbers(rows["track_id"]), sample=rows.get("sample", 0)).dropna(subset="track_id")
    if not len(true):
        raise SceneMotionError(f"{path_of(truth)} holds no rows to score against.")
    return score_forecast(true, rows)


def _anomalies(source: Source, truth: Source) -> dict[str, float]:
    """Score events, frame scores, or a folder of frame scores whose files are named after the truth's clips."""
    result = path_of(source)
    ranges = ["first_frame", "last_frame"]
    marked = "anomaly" in read_columns(truth)
    true = marked_events(read_columns(truth, ["frame", "track_id"])) if marked else read_columns(truth, ranges)
    if "clip" in true:  # UCSD's labels count frames from 1
        true[ranges] -= 1

    def truth_of(file: Path) -> Table:
        if "clip" not in true or (not result.is_dir() and true["clip"].nunique() == 1):
            return true
        clips = true["clip"].astype("str").str.replace(r"\.0$", "", regex=True).str.lstrip("0")
        own = true[clips == file.stem.lstrip("0")]
        if not result.is_dir() and not len(own):
            raise SceneMotionError(f"{path_of(truth)} has no clip {file.stem}; name each result after its clip.")
        return own

    if not result.is_dir() and "first_frame" in read_columns(source):
        return score_events(truth_of(result), read_columns(source, ranges, ["reason"]))
    files: Sequence[Source] = sorted(filter(is_table, result.iterdir())) if result.is_dir() else [source]
    labels, scores = [np.zeros(0, bool)], [np.zeros(0)]
    for file in files:
        rows = read_columns(file, ["frame", "score"])
        (first, last) = truth_of(path_of(file))[ranges].to_numpy().T
        labels.append(((rows[["frame"]].to_numpy() >= first) & (rows[["frame"]].to_numpy() <= last)).any(1))
        scores.append(rows["score"].to_numpy())
    return score_frames(np.concatenate(labels), np.concatenate(scores))
