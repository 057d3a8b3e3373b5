"""Which ids get a map: those that `ids` lists, in any spelling, and no more than `max_transmitters`. Imports no ROS."""

from collections import OrderedDict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache

from mccle_ros.ros.common.conventions import MAC_ADDRESS, usual_spelling

MAX_WAITING = 65_536  # ids without a map whose hearings are counted
GONE_S, STEADY_HEARINGS = 30.0, 10  # an id that has been heard this often may replace one that has been silent so long


@dataclass(slots=True)
class _Hearings:
    count: int = 0
    stamp: float | None = None
    at_s: float = 0.0


def is_wanted(tx_id: str, ids: Collection[str]) -> bool:
    return not ids or not tx_id or as_listed(tx_id, ids) is not None


def as_listed(tx_id: str, ids: Collection[str]) -> str | None:
    """The entry of `ids` that means this id, if any."""
    return _by_spelling(tuple(ids)).get(_plain(tx_id))


def awaited(ids: Collection[str], open_ids: Collection[str]) -> list[str]:
    """Those of `ids` that are not open in any spelling."""
    listed = {as_listed(own, ids) for own in ids} - {as_listed(own, ids) for own in open_ids}
    return [usual_spelling(own) for own in ids if own in listed]


@lru_cache(maxsize=4)
def _by_spelling(ids: tuple[str, ...]) -> dict[str, str]:
    """Colons and capitals do not count, and a cloud may give an address as a number."""
    numbers = {str(int(_plain(own), 16)): own for own in ids if MAC_ADDRESS.fullmatch(own)}
    return numbers | {_plain(own): own for own in ids}


def _plain(tx_id: str) -> str:
    return tx_id.replace(":", "").casefold()


class Admission:
    """The least heard id makes way for one that has been heard more often. So one reading displaces nothing."""

    def __init__(self, restored: Mapping[str, int], now_s: float) -> None:
        self._mapped = {tx_id: _Hearings(count, None, now_s) for tx_id, count in restored.items() if tx_id}
        self._waiting: OrderedDict[str, _Hearings] = OrderedDict()

    def hear(self, tx_id: str, stamp: float, now_s: float, most: int) -> tuple[bool, str | None]:
        """Whether the id has a map now, and the id that has made way for it."""
        if not tx_id:
            return True, None
        own = self._mapped.get(tx_id) or self._waiting.pop(tx_id, None) or _Hearings()
        own.count += stamp != own.stamp  # the angles of one message are one hearing
        own.stamp, own.at_s = stamp, now_s
        displaced = None
        if tx_id not in self._mapped and len(self._mapped) >= most:
            if (displaced := self._weaker(own, now_s)) is None:
                self._waiting[tx_id] = own
                if len(self._waiting) > MAX_WAITING:
                    self._waiting.popitem(last=False)
                return False, None
            del self._mapped[displaced]
        self._mapped[tx_id] = own
        return True, displaced

    def keep_only(self, ids: Collection[str]) -> None:
        self._mapped = {tx_id: own for tx_id, own in self._mapped.items() if tx_id in ids}

    def reset(self) -> None:
        """The maps are empty now, so any id may take their place."""
        self._mapped = {tx_id: _Hearings() for tx_id in self._mapped}
        self._waiting.clear()

    def _weaker(self, own: _Hearings, now_s: float) -> str | None:
        steady = own.count >= STEADY_HEARINGS
        weaker = [
            (other.count, other.at_s, tx_id)
            for tx_id, other in self._mapped.items()
            if other.count < own.count or (steady and now_s - other.at_s > GONE_S)
        ]
        return min(weaker)[2] if weaker else None
