"""Qualities of service, a subscription that keeps up, a timer on steady time, and the two types of `cmd_vel`."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# A subscriber that joins late gets the last message.
LATCHED = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Matches every publisher. Deep, because a burst that overflows it is lost uncounted.
HEAR_ALL = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
CMD_VEL = "cmd_vel"
CHECK_PERIOD_S = 1.0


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


def steady_timer(node: Node, period_s: float, callback: Callable[[], None]) -> Any:
    """It also runs while the sim clock stands still."""
    return node.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def command_type(stamped: bool) -> type:
    """Nav2 gives `cmd_vel` as a Twist up to Jazzy, and as a TwistStamped from Kilted on."""
    return TwistStamped if stamped else Twist


def warn_of_other_type(node: Node, stamped: bool, peers_on: Callable[[str], list[Any]]) -> None:
    """DDS does not connect two types on one topic, and does not say so. `peers_on` lists a topic's other ends."""
    topic, other = node.resolve_topic_name(CMD_VEL), command_type(not stamped).__name__

    def check() -> None:
        if any(peer.topic_type == f"geometry_msgs/msg/{other}" for peer in peers_on(topic)):
            node.get_logger().warning(
                f"another node uses {topic} as a {other}, and this one as a {command_type(stamped).__name__}: "
                f"to connect them, set enable_stamped_cmd_vel to {str(not stamped).lower()}"
            )
            timer.cancel()

    timer = steady_timer(node, CHECK_PERIOD_S, check)
