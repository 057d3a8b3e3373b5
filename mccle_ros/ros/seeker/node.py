"""Runs a whole search. It knows nothing but the published messages, as any other planner would."""

import math
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from sensor_msgs.msg import Image
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger

from mccle_ros.geometry.angles import ORIGIN, Pose
from mccle_ros.messages.poses import planar
from mccle_ros.planning.ending import CLOSING_IN, FOUND, GIVEN_UP_M, NOT_FOUND, REACHED_M, SEARCHING, Progress, state_of
from mccle_ros.ros.common import parameters
from mccle_ros.ros.common.conventions import GIVE_UP_TOPIC, possible_prefixes
from mccle_ros.ros.common.faults import Drop, Faults, dropping
from mccle_ros.ros.common.grids import credible_area, read_probability
from mccle_ros.ros.common.messages import now_s
from mccle_ros.ros.common.topics import HEAR_ALL, LATCHED
from mccle_ros.ros.common.transforms import Transforms, tf_available
from mccle_ros.ros.seeker.cmd_vel_driver import CATCH_UP_S, PERIOD_S, CmdVelDriver, position_of
from mccle_ros.ros.seeker.nav2_driver import Nav2Driver
from mccle_ros.ros.seeker.settings import SeekerSettings

IDLE, FOLLOWING, CANCELLED = "idle", "following", "cancelled"
POSE_TIMEOUT_S, EDGE_MASS = 3.0, 0.1
COMPLAIN_S = 10.0  # for this long it waits in silence, and so often it then says what for
LAST_VIEW_PATIENCES = 6  # for so long a search that was driving waits for another view


class SeekerNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("mccle_seeker", **options)
        settings = self._settings = parameters.declare(self, SeekerSettings)
        parameters.warn_of_unknown(self)
        self.faults = Faults(self.get_logger())
        self._driver = (Nav2Driver if settings.drive == "nav2" else CmdVelDriver)(self, settings, self.faults)
        self._tf, self._prefixes = Transforms(self), possible_prefixes(settings.id)
        self._robot: tuple[Pose, str, float] | None = None  # from rx/pose, with its frame and when it came
        self._newest: PoseStamped | None = None
        self._resolution, self._area_m2, self._edge_mass, self._covered = 0.0, math.inf, 0.0, 0.0
        self._present: float | None = None
        self._probability: np.ndarray | None = None  # until it has been judged

        self._states = self.create_publisher(String, "~/state", LATCHED)
        self._views = self.create_publisher(PoseStamped, "~/view", LATCHED)
        self._give_ups = self.create_publisher(PoseStamped, GIVE_UP_TOPIC, 10)
        self.create_subscription(PoseStamped, "rx/pose", self._on_pose, HEAR_ALL)
        topics: dict[str, Any] = {
            "next_view": (PoseStamped, self._on_view),
            "posterior": (OccupancyGrid, lambda grid: setattr(self, "_resolution", grid.info.resolution)),
            "probability": (Image, self._on_probability),
            "present": (Float64, lambda number: setattr(self, "_present", number.data)),
            "covered": (Float64, lambda number: setattr(self, "_covered", number.data)),
        }
        if settings.follow_distance:
            topics = {"odometry": (Odometry, self._on_odometry)}
        for prefix, (name, (kind, callback)) in product(self._prefixes, topics.items()):
            self.create_subscription(kind, f"{prefix}/{name}", callback, LATCHED)
        self.create_service(Trigger, "~/start", self._on_start)
        self.create_service(Trigger, "~/cancel", self._on_cancel)
        self._state = ""
        self._begin() if settings.autostart else self._enter(IDLE)
        self.create_timer(PERIOD_S, self._tick)

    def close(self) -> None:
        self._enter(CANCELLED if self._is_running else self._state)
        self._driver.close()

    @property
    def _is_running(self) -> bool:
        return self._state in (SEARCHING, CLOSING_IN, FOLLOWING)

    def _begin(self) -> None:
        self._view: PoseStamped | None = None  # that it drives to
        self._covered_s = 0.0
        self._given_up: list[tuple[float, float]] = []
        self._progress, self._running_s, self._waited_s = Progress(self._settings.patience), 0.0, 0.0
        self._enter(FOLLOWING if self._settings.follow_distance else SEARCHING)

    def _enter(self, state: str, reason: str = "") -> None:
        if state != self._state:
            self._state = state
            if not self._is_running:
                self._driver.stop()
            self.get_logger().info(f"{state}: {reason}" if reason else state)
            self._states.publish(String(data=state))

    def _on_start(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = not self._is_running
        if response.success:
            self._begin()
        response.message = "started" if response.success else f"it is {self._state} already"
        return response

    def _on_cancel(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self._is_running
        if response.success:
            self._enter(CANCELLED)
        response.message = CANCELLED if response.success else f"nothing runs: its state is '{self._state}'"
        return response

    def _on_pose(self, message: PoseStamped) -> None:
        with self.faults.recording(), dropping("invalid_pose"):
            self._robot = planar(message.pose.position, message.pose.orientation), message.header.frame_id, now_s(self)

    def _on_view(self, message: PoseStamped) -> None:
        with self.faults.recording(), dropping("invalid_pose"):
            planar(message.pose.position, message.pose.orientation)  # refuses what is no pose
            self._newest = message

    def _on_probability(self, image: Image) -> None:
        with self.faults.recording():
            self._probability = read_probability(image)

    def _on_odometry(self, message: Odometry) -> None:
        """It makes for where the transmitter will be, or it would lag. The twist's axes are those of the poses."""
        ahead, velocity = PoseStamped(header=message.header, pose=message.pose.pose), message.twist.twist.linear
        ahead.pose.position.x += CATCH_UP_S * velocity.x
        ahead.pose.position.y += CATCH_UP_S * velocity.y
        self._on_view(ahead)

    def _where(self, frame_id: str) -> Pose | None:
        now = now_s(self)
        with suppress(Drop):
            if self._robot is not None and 0 <= now - self._robot[2] < POSE_TIMEOUT_S:
                pose, own_frame, _ = self._robot
                if not (own_frame and frame_id and tf_available()):
                    return pose
                frame = self._tf.fix_of(own_frame, frame_id, None).pose
                return pose if frame == ORIGIN else frame.compose(pose)
            fix = self._tf.fix_of(self._settings.base_frame, frame_id, None)
            if not fix.stamp or now - fix.stamp < POSE_TIMEOUT_S:
                return fix.pose
        return None

    def _tick(self) -> None:
        if self._is_running and not self._settings.follow_distance:
            self._enter(*self._judged())
        if not self._is_running:
            return
        self._running_s += PERIOD_S
        if lacking := self._drive():
            self._waited_s += PERIOD_S
            self._progress = Progress(self._settings.patience)
            if self._waited_s > COMPLAIN_S:
                self.get_logger().warning(f"waiting, since {lacking}", throttle_duration_sec=COMPLAIN_S)
        else:
            self._waited_s = 0.0

    def _judged(self) -> tuple[str, str]:
        """The state, and the reason for it."""
        if self._probability is not None and self._resolution:
            self._area_m2 = credible_area(self._probability, self._resolution)
            self._edge_mass, self._probability = 1 - float(self._probability[1:-1, 1:-1].sum()), None
        present = self._present if self._present is not None else 1.0 if self._area_m2 < math.inf else 0.5
        # One pose may cover a small floor, before the receiver has had the time to report.
        self._covered_s = (self._covered_s + PERIOD_S) * (self._covered == 1 and present < 1)
        is_covered = self._covered_s > self._settings.patience
        state = state_of(present, is_covered, self._area_m2, self._settings.stop_area)
        reason = f"the 90% region is {self._area_m2:.1f} m²"
        reason += ", at the grid's edge, so the transmitter may be beyond it" * (self._edge_mass > EDGE_MASS)
        if present < 1:
            reason = f"nothing has been heard, and the probability that there is a transmitter is {present:.2f}"
        if state not in (FOUND, NOT_FOUND) and 0 < self._settings.time_limit < self._running_s:
            return NOT_FOUND, f"time_limit has passed; {reason}"
        if state != FOUND and self._has_no_view and self._waited_s > LAST_VIEW_PATIENCES * self._settings.patience:
            return NOT_FOUND, f"no view is left that can be reached; {reason}"
        return state, reason

    @property
    def _has_no_view(self) -> bool:
        """The newest has been given up."""
        view = self._newest
        return view is not None and any(math.dist(own, position_of(view)) < GIVEN_UP_M / 2 for own in self._given_up)

    def _drive(self) -> str:
        """What is lacking, if it cannot."""
        if self._newest is None:
            name = "odometry" if self._settings.follow_distance else "next_view"
            return f"nothing has come on {self._prefixes[0]}/{name}"
        if (robot := self._where(self._newest.header.frame_id)) is None:
            self._driver.stop()
            return f"it has no pose, on rx/pose or of '{self._settings.base_frame}' in TF"
        driver, view = self._driver, self._view
        if (
            view is not None
            and self._state != FOLLOWING
            and (driver.has_failed or self._progress.is_stuck(robot, position_of(view), PERIOD_S))
        ):
            self.get_logger().warning(
                "the view at ({:.1f}, {:.1f}) cannot be reached, and is given up".format(*position_of(view))
            )
            self._given_up.append(position_of(view))
            self._give_ups.publish(view)
            driver.stop()
            view = self._view = None
        is_held = view and driver.holds_views and driver.is_busy and math.dist(robot[:2], position_of(view)) > REACHED_M
        if not is_held and not self._has_no_view and (view is None or position_of(view) != position_of(self._newest)):
            view = self._view = self._newest
            self._views.publish(view)
        if view is None:
            return "every view that is offered has been given up"
        driver.go(robot, view)
        return driver.problem
