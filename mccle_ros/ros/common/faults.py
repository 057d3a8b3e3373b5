"""Why a message was dropped."""

import threading
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

WARNING_PERIOD_S = 5.0
RECENT_S = 5.0
CAUSES = {
    "malformed": "A message whose sizes, offsets, types or fields are wrong.",
    "too_large": "A message with more readings or cells than the limit.",
    "invalid_value": "A reading with NaN, infinity or an absurd value.",
    "angle_range": "An angle beyond 2π, which is probably in degrees.",
    "no_angle": "A reading without the angle that the model needs.",
    "no_snr": "A reading without the level that the model needs.",
    "invalid_pose": "A pose that is not finite, or whose quaternion is no rotation.",
    "no_pose": "No pose near the reading's stamp.",
    "clock_mismatch": "Stamps from two different clocks, or far in the future.",
    "wrong_frame": "A pose or map in a frame that cannot be transformed into the grid's.",
    "too_many_transmitters": "A new id while `max_transmitters` are tracked, all heard at least as often.",
    "unlisted_id": "An id that `ids` does not list. This is no warning.",
    "overload": "The queue was full, and the oldest reading made way.",
    "reset": "A reading that still waited at a reset or a deactivation. This is no warning.",
    "internal": "An error in the node itself; the log has it.",
}


class Drop(Exception):
    """Raised where a message is refused."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


class Faults:
    """Counts drops by cause, and warns of each cause at a throttled rate. Safe across threads."""

    def __init__(self, logger: Any) -> None:
        self.counts: Counter[str] = Counter(dict.fromkeys(CAUSES, 0))
        self._logger = logger
        self._warned_at: dict[str, float] = {}
        self._latest: dict[str, tuple[float, str]] = {}
        self._lock = threading.Lock()

    def record(self, drop: Drop, count: int = 1) -> None:
        now, detail = time.monotonic(), str(drop)[:400]
        with self._lock:
            self.counts[drop.cause] += count
            self._latest[drop.cause] = now, detail
            if now - self._warned_at.get(drop.cause, -WARNING_PERIOD_S) >= WARNING_PERIOD_S:
                self._warned_at[drop.cause] = now
                self._logger.warning(f"dropped ({drop.cause}, {self.counts[drop.cause]} so far): {detail}")

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Records what the block raises. After an error in the node itself, too, the robot keeps its node."""
        try:
            yield
        except Drop as drop:
            self.record(drop)
        except Exception:
            self.record(Drop("internal", " ".join(traceback.format_exc().splitlines()[-4:])))

    def count(self, cause: str, count: int) -> None:
        """For what is dropped at the user's wish."""
        with self._lock:
            self.counts[cause] += count

    def details(self, within_s: float = RECENT_S) -> list[str]:
        """The last words on each cause that has occurred lately."""
        with self._lock:
            return [detail for when, detail in self._latest.values() if time.monotonic() - when <= within_s]


@contextmanager
def dropping(cause: str) -> Iterator[None]:
    """What the core refuses with a ValueError becomes a Drop."""
    try:
        yield
    except ValueError as error:
        raise Drop(cause, str(error)) from None
