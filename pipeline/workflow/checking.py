"""The work of `evaluate counts`: comparing a recording's events with ground-truth tracks or with a manual tally."""

import logging
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...stages.analytics.counts import series_in
from ...stages.analytics.events import CROSSING, ENTRY, of_kind
from ...stages.analytics.intervals import Intervals
from ...stages.core.errors import SceneMotionError
from ...stages.evaluate.counts import count_in_cells, score_counts
from ...stages.evaluate.mot_rules import dropped_rows
from ..io.inputs import open_input
from ..io.tables import Source, path_of
from ..io.tallies import EXPECTED, KEYS, is_tally
from ..settings.config import Config
from ..settings.options import Zones
from ..storage.names import COUNT_FILES, COUNTS, SUMMARY, TRACKS
from ..storage.summary import Summary
from .count_files import read_counts
from .counting import Counting, count_tracks
from .drawings import drawing_for
from .tallying import Counted, tally_cells

log = logging.getLogger(__name__)

MAX_LOGGED_DIFFERENCES = 5
"""The number of tally rows that are logged, starting with the one that differs most from the count."""


def check_counts(result: Source, truth: Source, zones: Zones | None, config: Config) -> dict[str, float]:
    """Score the counts of `result` against `truth`, which is a manual tally or ground-truth tracks."""
    counted = _load_or_count(result, zones, config)
    if not counted.summary.quality.period:
        raise SceneMotionError(f"{path_of(result)} holds no tracks, and does not say what was filmed.")
    interval = config.count.interval or counted.summary.interval
    if not path_of(truth).is_dir() and is_tally(truth):
        return _against_tally(counted, truth, interval)
    return _against_tracks(counted, truth, interval, config)


def _load_or_count(source: Source, zones: Zones | None, config: Config) -> Counted:
    """Load stored counts, or count tracks now.

    `source` is a folder of counts, a file in such a folder, a result folder of `run`, or tracks.
    """
    result = path_of(source)
    folder = result.parent if result.name in COUNT_FILES else result
    tracks = result / TRACKS if (result / TRACKS).is_file() else result
    if (folder / SUMMARY).is_file():
        if zones:
            log.warning("%s is counted already, so --zones is not used; give the tracks to count them anew.", result)
        return _read_stored_counts(folder)
    if result.name in COUNT_FILES or (result / "crossings.csv").is_file():
        raise SceneMotionError(f"{result} lacks its {SUMMARY} and events.csv; count again, or give the tracks.")
    if not zones and tracks.name == TRACKS and (tracks.parent / COUNTS / SUMMARY).is_file():
        return _read_stored_counts(tracks.parent / COUNTS)
    recording = open_input(source if isinstance(source, pd.DataFrame) else tracks, config.input)
    counts = count_tracks(Counting.of(recording, drawing_for(zones, recording), None, config))
    return Counted(Summary.of(result.name, counts, []), counts.tables["events"])


def _read_stored_counts(folder: Path) -> Counted:
    return Counted(Summary.read(folder), read_counts(folder / "events.csv"))


def _against_tracks(counted: Counted, truth: Source, interval: float, config: Config) -> dict[str, float]:
    """Score the line crossings against those of the true tracks. If only zones are drawn, score the zone entries."""
    drawing, summary = counted.drawing, counted.summary
    if not (drawing.lines or drawing.zones):
        raise SceneMotionError("True tracks are counted at drawn lines or zones; give the tracks, with --zones.")
    try:
        recording = open_input(truth, config.input)
    except SceneMotionError as error:
        raise SceneMotionError(f"{error} If it is a tally, it needs {EXPECTED}.") from None
    tracks = recording.need_tracks()
    dropped = dropped_rows(tracks, tracks.iloc[:0])
    is_scored = ~(dropped.unscored | dropped.other_classes)
    log.info("Rule: as for tracks. Dropped %d of %d truth rows.", (~is_scored).sum(), len(tracks))
    counts = count_tracks(Counting.of(replace(recording, table=tracks[is_scored]), drawing, None, config))
    clocks = summary.timeline.clock, recording.timeline.clock
    shift = clocks[0].seconds_to(clocks[1].origin) if clocks[0] and clocks[1] else 0
    kind, keys = (CROSSING, ["line", "direction"]) if drawing.lines else (ENTRY, ["zone"])
    found, true = of_kind(counted.events, kind), of_kind(counts.events, kind)
    true = true.assign(time=true["time"] + shift)
    assert summary.quality.period
    start, end = summary.quality.period
    if not summary.quality.is_stated and len(true):
        start, end = min(start, true["time"].min()), max(end, true["time"].max() + interval / 1000)
    intervals = Intervals.over((start, end), summary.timeline, interval).table().query("filmed > 0")
    filmed = true[true["time"].between(start, end) & ~summary.timeline.is_in_gap(true["time"].to_numpy())]
    if len(filmed) < len(true):
        log.warning("%d true events fall outside the result's footage, and are left out.", len(true) - len(filmed))
    if not len(filmed):
        raise SceneMotionError(
            f"{recording.path} has no {kind} to score against; check that it belongs with the drawing."
        )

    def scores(keys: list[str]) -> dict[str, float]:
        cells = intervals.merge(series_in(pd.concat([found, filmed]), *keys), "cross")
        return score_counts(
            count_in_cells(cells, found, keys), count_in_cells(cells, filmed, keys), cells["filmed"].to_numpy()
        )

    shares_classes = (set(found["class"]) & set(filmed["class"])) - {"all"}
    return scores(keys) | ({"count_error_by_class": scores([*keys, "class"])["count_error"]} if shares_classes else {})


def _against_tally(counted: Counted, source: Source, interval: float) -> dict[str, float]:
    """Score the events against a manual tally, and log the rows that differ most."""
    tally = tally_cells(counted, source, interval)
    keys = [name for name in KEYS if name in tally]
    tally["counted"] = count_in_cells(tally, of_kind(counted.events, tally["event"].iloc[0]), ["event", *keys])
    differences = (tally["counted"] - tally["count"]).abs()
    for row in tally.loc[differences[differences > 0].nlargest(MAX_LOGGED_DIFFERENCES).index].to_dict("records"):
        what = ", ".join([counted.summary.timeline.describe(row["start"]), *(row[name] for name in keys)])
        log.info("%s: counted %d, tallied %d", what, row["counted"], row["count"])
    return score_counts(tally["counted"].to_numpy(), tally["count"].to_numpy(), tally["filmed"].to_numpy())
