"""Drives to a view by `cmd_vel`."""

import math

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, Vector3
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from mccle_ros.geometry.angles import ORIGIN, Pose
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.pilot import Pilot
from mccle_ros.planning.steering import drive
from mccle_ros.ros.common.faults import Faults
from mccle_ros.ros.common.grids import read_map
from mccle_ros.ros.common.messages import header, now_s
from mccle_ros.ros.common.topics import CMD_VEL, LATCHED, command_type, warn_of_other_type
from mccle_ros.ros.seeker.settings import SeekerSettings

PERIOD_S = 0.1
CATCH_UP_S = 1.0  # a follower aims to be at its distance this much later
OCCUPIED = 65  # of 100, as Nav2's map files have it


class CmdVelDriver:
    holds_views = False  # it can change course at no cost, so it takes each newer one
    is_busy = has_failed = False
    problem = ""

    def __init__(self, node: Node, settings: SeekerSettings, faults: Faults) -> None:
        self._node, self._settings, self._faults = node, settings, faults
        self._pilot = Pilot()
        self._reckoned = ORIGIN, ORIGIN  # the latest pose, and where the robot has got to since
        self._commands = node.create_publisher(command_type(settings.enable_stamped_cmd_vel), CMD_VEL, 10)
        warn_of_other_type(node, settings.enable_stamped_cmd_vel, node.get_subscriptions_info_by_topic)
        if settings.map_topic:
            node.create_subscription(OccupancyGrid, settings.map_topic, self._on_map, LATCHED)

    def go(self, robot: Pose, view: PoseStamped) -> None:
        """Every `PERIOD_S`. Poses may come seldom, so it reckons its own between them."""
        here, view_xy = self._reckoned[1] if robot is self._reckoned[0] else robot, position_of(view)
        speed = self._settings.speed
        if distance_m := self._settings.follow_distance:
            speed = min(max((math.dist(here[:2], view_xy) - distance_m) / CATCH_UP_S, 0.0), speed)
        forward, turn_rate = self._pilot.command(here, view_xy, speed)
        self._reckoned, self.is_busy = (robot, drive(here, forward, 0.0, turn_rate, PERIOD_S)), True
        self._command(forward, turn_rate)

    def stop(self) -> None:
        """After that it is silent, so that another node can drive."""
        if self.is_busy:
            self._command(0.0, 0.0)
        self.is_busy = False

    close = stop

    def _on_map(self, message: OccupancyGrid) -> None:
        with self._faults.recording():
            self._pilot = Pilot(Floor(read_map(message, ORIGIN, OCCUPIED), self._settings.clearance))

    def _command(self, forward: float, turn_rate: float) -> None:
        command = Twist(linear=Vector3(x=forward), angular=Vector3(z=turn_rate))
        if self._settings.enable_stamped_cmd_vel:
            command = TwistStamped(header=header(now_s(self._node), self._settings.base_frame), twist=command)
        self._commands.publish(command)


def position_of(view: PoseStamped) -> tuple[float, float]:
    return view.pose.position.x, view.pose.position.y
