"""What a stamp says of its clock: whether it is late, a leap, a restart as when a bag loops, or another clock's."""

import math
import statistics
import time
from collections import deque
from typing import Generic, TypeVar

LATE_S = 2.0  # a stamp this far behind is late, and one this far ahead of the last may be a leap
OTHER_CLOCK_S = 86_400.0  # stamps further apart than this are not from one clock
WALL_TIME_FROM_S = 1e9
MAX_SKEW_S = 60.0
LONGEST_STEP_S = 60.0
CONFIRMATIONS = 3  # late messages in a row, each later than the last
# A map that follows a moving transmitter can use a late reading, so it waits for more before it changes its clock.
STALE_S, STALE_READINGS = 60.0, 5
HISTORY, MAX_HELD = 64, 16_384

T = TypeVar("T")


def is_late(stamp: float, now: float, by_s: float = LATE_S) -> bool:
    return stamp < now - by_s


def is_leap(stamp: float, now: float, by_s: float = LATE_S) -> bool:
    return stamp > now + by_s


def leap_was_false(before: float, leapt: float, following: float) -> bool:
    """The stamp that follows a leap is nearer to the clock before it."""
    return following - before < (leapt - before) / 2


def judge_stale(stale_readings: int, stamp: float, now: float) -> tuple[int, bool]:
    """How many readings in a row are now far behind a map's clock, and whether that clock has therefore restarted."""
    stale_readings = stale_readings + 1 if is_late(stamp, now, STALE_S) else 0
    return stale_readings, stale_readings >= STALE_READINGS


class RestartWatch(Generic[T]):
    """Watches the stamps of one stream."""

    def __init__(self) -> None:
        self._history: deque[float] = deque(maxlen=HISTORY)
        self._late: list[T] = []
        self._late_stamps: list[float] = []

    @property
    def in_doubt(self) -> bool:
        """The last message was late."""
        return bool(self._late)

    def observe(self, stamp: float, item: T) -> list[T]:
        """Empty, unless this confirms a restart: then the items since it, to start afresh from."""
        # Against the median too, so that a few stamps from the future do not make all that follow look late.
        history = self._history
        if not history or not is_late(stamp, history[-1]) or stamp >= statistics.median(history):
            self._late, self._late_stamps = [], []
            history.append(stamp)
            return []
        if self._late_stamps and not 0 <= stamp - self._late_stamps[-1] <= LONGEST_STEP_S:
            self._late, self._late_stamps = [], []
        if len(self._late) < MAX_HELD:
            self._late.append(item)
        if stamp not in self._late_stamps:
            self._late_stamps.append(stamp)
        if len(self._late_stamps) < CONFIRMATIONS:
            return []
        since, self._history = self._late, deque(self._late_stamps, HISTORY)
        self._late, self._late_stamps = [], []
        return since


class ReceiverWatch(Generic[T]):
    """Watches each receiver. One whose clock goes back while others carry on has only been restarted."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._by_receiver: dict[str, RestartWatch[T]] = {}
        self._outvoted: set[str] = set()

    def observe(self, receiver: str, stamp: float, item: T) -> list[T]:
        if receiver not in self._by_receiver and len(self._by_receiver) >= self._most:
            self._outvoted.discard(oldest := next(iter(self._by_receiver)))
            del self._by_receiver[oldest]
        known = receiver in self._by_receiver
        own = self._by_receiver.setdefault(receiver, RestartWatch())
        since = own.observe(stamp, item)
        outvoted = receiver in self._outvoted
        if not own.in_doubt:
            self._outvoted.discard(receiver)
        if since and not outvoted:
            self._by_receiver, self._outvoted = {receiver: own}, set()
            return since
        if known and not since and not own.in_doubt:
            self._outvoted |= {name for name, other in self._by_receiver.items() if other.in_doubt}
        return []


def name_clock(stamp: float) -> str:
    return f"{'wall' if stamp >= WALL_TIME_FROM_S else 'sim'} time ({stamp:.1f} s)"


def are_two_clocks(stamp: float, other: float, may_be_old: bool = False) -> bool:
    """A stamp that `may_be_old`, as a latched one, is on another clock only if one of the two is not wall time."""
    return abs(stamp - other) > OTHER_CLOCK_S and (not may_be_old or min(stamp, other) < WALL_TIME_FROM_S)


class Skew:
    """Notices receivers that disagree on the time.

    Anchors have no poses to show that by. Their readings still count, but to a map that follows a moving transmitter
    those of the slower clock seem too old to say anything.
    """

    def __init__(self) -> None:
        self._last: tuple[str, float, float] | None = None
        self._problem, self._seen_at = "", -math.inf

    def observe(self, receiver: str, stamp: float, now: float) -> None:
        other, other_stamp, then = self._last or (receiver, stamp, now)
        self._last = receiver, stamp, now
        # A gap in the stamps is no skew if that much time has passed, nor is a log that is played at another speed.
        gap_s = stamp - other_stamp
        if other != receiver and min(abs(gap_s), abs(gap_s - (now - then))) > MAX_SKEW_S:
            (a, a_stamp), (b, b_stamp) = sorted([(receiver, stamp), (other, other_stamp)])
            self._problem = f"two clocks: '{a}' is on {name_clock(a_stamp)}, '{b}' on {name_clock(b_stamp)}"
            self._seen_at = time.monotonic()

    def problems(self, within_s: float) -> list[str]:
        return [self._problem] if time.monotonic() - self._seen_at <= within_s else []
