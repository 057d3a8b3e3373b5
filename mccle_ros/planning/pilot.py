"""Steers a robot to a view, round the walls of a floor. It avoids no other obstacle."""

import math

import numpy as np

from mccle_ros.geometry.angles import Pose
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.steering import TURN_TIME_S, steer

LOOK_AHEAD_M = 4.0
ARC_RAD = 0.5  # among walls, a sharper turn is made on the spot: its arc would not keep the clearance


class Pilot:
    def __init__(self, floor: Floor | None = None) -> None:
        self._floor, self._view_xy, self._way_xy = floor, (math.nan, math.nan), np.zeros((0, 2))

    def command(self, robot: Pose, view_xy: tuple[float, float], speed: float) -> tuple[float, float]:
        """Forward speed and turn rate."""
        if self._floor is None:
            return steer(robot, view_xy, speed)
        here = np.array(robot[:2])
        if view_xy != self._view_xy or len(self._way_xy) == 1:  # a straight way may be straight no longer
            self._view_xy, self._way_xy = view_xy, self._floor.way(here, np.array(view_xy))
        ahead_xy = self._way_xy[np.linalg.norm(self._way_xy - here, axis=1).argmin() :]
        x, y = ahead_xy[0] if len(ahead_xy) == 1 else self._floor.corner(here, ahead_xy, LOOK_AHEAD_M)
        forward, turn_rate = steer(robot, (x, y), speed)
        return forward * (abs(turn_rate) * TURN_TIME_S < ARC_RAD), turn_rate
