"""Catching the warnings of a piece of work, to pass them on."""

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
    """Those of this thread, added to the given list or a new one."""
    logger = logging.getLogger(__name__.split(".")[0])
    collector = _Collector([] if messages is None else messages)
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
