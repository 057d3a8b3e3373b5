"""A closed route for a simulated robot."""

import math

import numpy as np

from mccle_ros.angles import Pose
from mccle_ros.radio.scenario import Scenario


class Route:
    def __init__(self, waypoints_xy: np.ndarray) -> None:
        self._corners = np.concatenate([waypoints_xy, waypoints_xy[:1]])
        self._legs = np.diff(self._corners, axis=0)
        self._starts_m = np.concatenate([[0], np.linalg.norm(self._legs, axis=1).cumsum()])
        self.length_m = float(self._starts_m[-1])

    def pose_at(self, distance_m: float) -> Pose:
        """Heading along the route."""
        distance_m = distance_m % self.length_m if self.length_m else 0.0
        leg = min(int(np.searchsorted(self._starts_m, distance_m, "right")) - 1, len(self._legs) - 1)
        x, y = (float(np.interp(distance_m, self._starts_m, values)) for values in self._corners.T)
        return Pose(x, y, math.atan2(self._legs[leg, 1], self._legs[leg, 0]))


def default_route(scenario: Scenario) -> Route:
    """A loop about the middle of the area."""
    around = np.linspace(-math.pi, math.pi, 12, endpoint=False)
    return Route(
        scenario.area.origin + scenario.area.size_m * (0.5 + 0.25 * np.column_stack([np.cos(around), np.sin(around)]))
    )


def default_transmitter(scenario: Scenario) -> np.ndarray:
    return scenario.area.origin + scenario.area.size_m * (0.786, 0.672)
