"""The two qualities of service in use, and a subscription that keeps up."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# A subscriber that joins late gets the last message.
LATCHED = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Matches every publisher. Deep, because a burst that overflows it is lost uncounted.
HEAR_ALL = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


def subscribe(
    node: Node,
    kind: type,
    topic: str,
    callback: Callable[[Any], None],
    qos: QoSProfile = HEAR_ALL,
    on_full: Callable[[], None] = lambda: None,
) -> Any:
    """Takes all that waits. The executor takes one message a turn, so under load the rest would pile up unseen."""

    def take_all(message: Any) -> None:
        callback(message)
        for _ in range(qos.depth - 1):
            with subscription.handle:
                taken = subscription.handle.take_message(kind, False)
            if taken is None:
                return
            callback(taken[0])
        on_full()

    subscription = node.create_subscription(kind, topic, take_all, qos)
    return subscription
