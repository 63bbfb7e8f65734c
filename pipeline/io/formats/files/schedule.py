"""When each of a camera's files began, and how well a set of such times lets the files follow one another."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from .....stages.core.clock import Clock
from .....stages.core.timeline import LEAST_GAP_SECONDS
from ..video.reader import Video
from .overlaps import Overlap, overlap_of

SECOND_SLACK = LEAST_GAP_SECONDS
MINUTE_SLACK = 60.0
"""A file that starts this near to the end of the last follows on, if its time is given to the second, or the minute."""
MOST_OVERLAP = 0.25
"""The share of the footage that may be in two files, unless the pictures show that it is."""
GAP_COST, UNSEEN_OVERLAP_COST, REFUTED_OVERLAP_COST = 1.0, 3.0, 10.0
"""How much each tells against a set of times: a gap, an overlap that the pictures do not show, one that they refute."""
LAG_COST = 0.001
"""The same for each second between two files that follow on."""


class Files:
    """A camera's videos. What two of them share is looked for only once."""

    def __init__(self, videos: Sequence[Video]) -> None:
        self.videos = {video.path: video for video in videos}
        self._overlaps: dict[tuple[Path, Path, int], Overlap] = {}

    def overlap(self, early: Path, late: Path, named: float, slack: float) -> Overlap:
        if (key := (early, late, round(named))) not in self._overlaps:
            self._overlaps[key] = overlap_of(self.videos[early], self.videos[late], named, slack)
        return self._overlaps[key]

    def duration(self, path: Path) -> float:
        """A file that could not be read has none."""
        return self.videos[path].duration if path in self.videos else 0.0

    def cost(self, early: Path, late: Path, lag: float, slack: float) -> float:
        """How much it tells against their times that one file begins so many seconds after the other has ended."""
        if lag >= -slack:
            return GAP_COST if lag > slack else LAG_COST * abs(lag)
        overlap = self.overlap(early, late, -lag, slack)
        return 0.0 if overlap.seconds else REFUTED_OVERLAP_COST if overlap.is_refuted else UNSEEN_OVERLAP_COST


@dataclass(frozen=True)
class Schedule:
    clock: Clock
    """It is zero at the earliest file."""
    starts: Mapping[Path, float]
    """In rising order."""
    slack: float = SECOND_SLACK

    @classmethod
    def of(cls, moments: Mapping[Path, datetime], source: str, slack: float = SECOND_SLACK) -> Self:
        """Files of one moment keep their order."""
        any_clock = Clock(next(iter(moments.values())), source)
        clock = Clock(min(moments.values(), key=any_clock.seconds_to), source)
        starts = ((path, clock.seconds_to(moment)) for path, moment in moments.items())
        return cls(clock, dict(sorted(starts, key=lambda each: each[1])), slack)

    def lags(self, files: Files) -> Iterator[tuple[Path, Path, float]]:
        """For each file but the first: the earlier one that ends last, itself, and the seconds from that end to it."""
        last, end = None, 0.0
        for path, start in self.starts.items():
            if last:
                yield last, path, start - end
            if not last or start + files.duration(path) > end:
                last, end = path, start + files.duration(path)

    def fits(self, files: Files) -> bool:
        """Whether the files hardly overlap."""
        overlap = sum(-lag for *_, lag in self.lags(files) if lag < -self.slack)
        distinct = len(set(self.starts.values())) == len(self.starts)
        return distinct and overlap <= MOST_OVERLAP * sum(map(files.duration, self.starts))

    def is_borne_out(self, files: Files) -> bool:
        """Whether the pictures show more of the overlaps than they refute. Twin files show nothing."""
        shown = refuted = 0
        for early, late, lag in self.lags(files):
            if lag < 0 and not np.array_equal(files.videos[early].index.checksums, files.videos[late].index.checksums):
                overlap = files.overlap(early, late, -lag, self.slack)
                shown, refuted = shown + bool(overlap.seconds), refuted + overlap.is_refuted
        return shown > refuted

    def has_adjoining_files(self, files: Files) -> bool:
        return any(abs(lag) <= SECOND_SLACK for *_, lag in self.lags(files))

    def cost(self, files: Files) -> float:
        return sum(files.cost(*each, self.slack) for each in self.lags(files))
