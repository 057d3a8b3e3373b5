"""Where the robot should go, and where not."""

import math

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Float64

from mccle_ros.planning.goal import approach_goal, goal_outside
from mccle_ros.planning.keepout import Keepout
from mccle_ros.ros.common.grids import cells_message
from mccle_ros.ros.common.messages import pose_stamped
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot, Topic


def _goal(now: Snapshot) -> PoseStamped | None:
    """A reachable place near the transmitter."""
    if now.latest is None or now.robot is None:
        return None
    plan, posterior, floor = now.settings.plan, now.posterior, now.floor()
    goal = None
    if plan.standoff is None:
        goal = goal_outside(posterior, now.robot, plan.keepout_level, plan.keepout_margin, plan.clearance, floor)
    # A mask that would leave no floor is not lethal.
    goal = goal or approach_goal(posterior, now.robot, plan.standoff or 0.0, floor)
    return None if goal is None else pose_stamped(goal, now.header)


def _next_view(now: Snapshot) -> PoseStamped | None:
    """Where the robot should measure next."""
    return now.plan.view and pose_stamped(now.plan.view, now.header)


def _keepout(now: Snapshot) -> OccupancyGrid:
    """The credible region, as a mask for Nav2."""
    plan = now.settings.plan
    keepout = Keepout(
        plan.keepout_level, plan.keepout_margin, plan.clearance, plan.keepout_span or math.inf, plan.keepout_cells
    )
    values, cells, objection = keepout.mask(now.posterior, now.robot, now.floor())
    if objection:
        now.problems["keepout"] = f"too little is known for a keep-out mask that forbids the region: {objection}"
    values = np.where(values > 0, values, np.int8(plan.keepout_outside))
    return cells_message(values, cells.resolution, cells.origin, now.header)


TOPICS = {
    "goal": Topic(PoseStamped, _goal, planning=True, needs_reading=True),
    "next_view": Topic(PoseStamped, _next_view, planning=True, needs_reading=True, follows_robot=True),
    "keepout": Topic(OccupancyGrid, _keepout, planning=True, follows_robot=True),
    # How much of the floor a search has covered.
    "covered": Topic(Float64, lambda now: Float64(data=now.plan.covered), planning=True, follows_robot=True),
}
