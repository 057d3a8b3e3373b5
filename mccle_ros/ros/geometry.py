"""Stamps and poses, to and from messages."""

import math
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, Quaternion
from geometry_msgs.msg import Pose as PoseMessage
from std_msgs.msg import Header

from mccle_ros.angles import Pose
from mccle_ros.grid import MAX_COORDINATE_M
from mccle_ros.ros.faults import Drop

NANO = 1_000_000_000


def seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec / NANO


def header(stamp: float | Time, frame_id: str) -> Header:
    if not isinstance(stamp, Time):
        whole = math.floor(stamp)
        stamp = Time(sec=min(max(whole, 0), 2**31 - 1), nanosec=min(round((stamp - whole) * NANO), NANO - 1))
    return Header(stamp=stamp, frame_id=frame_id)


def planar(position: Any, rotation: Quaternion) -> Pose:
    """The position, and the direction of the x axis, seen from above."""
    values = position.x, position.y, position.z, rotation.x, rotation.y, rotation.z, rotation.w
    if not all(abs(value) <= MAX_COORDINATE_M for value in values):
        raise Drop("invalid_pose", f"a pose is not finite, or is absurdly large: {values}")
    x, y, z, w = values[3:]
    if x * x + y * y + z * z + w * w < 1e-6:
        raise Drop("invalid_pose", "a pose's quaternion is all zeros, which is no rotation")
    # Both arguments scale alike, so the quaternion need not have unit length.
    return Pose(position.x, position.y, math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z))


def pose_message(pose: Pose) -> PoseMessage:
    rotation = Quaternion(z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2))
    return PoseMessage(position=Point(x=float(pose.x), y=float(pose.y)), orientation=rotation)


def pose_stamped(pose: Pose, stamped: Header) -> PoseStamped:
    return PoseStamped(header=stamped, pose=pose_message(pose))
