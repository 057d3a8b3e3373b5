"""A simulated receiver that drives about and hears one transmitter, which may move too."""

import math
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from mccle_ros.geometry.angles import Pose
from mccle_ros.maps.site import Site
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.steering import drive, unless_blocked
from mccle_ros.radio.antenna import Element
from mccle_ros.radio.ray_tracing import open_channel
from mccle_ros.radio.receiver import receive
from mccle_ros.radio.route import Route, default_route, default_transmitter
from mccle_ros.radio.scenario import load_scenario
from mccle_ros.ros.common import parameters
from mccle_ros.ros.common.clouds import reading_cloud
from mccle_ros.ros.common.faults import Drop, Faults
from mccle_ros.ros.common.geometry import header, now_s, pose_stamped
from mccle_ros.ros.common.grids import map_message
from mccle_ros.ros.common.qos import HEAR_ALL, LATCHED
from mccle_ros.ros.common.velocity import TOPIC, command_type, warn_of_other_type
from mccle_ros.ros.simulator.settings import SimulatorSettings

SOLVED_AHEAD = 32  # readings along the waypoints, traced while the batch before them is being published
COMMAND_TIMEOUT_S = 1.0
MAX_SPEED = 1000.0
CLEARANCE_M = 0.3
HEAD_START_M = 8.0  # of a moving transmitter on the scenario's own route, which is also the robot's


def _through(waypoints: tuple[float, ...], site: Site) -> Route:
    """A leg that would cross a wall goes round it. Without waypoints, the scenario's own route."""
    if not waypoints:
        return default_route(site)
    waypoints_xy = np.reshape(waypoints, (-1, 2))
    if site.occupancy is None:
        return Route(waypoints_xy)
    floor = Floor(site.occupancy, CLEARANCE_M)
    points: list[np.ndarray] = []
    for start, end in zip(waypoints_xy, np.roll(waypoints_xy, -1, 0), strict=True):
        points += [start] if floor.in_sight(start, end[None])[0] else [start, *floor.way(start, end)]
    return Route(np.array(points))


class SimulatorNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("mccle_simulator", **options)
        settings = self._settings = parameters.declare(self, SimulatorSettings)
        parameters.warn_of_unknown(self)
        scenario = load_scenario(settings.scenario)
        if settings.level_only:
            scenario = replace(scenario, element=Element(pattern="isotropic"))
        self._scenario = replace(scenario, tx_power_dbm=scenario.tx_power_dbm + settings.power_offset_db)
        self._channel = open_channel(scenario, settings.channel)
        site = self._channel.site
        self._route, self._step = _through(settings.waypoints, site), 0
        if settings.tx_speed:
            self._tx_route = _through(settings.tx, site)
        else:
            self._tx_route = Route(np.array([settings.tx or default_transmitter(site)]))
        self._rng = np.random.default_rng(settings.seed)
        self.faults = Faults(lambda text: self.get_logger().warning(text))

        self._pose = self._route.pose_at(0.0)
        self._on_route = settings.follow == "waypoints"
        self._solver, self._steps_solved = ThreadPoolExecutor(1), 0
        self._solver_rng = np.random.default_rng([settings.seed, 1])
        # The first batch also compiles the solver, before any tick has to wait for it.
        self._ahead = deque(self._solve_ahead().result())
        self._solving = self._solve_ahead()
        self._velocity, self._commanded_at, self._moved_until = (0.0, 0.0, 0.0), -math.inf, now_s(self)

        self._poses = self.create_publisher(PoseStamped, "rx/pose", 10)
        self._readings = self.create_publisher(PointCloud2, "rx/measurement", 10)
        self._truth = self.create_publisher(PoseStamped, "tx/truth", LATCHED)
        self._truth.publish(pose_stamped(self._tx_at(0), header(now_s(self), settings.frame_id)))
        if site.occupancy is not None:
            self._map = self.create_publisher(OccupancyGrid, "scene/map", LATCHED)
            self._map.publish(map_message(site.occupancy, header(now_s(self), settings.frame_id)))
        self.create_subscription(command_type(settings.enable_stamped_cmd_vel), TOPIC, self._on_command, HEAR_ALL)
        warn_of_other_type(self, settings.enable_stamped_cmd_vel, self.get_publishers_info_by_topic)
        self.create_timer(1 / settings.rate, self._tick)
        self.get_logger().info(f"ready: scenario '{scenario.name}', channel {self._channel.name}")

    def close(self) -> None:
        self._solver.shutdown(cancel_futures=True)

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = message.twist if isinstance(message, TwistStamped) else message
        velocity = twist.linear.x, twist.linear.y, twist.angular.z
        if not all(abs(value) <= MAX_SPEED for value in velocity):
            self.faults.record(Drop("invalid_value", f"a cmd_vel is not finite, or is absurd: {velocity}"))
            return
        self._move()
        self._on_route, self._velocity, self._commanded_at = False, velocity, now_s(self)

    def _move(self) -> None:
        """Follow the last command up to now. A robot whose planner has gone quiet stops."""
        now = now_s(self)
        duration_s = min(now, self._commanded_at + COMMAND_TIMEOUT_S) - self._moved_until
        if duration_s > 0:
            self._pose = unless_blocked(self._pose, drive(self._pose, *self._velocity, duration_s), self._channel.site)
        self._moved_until = now

    def _tick(self) -> None:
        self._move()
        if not self._on_route:
            self._ahead = deque(self._solver.submit(self._hear, [self._pose], [self._step]).result())
        elif not self._ahead:
            self._ahead, self._solving = deque(self._solving.result()), self._solve_ahead()
        self._pose, aoa, snr_db = self._ahead.popleft()
        believed = self._pose._replace(yaw=self._pose.yaw + self._rng.normal(0, self._settings.yaw_std))
        in_frame = header(self._moved_until, self._settings.frame_id)
        if self._settings.tx_speed:
            self._truth.publish(pose_stamped(self._tx_at(self._step), in_frame))
        self._step += 1
        self._poses.publish(pose_stamped(believed, in_frame))
        stamped = header(self._moved_until, self._settings.receiver)
        self._readings.publish(reading_cloud(stamped, None if self._settings.level_only else aoa, snr_db))

    def _tx_at(self, step: int) -> Pose:
        settings = self._settings
        return self._tx_route.pose_at(step * settings.tx_speed / settings.rate + (0.0 if settings.tx else HEAD_START_M))

    def _solve_ahead(self) -> Future[list[tuple[Pose, float, float]]]:
        settings = self._settings
        steps = range(self._steps_solved, self._steps_solved + max(SOLVED_AHEAD, round(settings.rate)))
        self._steps_solved = steps.stop
        return self._solver.submit(
            self._hear, [self._route.pose_at(step * settings.speed / settings.rate) for step in steps], steps
        )

    def _hear(self, poses: list[Pose], steps: Iterable[int]) -> list[tuple[Pose, float, float]]:
        rows = np.array(poses)
        paths = self._channel.paths(np.array([self._tx_at(step)[:2] for step in steps]), rows[:, :2])
        return list(zip(poses, *receive(self._scenario, paths, rows[:, 2], self._solver_rng), strict=True))
