"""A hypothesis of when each of a camera's files began, and a cost of how badly the files then follow one another."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from .....stages.core.clock import Clock
from .....stages.core.timeline import MIN_GAP_SECONDS
from ..video.reader import Video
from .overlaps import Overlap, overlap_of

SECOND_SLACK = MIN_GAP_SECONDS
"""A file adjoins the previous one if it starts within this many seconds of its end, given times to the second."""
MINUTE_SLACK = 60.0
"""The tolerance in seconds within which files adjoin, if their times are given only to the minute."""
MAX_OVERLAP_SHARE = 0.25
"""The largest share of the footage that may be in two files at once, unless the pictures confirm the overlaps."""
GAP_COST = 1.0
"""The cost of a gap between two files."""
UNSEEN_OVERLAP_COST = 3.0
"""The cost of an overlap that the pictures neither confirm nor refute."""
REFUTED_OVERLAP_COST = 10.0
"""The cost of an overlap that the pictures refute."""
LAG_COST = 0.001
"""The cost of each second of mismatch between two files that adjoin."""


class CameraFiles:
    """A camera's videos by path, with a cache of the overlaps that were measured between them."""

    def __init__(self, videos: Sequence[Video]) -> None:
        self.videos = {video.path: video for video in videos}
        self._overlaps: dict[tuple[Path, Path, int], Overlap] = {}

    def overlap(self, early: Path, late: Path, named: float, slack: float) -> Overlap:
        if (key := (early, late, round(named))) not in self._overlaps:
            self._overlaps[key] = overlap_of(self.videos[early], self.videos[late], named, slack)
        return self._overlaps[key]

    def duration(self, path: Path) -> float:
        """Return a file's duration in seconds, or 0 if it could not be read."""
        return self.videos[path].duration if path in self.videos else 0.0

    def cost(self, early: Path, late: Path, lag: float, slack: float) -> float:
        """Return the cost of `late` beginning `lag` seconds after `early` ends. A negative lag is an overlap."""
        if lag >= -slack:
            return GAP_COST if lag > slack else LAG_COST * abs(lag)
        overlap = self.overlap(early, late, -lag, slack)
        return 0.0 if overlap.seconds else REFUTED_OVERLAP_COST if overlap.is_refuted else UNSEEN_OVERLAP_COST


@dataclass(frozen=True)
class Schedule:
    """The start time of each of a camera's files."""

    clock: Clock
    """The clock whose zero is the start of the earliest file."""
    starts: Mapping[Path, float]
    """Each file's start in seconds on `clock`, in increasing order."""
    slack: float = SECOND_SLACK

    @classmethod
    def of(cls, moments: Mapping[Path, datetime], source: str, slack: float = SECOND_SLACK) -> Self:
        """Build a schedule from the files' start times. Files with equal times keep their order."""
        any_clock = Clock(next(iter(moments.values())), source)
        clock = Clock(min(moments.values(), key=any_clock.seconds_to), source)
        starts = ((path, clock.seconds_to(moment)) for path, moment in moments.items())
        return cls(clock, dict(sorted(starts, key=lambda each: each[1])), slack)

    def lags(self, files: CameraFiles) -> Iterator[tuple[Path, Path, float]]:
        """Compare each file but the first with the earlier file that ends last.

        Yield that earlier file, this file, and the seconds between them.
        """
        last, end = None, 0.0
        for path, start in self.starts.items():
            if last:
                yield last, path, start - end
            if not last or start + files.duration(path) > end:
                last, end = path, start + files.duration(path)

    def fits(self, files: CameraFiles) -> bool:
        """Return whether the starts are distinct, and the files overlap by at most `MAX_OVERLAP_SHARE`."""
        overlap = sum(-lag for *_, lag in self.lags(files) if lag < -self.slack)
        distinct = len(set(self.starts.values())) == len(self.starts)
        return distinct and overlap <= MAX_OVERLAP_SHARE * sum(map(files.duration, self.starts))

    def is_confirmed_by_pictures(self, files: CameraFiles) -> bool:
        """Return whether the pictures confirm more overlaps than they refute. Identical files are no evidence."""
        shown = refuted = 0
        for early, late, lag in self.lags(files):
            if lag < 0 and not np.array_equal(files.videos[early].index.checksums, files.videos[late].index.checksums):
                overlap = files.overlap(early, late, -lag, self.slack)
                shown, refuted = shown + bool(overlap.seconds), refuted + overlap.is_refuted
        return shown > refuted

    def has_adjoining_files(self, files: CameraFiles) -> bool:
        return any(abs(lag) <= SECOND_SLACK for *_, lag in self.lags(files))

    def cost(self, files: CameraFiles) -> float:
        return sum(files.cost(*each, self.slack) for each in self.lags(files))
