"""Drives to a view by Nav2's action `NavigateToPose`."""

import math
import time
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from rclpy.node import Node
from std_msgs.msg import Header

from mccle_ros.geometry.angles import Pose
from mccle_ros.planning.ending import REACHED_M
from mccle_ros.ros.common.faults import Faults
from mccle_ros.ros.seeker.cmd_vel_driver import position_of
from mccle_ros.ros.seeker.settings import SeekerSettings

ACTION = "navigate_to_pose"
ANSWER_S, RETRY_S = 5.0, 1.0  # in wall time: for Nav2 to answer a request; and before one is repeated


class Nav2Driver:
    holds_views = True  # each new goal makes Nav2 plan anew

    def __init__(self, node: Node, settings: SeekerSettings, faults: Faults) -> None:
        try:
            from nav2_msgs.action import NavigateToPose
        except ImportError:
            raise ImportError("parameter drive: nav2 needs the package nav2_msgs, which is not installed") from None
        self._node, self._kind, self._client = node, NavigateToPose, ActionClient(node, NavigateToPose, ACTION)
        self.is_busy = self.has_failed = False
        self.problem = ""
        self._view: PoseStamped | None = None  # that was asked for last
        self._goal: Any = None  # the handle of that view, once Nav2 has accepted it
        self._accepted: Any = None  # the latest such handle: that goal runs on if the next is refused
        self._ask_at = 0.0
        self._unanswered: list[Any] = []

    def go(self, robot: Pose, view: PoseStamped) -> None:
        """A new goal takes the place of the one before, so the robot does not stop in between."""
        # A goal that comes just as Nav2 ends the path of the one before succeeds at once, and is sent again.
        is_taken = self._goal is not None and (self.is_busy or math.dist(robot[:2], position_of(view)) <= REACHED_M)
        if view is self._view and (is_taken or time.monotonic() < self._ask_at):
            return
        if not self._client.server_is_ready():
            self.problem = f"Nav2 does not offer {ACTION}"
            return
        self._view, self._goal, self._ask_at = view, None, time.monotonic() + ANSWER_S
        self.is_busy, self.has_failed = True, False
        # Without a stamp, Nav2 takes the latest transform.
        goal = self._kind.Goal(pose=PoseStamped(header=Header(frame_id=view.header.frame_id), pose=view.pose))
        self._awaiting(self._client.send_goal_async(goal)).add_done_callback(partial(self._on_answer, view))

    def stop(self) -> None:
        if self._accepted is not None and self.is_busy:
            self._awaiting(self._accepted.cancel_goal_async())
        self._view = self._goal = self._accepted = None
        self.is_busy = self.has_failed = False

    def close(self) -> None:
        """Waits for Nav2's answers, or the robot would drive on."""
        self.stop()
        deadline = time.monotonic() + ANSWER_S
        while not all(own.done() for own in self._unanswered) and time.monotonic() < deadline:
            for _ in range(2):  # an answer's callback runs in the spin after it
                self._node.executor.spin_once(timeout_sec=0.05)

    def _awaiting(self, future: Any) -> Any:
        self._unanswered = [*(own for own in self._unanswered[-16:] if not own.done()), future]
        return future

    def _on_answer(self, view: PoseStamped, answer: Any) -> None:
        goal, self._ask_at = answer.result(), time.monotonic() + RETRY_S
        if not goal.accepted:
            self.problem = "Nav2 refuses goals, as it does until it is active"
        elif self._view is None:  # it was stopped meanwhile
            self._awaiting(goal.cancel_goal_async())
        else:
            self._accepted, self._goal, self.problem = goal, goal if view is self._view else None, ""
            goal.get_result_async().add_done_callback(partial(self._on_result, goal))

    def _on_result(self, goal: Any, result: Any) -> None:
        if goal is self._goal:
            self.is_busy, self.has_failed = False, result.result().status != GoalStatus.STATUS_SUCCEEDED
