"""Stamps, poses, readings and diagnostics as messages."""

import array
import math
from collections.abc import Iterable, Mapping

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, PoseStamped, Quaternion
from geometry_msgs.msg import Pose as PoseMessage
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2, PointField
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


def point_cloud(stamped: Header, values: Mapping[str, float], address: bytes = b"", size: int = 8) -> PointCloud2:
    """One point, with `size` bytes a value. An address is an array of bytes, which the localizer writes in hex."""
    kind = PointField.FLOAT64 if size == 8 else PointField.FLOAT32
    fields = [PointField(name=name, offset=size * i, datatype=kind, count=1) for i, name in enumerate(values)]
    numbers = np.array(list(values.values()), f"<f{size}")
    if address:
        fields.append(PointField(name="id", offset=numbers.nbytes, datatype=PointField.UINT8, count=len(address)))
    cloud = PointCloud2(header=stamped, height=1, width=1, fields=fields, is_dense=bool(np.isfinite(numbers).all()))
    cloud.data = array.array("B", numbers.tobytes() + address)
    cloud.point_step = cloud.row_step = len(cloud.data)
    return cloud


def reading_cloud(stamped: Header, aoa: float | None, snr_db: float) -> PointCloud2:
    return point_cloud(stamped, {"snr": snr_db} if aoa is None else {"azimuth": aoa, "snr": snr_db}, size=4)


def diagnostic_status(
    name: str, hardware_id: str, warns: bool, remarks: Iterable[str], values: Mapping[str, object]
) -> DiagnosticStatus:
    level = DiagnosticStatus.WARN if warns else DiagnosticStatus.OK
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
    return DiagnosticStatus(level=level, name=name, message="; ".join(remarks), hardware_id=hardware_id, values=pairs)
