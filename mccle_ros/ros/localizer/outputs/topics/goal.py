"""A reachable place near the transmitter."""

from geometry_msgs.msg import PoseStamped

from mccle_ros.planning.goal import approach_goal, goal_outside
from mccle_ros.ros.common.messages import pose_stamped
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot, Topic


def _goal(now: Snapshot) -> PoseStamped | None:
    if now.latest is None or now.robot is None:
        return None
    plan, posterior, floor = now.settings.plan, now.posterior, now.floor()
    goal = None
    if plan.standoff is None:
        goal = goal_outside(posterior, now.robot, plan.keepout_level, plan.keepout_margin, plan.clearance, floor)
    # A mask that would leave no floor is not lethal.
    goal = goal or approach_goal(posterior, now.robot, plan.standoff or 0.0, floor)
    return None if goal is None else pose_stamped(goal, now.header)


TOPIC = Topic(PoseStamped, _goal, planning=True, needs_reading=True)
