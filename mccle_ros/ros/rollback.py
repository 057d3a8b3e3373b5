"""Tells a clock that has gone back, as when a bag loops, from a message that is merely late."""

import math
from typing import Generic, TypeVar

LATE_S = 2.0
LEAP_S = 60.0
CONFIRMATIONS = 3  # late messages in a row, each later than the last
MAX_HELD = 16_384

T = TypeVar("T")


class Rollback(Generic[T]):
    """Watches the stamps of one stream."""

    def __init__(self) -> None:
        self._newest = -math.inf
        self._ahead = 0  # messages in a row beyond a leap forward
        self._late: list[T] = []
        self._late_stamps: list[float] = []

    def observe(self, stamp: float, item: T) -> list[T]:
        """Empty, unless this confirms a rollback: then the items since it, to start afresh from."""
        if stamp >= self._newest - LATE_S:
            self._late, self._late_stamps = [], []
            # A few stamps far ahead must not make all that follow look late.
            self._ahead = self._ahead + 1 if stamp > self._newest + LEAP_S > -math.inf else 0
            if not 0 < self._ahead < CONFIRMATIONS:
                self._newest = max(self._newest, stamp)
            return []
        if self._late_stamps and not 0 <= stamp - self._late_stamps[-1] <= LEAP_S:
            self._late, self._late_stamps = [], []
        if len(self._late) < MAX_HELD:
            self._late.append(item)
        if stamp not in self._late_stamps:
            self._late_stamps.append(stamp)
        if len(self._late_stamps) < CONFIRMATIONS:
            return []
        since, self._late, self._late_stamps, self._newest = self._late, [], [], stamp
        return since
