"""Decoders kept open where they stopped, so that footage with rare keyframes is still read in linear time."""

from collections import deque
from threading import Lock
from typing import Generic, NamedTuple, TypeVar

Reading = TypeVar("Reading")

MOST_PARKED = 8
"""Each holds an open file and a few frames."""


class _Parked(NamedTuple, Generic[Reading]):
    source: object
    number: int
    """The last frame that it gave."""
    reading: Reading


class Parking(Generic[Reading]):
    def __init__(self) -> None:
        self._parked: deque[_Parked[Reading]] = deque(maxlen=MOST_PARKED)
        self._lock = Lock()

    def leave(self, source: object, number: int, reading: Reading) -> None:
        with self._lock:
            self._parked.append(_Parked(source, number, reading))

    def take(self, source: object, numbers: range) -> Reading | None:
        """The reading of this source that has come furthest, of those that stopped within these numbers."""
        with self._lock:
            useful = [each for each in self._parked if each.source == source and each.number in numbers]
            if not useful:
                return None
            self._parked.remove(best := max(useful, key=lambda each: each.number))
            return best.reading
