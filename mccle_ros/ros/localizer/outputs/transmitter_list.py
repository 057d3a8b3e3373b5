"""The list of all transmitters. Each stays in it with its last estimate after its own topics have closed."""

import math
import time
from collections.abc import Collection

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

from mccle_ros.ros.common.messages import diagnostic_status, header, now_s
from mccle_ros.ros.localizer.outputs.publishers import advertise
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot
from mccle_ros.ros.localizer.outputs.topics.estimates import estimate

TOPIC = "tx/all"
MAX_LISTED = 2048  # beyond it, the one whose estimate is oldest goes
PERIOD_S = 1.0


class TransmitterList:
    def __init__(self, node: Node, frame_id: str) -> None:
        self._node, self._frame_id = node, frame_id
        self._publisher = advertise(node, DiagnosticArray, TOPIC)
        self._listed: dict[str, DiagnosticStatus] = {}
        self._entered: dict[str, Snapshot] = {}  # since the last message
        self._changed, self._published_at = True, -math.inf

    def enter(self, tx_id: str, snapshot: Snapshot) -> None:
        if snapshot.posterior.readings:
            self._entered[tx_id], self._changed = snapshot, True

    def publish(self, open_ids: Collection[str]) -> None:
        if time.monotonic() - self._published_at < PERIOD_S:
            return
        for tx_id, snapshot in self._entered.items():
            self._listed.pop(tx_id, None)
            self._listed[tx_id] = _entry(tx_id, snapshot)
        self._listed, self._entered = dict(list(self._listed.items())[-MAX_LISTED:]), {}
        for tx_id, entry in self._listed.items():
            if tx_id not in open_ids and entry.level != DiagnosticStatus.STALE:
                entry.level, self._changed = DiagnosticStatus.STALE, True
        if self._changed:
            stamped = header(now_s(self._node), self._frame_id)
            self._publisher.publish(DiagnosticArray(header=stamped, status=list(self._listed.values())))
        self._changed, self._published_at = False, time.monotonic()

    def clear(self) -> None:
        self._listed, self._entered, self._changed, self._published_at = {}, {}, True, -math.inf

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)


def _entry(tx_id: str, now: Snapshot) -> DiagnosticStatus:
    (x, y), ((xx, xy), (_, yy)) = estimate(now)
    values = {"x": x, "y": y, "xx": xx, "xy": xy, "yy": yy, "readings": now.posterior.readings}
    values["stamp"] = now.latest.measurement.stamp if now.latest else now.described_s
    remarks = ["a direction only"] if now.is_direction_only else []
    return diagnostic_status(tx_id, now.tx_frame, now.is_direction_only, remarks, values)
