"""The most probable position."""

import math

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from mccle_ros.geometry.angles import Pose
from mccle_ros.ros.common.messages import pose_message
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot, Topic

UNKNOWN_DISTANCE_M = 1e4


def estimate(now: Snapshot) -> tuple[np.ndarray, np.ndarray]:
    """The position and its covariance. That is its mean squared error, so it reaches every other mode."""
    posterior = now.posterior
    xy = posterior.map_xy if posterior.readings else posterior.mean_xy
    covariance = posterior.covariance + np.outer(posterior.mean_xy - xy, posterior.mean_xy - xy)
    return xy, covariance + now.is_direction_only * UNKNOWN_DISTANCE_M**2 * np.eye(2)


def _pose(now: Snapshot) -> PoseWithCovarianceStamped | None:
    if not now.posterior.readings:
        return None
    covariance = np.zeros((6, 6))
    xy, covariance[:2, :2] = estimate(now)
    covariance[5, 5] = math.pi**2 / 3  # no heading is known
    message = PoseWithCovarianceStamped(header=now.header)
    message.pose.pose, message.pose.covariance = pose_message(Pose(xy[0], xy[1], 0.0)), covariance.ravel()
    message.pose.pose.position.z = now.settings.tx_height or 0.0
    return message


TOPIC = Topic(PoseWithCovarianceStamped, _pose, always=True, needs_reading=True)
