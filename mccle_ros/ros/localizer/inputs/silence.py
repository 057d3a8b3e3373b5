"""Where the receivers are between readings, and whether their silence there is evidence."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from mccle_ros.messages.measured import Measured
from mccle_ros.planning.search import Robot
from mccle_ros.ros.common.faults import Drop
from mccle_ros.ros.localizer.inputs.poses import OWN_ROBOT, Poses, Station

PERIOD_S = 0.2
MISSED_READINGS = 3  # in a row, that make a silence
MAX_IDS = 4096  # that are remembered for each station
SPOILT = None  # in place of an id: a message came, and could not be read


class Listened(NamedTuple):
    station: Station
    robot: Robot
    heard: frozenset[str] | None  # the ids that it has lately heard; None if silence proves nothing now

    def misses(self, tx_id: str) -> bool:
        """A transmitter without an id may be any of those that were heard."""
        return self.heard is not None and not (tx_id in self.heard if tx_id else self.heard)


@dataclass
class _Log:
    """Times are the poses' own stamps, so that a bag gives the same silences at any speed."""

    receiver: str
    has_radio: bool
    heard_at: dict[str | None, float] = field(default_factory=dict)  # the longest unheard first
    began_at: float = math.inf
    looked_at: float = math.inf


class SilenceWatch:
    def __init__(self, poses: Poses, deliver: Callable[[Listened], None]) -> None:
        self._poses, self._deliver = poses, deliver
        # Among anchors, a robot that has never reported may have no receiver at all.
        stations, has_anchors = poses.stations, any(station.is_fixed for station in poses.stations)
        self._logs = {own: _Log(receiver, own != OWN_ROBOT or not has_anchors) for own, receiver in stations.items()}

    def hear(self, receiver: str, stamp: float, ids: Iterable[str | None]) -> None:
        """Also for readings that are then dropped: they are no silence."""
        log = self._logs[self._poses.station_of(receiver)]
        if self._poses.settings.reading.rate:  # without one there are no silences, and the time does not matter
            stamp = self._poses.latest_stamp(log.receiver) or stamp  # so that a reading on another clock is no silence
        log.has_radio = True
        for tx_id in ids:
            log.receiver = log.receiver if tx_id is SPOILT else receiver
            log.heard_at.pop(tx_id, None)
            log.heard_at[tx_id] = stamp
        while len(log.heard_at) > MAX_IDS:
            del log.heard_at[next(iter(log.heard_at))]

    def look(self) -> None:
        rate_hz = self._poses.settings.reading.rate
        for station, log in self._logs.items():
            stamp = self._poses.latest_stamp(log.receiver) if rate_hz or not station.is_fixed else None
            if stamp is None or 0 <= stamp - log.looked_at < PERIOD_S:
                continue
            try:
                fix = self._poses.locate(log.receiver, stamp, last_try=True)
                fix = fix.widened(self._poses.settings.position_std, self._poses.settings.yaw_std)
                array = Measured().at(fix, stamp, log.receiver)
            except (Drop, ValueError):  # the next reading reports what is wrong with the poses
                continue
            since = min(stamp - (MISSED_READINGS / rate_hz if rate_hz else math.inf), log.looked_at)
            log.began_at, log.looked_at = min(log.began_at, stamp), stamp
            log.heard_at = {tx_id: at for tx_id, at in log.heard_at.items() if at >= since}
            is_proof = log.has_radio and log.began_at <= since and SPOILT not in log.heard_at
            heard = frozenset(own for own in log.heard_at if own is not None) if is_proof else None
            self._deliver(Listened(station, Robot(array, fix.mount), heard))
