"""Collecting the warnings that a piece of work logs, so that they can be stored or passed on."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Collector(logging.Handler):
    def __init__(self, messages: list[str]) -> None:
        super().__init__(logging.WARNING)
        self.messages = messages
        self.thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:  # other threads may be running other recordings
            self.messages.append(record.getMessage())


@contextmanager
def collecting_warnings(messages: list[str] | None = None) -> Iterator[list[str]]:
    """Append the warnings that this thread logs within the block to `messages`, or to a new list."""
    logger = logging.getLogger(__name__.split(".")[0])
    collector = _Collector([] if messages is None else messages)
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
