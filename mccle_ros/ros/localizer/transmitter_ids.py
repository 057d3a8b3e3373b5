"""Which ids get a map when there are more than `max_transmitters`. Imports no ROS."""

import re
from collections import OrderedDict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

MAX_WAITING = 65_536  # ids without a map whose hearings are counted
GONE_S, STEADY_HEARINGS = 30.0, 10  # an id that has been heard this often may replace one that has been silent so long


@dataclass(slots=True)
class _Hearings:
    count: int = 0
    stamp: float | None = None
    at_s: float = 0.0


def is_wanted(tx_id: str, ids: Collection[str]) -> bool:
    return not ids or not tx_id or as_listed(tx_id, ids) in ids


def _spellings(listed: str) -> set[str]:
    """An address may be listed with colons and in capitals. A cloud gives it as a number."""
    is_address = re.fullmatch(r"([0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2}", listed)
    return {_plain(listed), str(int(_plain(listed), 16))} if is_address else {_plain(listed)}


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


def as_listed(tx_id: str, ids: Collection[str]) -> str:
    """In the spelling that `ids` has for it, if any."""
    return next((listed for listed in ids if _plain(tx_id) in _spellings(listed)), tx_id)
