"""Whatever takes long says what it is doing, through the package's logger."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LOGGER = logging.getLogger("mccle_ros")
FIRST_WORD_S, LONGEST_PAUSE_S = 4.5, 60.0

_running: list[threading.Event] = []


@contextmanager
def doing(activity: str, is_shown: Callable[[], bool] = lambda: False) -> Iterator[None]:
    """Logs the activity if the block lasts, at ever longer pauses. Of nested blocks the innermost speaks.

    `is_shown` says whether something else, such as a progress bar, is doing that job.
    """
    done, start = threading.Event(), time.monotonic()

    def speak() -> None:
        pause_s = FIRST_WORD_S
        while not done.wait(pause_s):
            if _running[-1:] == [done] and not is_shown():
                LOGGER.info("%s (%.0f s so far)", activity, time.monotonic() - start)
                pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    thread = threading.Thread(target=speak, name="mccle-progress", daemon=True)
    _running.append(done)
    thread.start()
    try:
        yield
    finally:
        _running.remove(done)
        done.set()
        thread.join()


class _Forward(logging.Handler):
    def __init__(self, show: Callable[[str, bool], None]) -> None:
        super().__init__()
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        self._show(record.getMessage(), record.levelno >= logging.WARNING)


@contextmanager
def showing_log(show: Callable[[str, bool], None]) -> Iterator[None]:
    """Hands `show` each of the package's log messages, and whether it is a warning."""
    handler, level, propagate = _Forward(show), LOGGER.level, LOGGER.propagate
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    LOGGER.propagate = False  # a library that sets up the root logger would have each line shown twice
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)
        LOGGER.propagate = propagate
