"""A small planner that closes the loop. It knows nothing but the published messages, as any other planner would."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, Vector3
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from sensor_msgs.msg import Image

from mccle_ros.geometry.angles import ORIGIN, Pose
from mccle_ros.messages.poses import planar
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.steering import drive, steer
from mccle_ros.ros.common import parameters
from mccle_ros.ros.common.faults import Drop, Faults
from mccle_ros.ros.common.geometry import header, now_s
from mccle_ros.ros.common.grids import read_map
from mccle_ros.ros.common.qos import HEAR_ALL, LATCHED
from mccle_ros.ros.common.velocity import TOPIC, command_type, warn_of_other_type
from mccle_ros.ros.seeker.settings import SeekerSettings

PERIOD_S = 0.1
POSE_TIMEOUT_S = 3.0
LOOK_AHEAD_M = 4.0
CATCH_UP_S = 1.0  # a follower aims to be at its distance this much later
OCCUPIED = 65  # of 100, as Nav2's map files have it


def credible_area(image: Image, resolution: float, level: float = 0.9) -> float:
    """From a `tx/probability` message."""
    masses = np.sort(np.frombuffer(image.data, "<f4"))[::-1]
    return float(np.searchsorted(masses.cumsum(dtype=float), level) + 1) * resolution**2


class SeekerNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("mccle_seeker", **options)
        self._settings = parameters.declare(self, SeekerSettings)
        parameters.warn_of_unknown(self)
        self.faults = Faults(lambda text: self.get_logger().warning(text))
        self._poses: dict[str, Pose] = {}
        self._ticks_without_pose = 0
        self._resolution, self._found = 0.0, False
        self._floor: Floor | None = None
        self._way_xy: np.ndarray | None = None  # to the view, round the walls
        self._commands = self.create_publisher(command_type(self._settings.enable_stamped_cmd_vel), TOPIC, 10)
        warn_of_other_type(self, self._settings.enable_stamped_cmd_vel, self.get_subscriptions_info_by_topic)
        self.create_subscription(PoseStamped, "rx/pose", lambda message: self._on_pose("robot", message), HEAR_ALL)
        if self._settings.follow_distance:
            self.create_subscription(Odometry, "tx/odometry", self._on_odometry, LATCHED)
        else:
            self.create_subscription(PoseStamped, "tx/next_view", lambda view: self._on_pose("view", view), LATCHED)
            self.create_subscription(OccupancyGrid, "tx/posterior", self._on_grid, LATCHED)
            self.create_subscription(Image, "tx/probability", self._on_probability, LATCHED)
        if self._settings.map_topic:
            self.create_subscription(OccupancyGrid, self._settings.map_topic, self._on_map, LATCHED)
        self.create_timer(PERIOD_S, self._tick)

    def close(self) -> None:
        self._command(0.0, 0.0)

    def _on_pose(self, name: str, message: PoseStamped) -> None:
        try:
            self._poses[name] = planar(message.pose.position, message.pose.orientation)
        except ValueError as error:
            self.faults.record(Drop("invalid_pose", str(error)))
        else:
            self._ticks_without_pose *= name != "robot"
            self._way_xy = None

    def _on_odometry(self, message: Odometry) -> None:
        """It makes for where the transmitter will be, or it would lag. The twist's axes are those of the poses."""
        ahead, velocity = PoseStamped(pose=message.pose.pose), message.twist.twist.linear
        ahead.pose.position.x += CATCH_UP_S * velocity.x
        ahead.pose.position.y += CATCH_UP_S * velocity.y
        self._on_pose("view", ahead)

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            self._floor, self._way_xy = Floor(read_map(message, ORIGIN, OCCUPIED), self._settings.clearance), None
        except Drop as drop:
            self.faults.record(drop)

    def _target(self) -> tuple[float, float]:
        here, view = (np.array(self._poses[name][:2]) for name in ("robot", "view"))
        if self._floor is not None:
            if self._way_xy is None:
                self._way_xy = self._floor.way(here, view)
            passed = np.linalg.norm(self._way_xy - here, axis=1).argmin()
            view = self._floor.corner(here, self._way_xy[passed:], LOOK_AHEAD_M)
        return view[0], view[1]

    def _speed(self) -> float:
        if not self._settings.follow_distance:
            return self._settings.speed
        gap_m = math.dist(self._poses["robot"][:2], self._poses["view"][:2]) - self._settings.follow_distance
        return min(max(gap_m / CATCH_UP_S, 0.0), self._settings.speed)

    def _on_grid(self, message: OccupancyGrid) -> None:
        self._resolution = message.info.resolution

    def _on_probability(self, message: Image) -> None:
        if self._resolution and len(message.data) % 4 == 0:
            area = credible_area(message, self._resolution)
            if area < self._settings.stop_area and not self._found:
                self.get_logger().info(f"found: the 90% region is {area:.1f} m²")
            self._found = area < self._settings.stop_area

    def _tick(self) -> None:
        self._ticks_without_pose += 1
        forward = turn_rate = 0.0
        if len(self._poses) == 2 and not self._found and self._ticks_without_pose * PERIOD_S < POSE_TIMEOUT_S:
            forward, turn_rate = steer(self._poses["robot"], self._target(), self._speed())
            # Poses may come seldom, so it reckons its own between them.
            self._poses["robot"] = drive(self._poses["robot"], forward, 0.0, turn_rate, PERIOD_S)
        self._command(forward, turn_rate)

    def _command(self, forward: float, turn_rate: float) -> None:
        command = Twist(linear=Vector3(x=forward), angular=Vector3(z=turn_rate))
        if self._settings.enable_stamped_cmd_vel:
            command = TwistStamped(header=header(now_s(self), self._settings.base_frame), twist=command)
        self._commands.publish(command)
