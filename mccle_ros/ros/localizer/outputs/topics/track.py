"""The recent track of a transmitter that moves, smoothed. Each pose faces the way that it went."""

import math

from nav_msgs.msg import Path

from mccle_ros.geometry.angles import Pose
from mccle_ros.ros.common.messages import header, pose_stamped
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot, Topic


def _track(now: Snapshot) -> Path:
    poses = []
    for point in now.posterior.track:
        pose = Pose(point.xy[0], point.xy[1], math.atan2(point.velocity[1], point.velocity[0]))
        poses.append(pose_stamped(pose, header(point.stamp, now.header.frame_id)))
        poses[-1].pose.position.z = now.settings.tx_height or 0.0
    return Path(header=now.header, poses=poses)


TOPIC = Topic(Path, _track, planning=True)
