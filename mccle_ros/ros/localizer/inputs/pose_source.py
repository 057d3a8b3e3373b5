"""What every source of poses is, and how it keeps its recent ones."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from mccle_ros.geometry.trajectory import Fix, Trajectory
from mccle_ros.messages.poses import placeholder_notice
from mccle_ros.ros.common.faults import Drop, Faults, dropping
from mccle_ros.ros.common.topics import HEAR_ALL, subscribe
from mccle_ros.ros.common.transforms import Transforms
from mccle_ros.ros.localizer.settings import LocalizerSettings
from mccle_ros.stamps import RestartWatch, are_two_clocks, name_clock

POSES_KEPT = 4096


class PoseSource:
    """`topic` is where its poses are wanted from, if it has use for one. It calls `on_pose` after each."""

    gives_array = False  # its pose is the array's own, so `mount.base_frame` has nothing to add
    child_frame = ""  # the frame whose pose it gives, if its messages name one
    note = ""  # for the diagnostics, and no warning

    def __init__(
        self,
        node: Node,
        settings: LocalizerSettings,
        topic: str,
        tf: Transforms,
        faults: Faults,
        on_pose: Callable[[], None],
    ) -> None:
        self.node, self.topic, self.tf, self.faults, self.on_pose = node, topic, tf, faults, on_pose
        self.subscriptions: list[Any] = []
        self.ignore_covariance = settings.pose.ignore_covariance
        self.start(settings)

    def start(self, settings: LocalizerSettings) -> None:
        """Subscribe, by `listen`."""

    def listen(self, kind: type, topic: str, take: Callable[[Any], None], qos: QoSProfile = HEAR_ALL) -> None:
        """`take` gets each message, and refuses a bad one with a ValueError."""

        def on_message(message: Any) -> None:
            with self.faults.recording():
                with dropping("invalid_pose"):
                    take(message)
                if not (self.note or self.ignore_covariance) and (notice := placeholder_notice(message)):
                    self.note = f"on {topic}, {notice}"
                    self.node.get_logger().warning(self.note)
                self.on_pose()

        self.subscriptions.append(subscribe(self.node, kind, topic, on_message, qos))

    def fix(self, receiver: str, stamp: float, settings: LocalizerSettings, last_try: bool) -> Fix:
        """In the grid's frame. Before the last try, a Drop means "not yet"."""
        raise NotImplementedError

    def latest_stamp(self, receiver: str, settings: LocalizerSettings) -> float | None:
        """The latest time that it has a pose for, if it has any."""
        raise NotImplementedError

    def silent_topics(self) -> list[str]:
        """Those that it needs and has never heard."""
        return []

    def problems(self, settings: LocalizerSettings) -> list[str]:
        """What is amiss, though no message is dropped for it."""
        return []


class RecentPoses:
    """Those of one topic."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.trajectory = Trajectory(POSES_KEPT)
        self.latest_stamp: float | None = None
        self._restart: RestartWatch[Fix] = RestartWatch()

    def add(self, fix: Fix) -> None:
        if since_restart := self._restart.observe(fix.stamp, fix):
            self.trajectory = Trajectory(POSES_KEPT)
        for each in since_restart or [fix]:
            self.trajectory.add(each)
        self.latest_stamp = fix.stamp

    def at(
        self, stamp: float, max_age_s: float, latched: bool, last_try: bool, update: tuple[float, float] = (0.0, 0.0)
    ) -> Fix:
        """`update` is how far the robot moves and turns before its source sends another pose."""
        if fix := self.trajectory.between(stamp, max_age_s):
            return fix
        nearest = self.trajectory.nearest(stamp)
        if nearest is None:
            raise Drop("no_pose", f"no pose has arrived on {self.name}")
        gap_s = abs(nearest.stamp - stamp)
        if are_two_clocks(nearest.stamp, stamp, latched) and not (latched and nearest.stamp == 0):
            raise Drop(
                "clock_mismatch",
                f"two clocks: readings are on {name_clock(stamp)}, poses on {name_clock(nearest.stamp)}; "
                "give every node the same use_sim_time",
            )
        # A latched pose stands until the next, and no later one is worth waiting for.
        if latched and gap_s > max_age_s and (standing := self.trajectory.last_before(stamp)):
            return standing.held(*update)
        if last_try and (fix := self.trajectory.near(stamp, max_age_s)):
            return fix.held(*update)
        raise Drop("no_pose", f"no pose near a reading: the nearest on {self.name} is {gap_s:.2f} s off (pose.max_age)")
