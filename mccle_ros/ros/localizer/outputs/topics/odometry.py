"""The position with its velocity. The child frame goes with the transmitter, and keeps the grid's axes."""

import numpy as np
from geometry_msgs.msg import Vector3
from nav_msgs.msg import Odometry

from mccle_ros.geometry.angles import Pose
from mccle_ros.ros.common.messages import header, pose_message
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot, Topic
from mccle_ros.ros.localizer.outputs.topics.pose import estimate

NOT_MEASURED = 1e6  # a variance that makes a filter pass over its value


def _odometry(now: Snapshot) -> Odometry | None:
    posterior = now.posterior
    if not posterior.readings:
        return None
    message = Odometry(header=header(now.described_s, now.header.frame_id), child_frame_id=now.tx_frame)
    xy, covariance = estimate(now)
    message.pose.pose, message.pose.covariance = pose_message(Pose(xy[0], xy[1], 0.0)), _in_six_axes(covariance)
    message.pose.pose.position.z = now.settings.tx_height or 0.0
    velocity, spread = posterior.velocity, posterior.velocity_covariance
    # Silence here would leave the last velocity latched once tx_speed is 0.
    if velocity is None or spread is None:
        velocity, spread = np.zeros(2), now.settings.tx_speed**2 * np.eye(2)
    message.twist.twist.linear = Vector3(x=float(velocity[0]), y=float(velocity[1]))
    message.twist.covariance = _in_six_axes(spread)
    return message


def _in_six_axes(planar: np.ndarray) -> np.ndarray:
    covariance = NOT_MEASURED * np.eye(6)
    covariance[:2, :2] = planar
    return covariance.ravel()


TOPIC = Topic(Odometry, _odometry, needs_reading=True)
