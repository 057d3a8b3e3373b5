"""What every source of poses is."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from mccle_ros.geometry.trajectory import Fix
from mccle_ros.messages.poses import placeholder_notice
from mccle_ros.ros.common.faults import Faults
from mccle_ros.ros.common.transforms import Transforms
from mccle_ros.ros.localizer.settings import LocalizerSettings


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
        self.start(settings)

    def start(self, settings: LocalizerSettings) -> None:
        """Subscribe, and keep each subscription in `subscriptions`."""

    def note_placeholder(self, topic: str, message: Any) -> None:
        if not self.note and (notice := placeholder_notice(message)):
            self.note = f"on {topic}, {notice}"
            self.node.get_logger().warning(self.note)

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
