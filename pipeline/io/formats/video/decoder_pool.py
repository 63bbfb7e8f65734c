"""A pool of paused decoders, so that footage with rare keyframes is still read in linear time."""

from collections import deque
from threading import Lock
from typing import Generic, NamedTuple, TypeVar

Decoder = TypeVar("Decoder")

MAX_PAUSED_DECODERS = 8
"""The most decoders that are kept paused. Each holds an open file and a few frames."""


class _Paused(NamedTuple, Generic[Decoder]):
    source: object
    number: int
    """The number of the last frame that the decoder produced."""
    decoder: Decoder


class DecoderPool(Generic[Decoder]):
    """A thread-safe pool of paused decoders. When it is full, the oldest is dropped."""

    def __init__(self) -> None:
        self._paused: deque[_Paused[Decoder]] = deque(maxlen=MAX_PAUSED_DECODERS)
        self._lock = Lock()

    def leave(self, source: object, number: int, decoder: Decoder) -> None:
        """Store a decoder of `source` that has paused after the frame `number`."""
        with self._lock:
            self._paused.append(_Paused(source, number, decoder))

    def take(self, source: object, numbers: range) -> Decoder | None:
        """Remove and return the furthest decoder of `source` that paused within the frames `numbers`, or None."""
        with self._lock:
            useful = [each for each in self._paused if each.source == source and each.number in numbers]
            if not useful:
                return None
            self._paused.remove(best := max(useful, key=lambda each: each.number))
            return best.decoder
