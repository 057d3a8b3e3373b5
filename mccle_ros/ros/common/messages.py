"""Stamps and poses as messages."""

import math

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, Quaternion
from geometry_msgs.msg import Pose as PoseMessage
from rclpy.node import Node
from std_msgs.msg import Header

from mccle_ros.geometry.angles import Pose

NANO = 1_000_000_000


def now_s(node: Node) -> float:
    """By the node's clock, which may be sim time."""
    return node.get_clock().now().nanoseconds / NANO


def header(stamp: float | Time, frame_id: str) -> Header:
    if not isinstance(stamp, Time):
        whole = math.floor(stamp)
        stamp = Time(sec=min(max(whole, 0), 2**31 - 1), nanosec=min(round((stamp - whole) * NANO), NANO - 1))
    return Header(stamp=stamp, frame_id=frame_id)


def pose_message(pose: Pose) -> PoseMessage:
    rotation = Quaternion(z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2))
    return PoseMessage(position=Point(x=float(pose.x), y=float(pose.y)), orientation=rotation)


def pose_stamped(pose: Pose, stamped: Header) -> PoseStamped:
    return PoseStamped(header=stamped, pose=pose_message(pose))
