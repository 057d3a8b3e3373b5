"""A robot that drives like a wheelchair, and how to steer it to a point."""

import math

import numpy as np

from mccle_ros.geometry.angles import Pose, wrap
from mccle_ros.maps.site import Site

TURN_RATE = 1.5  # rad/s
TURN_TIME_S = 0.5


def steer(robot: Pose, target_xy: tuple[float, float], speed: float) -> tuple[float, float]:
    """Forward speed and turn rate. It slows down while it points the wrong way."""
    error = wrap(math.atan2(target_xy[1] - robot.y, target_xy[0] - robot.x) - robot.yaw)
    return speed * max(math.cos(error), 0.0), max(-TURN_RATE, min(TURN_RATE, error / TURN_TIME_S))


def drive(robot: Pose, forward: float, left: float, turn_rate: float, duration_s: float) -> Pose:
    """The pose after holding a velocity, given in the robot's frame."""
    half_turn = Pose(0.0, 0.0, turn_rate * duration_s / 2)
    return robot.compose(half_turn).compose(Pose(forward * duration_s, left * duration_s, 0.0)).compose(half_turn)


def unless_blocked(robot: Pose, moved: Pose, site: Site) -> Pose:
    """A wall stops the robot, which can still turn."""
    is_blocked = site.occupancy is not None and not site.contains(np.linspace(robot[:2], moved[:2], 20)[1:]).all()
    return robot._replace(yaw=moved.yaw) if is_blocked else moved
