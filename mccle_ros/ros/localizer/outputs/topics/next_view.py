"""Where the robot should measure next."""

from geometry_msgs.msg import PoseStamped

from mccle_ros.ros.common.messages import pose_stamped
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot, Topic


def _next_view(now: Snapshot) -> PoseStamped | None:
    return now.plan.view and pose_stamped(now.plan.view, now.header)


TOPIC = Topic(PoseStamped, _next_view, planning=True, needs_reading=True, follows_robot=True)
