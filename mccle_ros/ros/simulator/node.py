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
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2

from mccle_ros.geometry.angles import Pose
from mccle_ros.maps.site import Site
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.steering import drive, unless_blocked
from mccle_ros.radio.antenna import Element
from mccle_ros.radio.channel import Paths
from mccle_ros.radio.ray_tracing import open_channel
from mccle_ros.radio.receiver import receive
from mccle_ros.radio.route import Route, default_route, default_transmitter
from mccle_ros.radio.scenario import load_scenario
from mccle_ros.ros.common import parameters
from mccle_ros.ros.common.faults import Drop, Faults
from mccle_ros.ros.common.grids import map_message
from mccle_ros.ros.common.messages import header, now_s, pose_stamped, reading_cloud
from mccle_ros.ros.common.topics import CMD_VEL, LATCHED, command_type, warn_of_other_type
from mccle_ros.ros.simulator.mobile_base import ODOMETRY_RATE_HZ, SCAN_RATE_HZ, MobileBase
from mccle_ros.ros.simulator.settings import SimulatorSettings

SOLVED_AHEAD = 32  # readings along the waypoints, traced while the batch before them is being published
COMMAND_TIMEOUT_S = 1.0
MAX_SPEED = 1000.0
CLEARANCE_M = 0.3
HEAD_START_M = 8.0  # of a moving transmitter on the scenario's own route, which is also the robot's
LATEST_ONLY = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
STANDING = (0.0, 0.0, 0.0)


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


def _with_boxes(site: Site, obstacles: tuple[float, ...]) -> Site:
    """The world that the robot drives in."""
    if not obstacles:
        return site
    if (occupancy := site.occupancy) is None:
        raise ValueError("obstacles need a scenario with a map, such as building-1")
    walls, half_cell_m = occupancy.walls.copy(), occupancy.resolution / 2
    centres_xy = occupancy.to_world(np.indices(walls.shape).transpose(1, 2, 0)[..., ::-1] + 0.5)
    for low_xy, high_xy in np.reshape(obstacles, (-1, 2, 2)):
        walls |= ((centres_xy > low_xy - half_cell_m) & (centres_xy < high_xy + half_cell_m)).all(-1)
    if not (world := replace(occupancy, walls=walls)).free.any():
        raise ValueError("obstacles must leave some of the floor free")
    return Site(site.area, world)


class SimulatorNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("mccle_simulator", **options)
        settings = self._settings = parameters.declare(self, SimulatorSettings)
        parameters.warn_of_unknown(self)
        self._base = MobileBase(self, settings.frame_id, settings.receiver) if settings.nav2 else None
        scenario = load_scenario(settings.scenario)
        if settings.nav2 and not scenario.scene.source:
            raise ValueError("parameter nav2 needs a scenario with a map, such as building-1")
        if settings.level_only:
            scenario = replace(scenario, element=Element(pattern="isotropic"))
        self._scenario = replace(scenario, tx_power_dbm=scenario.tx_power_dbm + settings.power_offset_db)
        self._channel = open_channel(scenario, settings.channel)
        site = self._channel.site
        self._world = _with_boxes(site, settings.obstacles)
        self._route, self._step = _through(settings.waypoints, site), 0
        if settings.tx_speed:
            self._tx_route = _through(settings.tx, site)
        else:
            self._tx_route = Route(np.array([settings.tx or default_transmitter(site)]))
        self._rng = np.random.default_rng(settings.seed)
        self.faults = Faults(self.get_logger())

        self._pose = self._route.pose_at(0.0)
        if settings.nav2 and not settings.waypoints and site.occupancy is not None:
            # The scenario's own route may begin nearer to a wall than Nav2 will plan from.
            floor = Floor(site.occupancy, CLEARANCE_M)
            if (start_xy := floor.nearest(floor.largest_part, np.array(self._pose[:2]))) is not None:
                self._pose = self._pose._replace(x=start_xy[0], y=start_xy[1])
        self._on_route = settings.follow == "waypoints"
        self._solver, self._steps_solved = ThreadPoolExecutor(1), 0
        self._solver_rng = np.random.default_rng([settings.seed, 1])
        # The first batch also compiles the solver, before any tick has to wait for it.
        self._solving: Future[Any] = self._solve_ahead()
        self._ahead = deque(self._solving.result())
        if self._on_route:
            self._solving = self._solve_ahead()
        self._velocity, self._commanded_at, self._moved_until = STANDING, -math.inf, now_s(self)
        self._driven = STANDING  # what came of the command

        self._poses = self.create_publisher(PoseStamped, "rx/pose", 10)
        self._readings = self.create_publisher(PointCloud2, "rx/measurement", 10)
        self._truth = self.create_publisher(PoseStamped, "tx/truth", LATCHED)
        self._truth.publish(pose_stamped(self._tx_at(0), header(now_s(self), settings.frame_id)))
        if site.occupancy is not None:
            self._map = self.create_publisher(OccupancyGrid, "scene/map", LATCHED)
            self._map.publish(map_message(site.occupancy, header(now_s(self), settings.frame_id)))
        self.create_subscription(command_type(settings.enable_stamped_cmd_vel), CMD_VEL, self._on_command, LATEST_ONLY)
        warn_of_other_type(self, settings.enable_stamped_cmd_vel, self.get_publishers_info_by_topic)
        self.create_timer(1 / settings.rate, self._tick)
        if self._base is not None:
            self.create_timer(1 / ODOMETRY_RATE_HZ, self._publish_odometry)
            self.create_timer(1 / SCAN_RATE_HZ, self._publish_scan)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.get_logger().info(f"ready: scenario '{scenario.name}', channel {self._channel.name}")

    def close(self) -> None:
        self._solver.shutdown(cancel_futures=True)

    def _on_parameters(self, changes: list[Parameter]) -> SetParametersResult:
        try:
            self._world = _with_boxes(self._channel.site, parameters.changed(self._settings, changes).obstacles)
        except ValueError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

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
            moved = drive(self._pose, *self._velocity, duration_s)
            self._pose = unless_blocked(self._pose, moved, self._world)
            self._driven = self._velocity if self._pose == moved else (0.0, 0.0, self._velocity[2])
        elif now > self._moved_until:
            self._driven = STANDING
        self._moved_until = now

    def _publish_odometry(self) -> None:
        assert self._base is not None
        self._move()
        self._base.publish_odometry(self._pose, self._driven, self._moved_until)

    def _publish_scan(self) -> None:
        assert self._base is not None
        self._publish_odometry()  # so that TF has the scan's stamp
        self._base.publish_scan(self._pose, self._world, self._moved_until)

    def _tick(self) -> None:
        """Never waits for the solver, or commands and odometry would too. A slow solver gives fewer readings."""
        self._move()
        if self._on_route:
            if not self._ahead:
                if not self._solving.done():
                    return
                self._ahead, self._solving = deque(self._solving.result()), self._solve_ahead()
            self._pose, aoa, snr_db = self._ahead.popleft()
        believed = self._pose._replace(yaw=self._pose.yaw + self._rng.normal(0, self._settings.yaw_std))
        in_frame = header(self._moved_until, self._settings.frame_id)
        if self._settings.tx_speed:
            self._truth.publish(pose_stamped(self._tx_at(self._step), in_frame))
        self._poses.publish(pose_stamped(believed, in_frame))
        if self._on_route:
            self._publish_reading(self._moved_until, aoa, snr_db)
        elif self._solving.done():
            solved, self._solving = (
                self._solving,
                self._solver.submit(self._listen, self._pose, self._step, self._moved_until),
            )
            solved.result()  # raises what went wrong on the solver's thread
        self._step += 1

    def _listen(self, pose: Pose, step: int, stamp_s: float) -> None:
        ((_, aoa, snr_db),) = self._hear([pose], [step])
        self._publish_reading(stamp_s, aoa, snr_db)

    def _publish_reading(self, stamp_s: float, aoa: float, snr_db: float) -> None:
        stamped = header(stamp_s, self._settings.receiver)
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
        tx_xy = np.array([self._tx_at(step)[:2] for step in steps])
        paths = self._channel.paths(tx_xy, rows[:, :2]) if self._settings.tx_on else Paths(*np.zeros((4, len(rows), 1)))
        return list(zip(poses, *receive(self._scenario, paths, rows[:, 2], self._solver_rng), strict=True))
