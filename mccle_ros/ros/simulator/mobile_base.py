"""What a mobile base publishes for Nav2: TF, odometry and a laser scan, all without error."""

import array
import math

import numpy as np
from geometry_msgs.msg import Transform, TransformStamped, Twist, Vector3
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from mccle_ros.geometry.angles import ORIGIN, Pose
from mccle_ros.maps.site import Site
from mccle_ros.ros.common.messages import header, now_s, pose_message
from mccle_ros.ros.common.topics import LATCHED

ODOM_FRAME, BASE_FRAME = "odom", "base_link"
ODOMETRY_RATE_HZ, SCAN_RATE_HZ = 20.0, 5.0
BEAMS_RAD, SCAN_RANGE_M = np.linspace(-math.pi, math.pi, 360, endpoint=False), 8.0


class MobileBase:
    def __init__(self, node: Node, map_frame: str, receiver_frame: str) -> None:
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            raise ValueError("parameter nav2 needs tf2_msgs: source a ROS 2 installation that has it") from None
        self._tf_message = TFMessage
        self._tf = node.create_publisher(TFMessage, "/tf", 10)
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._scan = node.create_publisher(LaserScan, "scan", 10)
        links = (map_frame, ODOM_FRAME), (BASE_FRAME, receiver_frame)
        fixed = [_transform(parent, child, ORIGIN, now_s(node)) for parent, child in links if parent != child]
        node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=fixed))

    def publish_odometry(self, pose: Pose, velocity: tuple[float, float, float], stamp_s: float) -> None:
        """`velocity` is forward, left and the turn rate."""
        self._tf.publish(self._tf_message(transforms=[_transform(ODOM_FRAME, BASE_FRAME, pose, stamp_s)]))
        message = Odometry(header=header(stamp_s, ODOM_FRAME), child_frame_id=BASE_FRAME)
        message.pose.pose = pose_message(pose)
        message.twist.twist = Twist(linear=Vector3(x=velocity[0], y=velocity[1]), angular=Vector3(z=velocity[2]))
        self._odometry.publish(message)

    def publish_scan(self, pose: Pose, world: Site, stamp_s: float) -> None:
        self._scan.publish(
            LaserScan(
                header=header(stamp_s, BASE_FRAME),
                angle_min=float(BEAMS_RAD[0]),
                angle_max=float(BEAMS_RAD[-1]),
                angle_increment=math.tau / len(BEAMS_RAD),
                scan_time=1 / SCAN_RATE_HZ,
                range_max=SCAN_RANGE_M,
                ranges=array.array("f", scan_ranges_m(world, pose)),
            )
        )


def scan_ranges_m(world: Site, pose: Pose) -> np.ndarray:
    """Along each beam, to the first cell that would stop the robot; infinite if there is none in range (REP 117)."""
    assert world.occupancy is not None
    along_m = np.arange(0, SCAN_RANGE_M, world.occupancy.resolution / 2)
    beams = np.column_stack([np.cos(BEAMS_RAD + pose.yaw), np.sin(BEAMS_RAD + pose.yaw)])
    is_open = world.contains(beams[:, None] * along_m[:, None] + pose[:2])
    return np.where(is_open.all(1), np.inf, along_m[is_open.argmin(1)])


def _transform(parent: str, child: str, pose: Pose, stamp_s: float) -> TransformStamped:
    placed = pose_message(pose)
    transform = Transform(translation=Vector3(x=placed.position.x, y=placed.position.y), rotation=placed.orientation)
    return TransformStamped(header=header(stamp_s, parent), child_frame_id=child, transform=transform)
