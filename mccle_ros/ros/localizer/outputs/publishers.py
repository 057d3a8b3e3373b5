"""The topics of one transmitter."""

import math
import time
from typing import Any

from rclpy.node import Node

from mccle_ros.discovery import modules_in
from mccle_ros.ros.common.conventions import topic_prefix
from mccle_ros.ros.common.topics import LATCHED
from mccle_ros.ros.localizer.outputs import topics
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot, Topic

try:
    from rclpy.event_handler import PublisherEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks


TOPICS: dict[str, Topic] = {name: own for module in modules_in(topics).values() for name, own in module.TOPICS.items()}


def _urgency(name: str) -> tuple[bool, bool, bool, str]:
    """The map goes out first, and what is slow to make goes last."""
    return name != "posterior", not TOPICS[name].always, TOPICS[name].planning, name


def advertise(node: Node, kind: type, topic: str) -> Any:
    """Latched. Without event callbacks the executor holds nothing of it, so another thread may destroy it."""
    callbacks = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, topic, LATCHED, event_callbacks=callbacks)


class Outputs:
    def __init__(self, node: Node, tx_id: str) -> None:
        self._node = node
        self._prefix = topic_prefix(tx_id)
        self._publishers = {name: self._advertise(name) for name in TOPICS}
        self._latched: set[str] = set()
        self.snapshot: Snapshot | None = None
        self._stale: list[str] = []
        self._planned_at = -math.inf
        self.problems = dict.fromkeys(TOPICS, "")  # with each topic's latest message

    def show(self, snapshot: Snapshot, has_only_moved: bool = False) -> None:
        """`has_only_moved` if the posterior is as it was, and the robot is somewhere else."""
        news = (name for name, topic in TOPICS.items() if topic.follows_robot or not has_only_moved)
        self.snapshot, self._stale = snapshot, sorted({*self._stale, *news}, key=_urgency)
        self.catch_up(planning=False)

    def withdraw(self) -> None:
        """After a reset there is no goal to replace the old one, and only a new publisher forgets that."""
        for name in (name for name in self._latched if TOPICS[name].needs_reading):
            self._node.destroy_publisher(self._publishers[name])
            self._publishers[name] = self._advertise(name)
        self._latched, self._stale = set(), []

    def catch_up(self, planning: bool = True) -> None:
        """Publish what is out of date and wanted, also by a subscriber that has only now joined."""
        if self.snapshot is None:
            return
        planning = planning and time.monotonic() - self._planned_at >= 1 / self.snapshot.settings.plan.rate
        for name in list(self._stale):
            topic, publisher = TOPICS[name], self._publishers[name]
            if (topic.always or publisher.get_subscription_count()) and (planning or not topic.planning):
                self._stale.remove(name)
                if topic.planning:
                    self._planned_at = time.monotonic()
                if (message := topic.make(self.snapshot)) is not None:
                    publisher.publish(message)
                    self._latched.add(name)
                self.problems[name] = self.snapshot.problems.get(name, "")
            elif self.problems[name] and not publisher.get_subscription_count():
                self.problems[name] = ""

    def _advertise(self, name: str) -> Any:
        return advertise(self._node, TOPICS[name].kind, f"{self._prefix}/{name}")

    def close(self) -> None:
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)
