"""A closed route for a simulated robot."""

import math

import numpy as np
from scipy import ndimage

from mccle_ros.geometry.angles import Pose
from mccle_ros.maps.roads import Roads, clearance_cells
from mccle_ros.maps.site import Site

NODES_ACROSS = 120
CORNERS = np.array([(0.08, 0.1), (0.7, 0.1), (0.7, 0.5), (0.37, 0.9), (0.08, 0.5)])  # shares of the area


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


def default_route(site: Site) -> Route:
    """In free space, a loop about the middle. Among walls, a short way round some corners that keeps clear."""
    area = site.area
    if site.occupancy is None:
        around = np.linspace(-math.pi, math.pi, 12, endpoint=False)
        return Route(area.origin + area.size_m * (0.5 + 0.25 * np.column_stack([np.cos(around), np.sin(around)])))

    stride = math.ceil(max(site.open.shape) / NODES_ACROSS)
    clearance = clearance_cells(site.open)[::stride, ::stride]
    parts, _ = ndimage.label(clearance >= min(stride, clearance.max()))
    if not parts.any():
        raise ValueError("the scene's free space is too narrow to drive in")
    usable = parts == np.bincount(parts.ravel())[1:].argmax() + 1
    roads = Roads(site.occupancy, clearance, usable, stride)
    stops = [roads.nearest(corner) for corner in area.origin + CORNERS * area.size_m]
    path = [stops[0]]
    for stop in [*stops[1:], stops[0]]:
        path += roads.way(path[-1], roads.towards(stop)[1])[1:]
    return Route(roads.xy[path])


def default_transmitter(site: Site) -> np.ndarray:
    wanted = site.area.origin + site.area.size_m * ((0.786, 0.672) if site.occupancy is None else (0.8, 0.76))
    if site.occupancy is None:
        return wanted
    # Not inside a box, from which nothing would be heard.
    if site.occupancy.at(floor := site.main_floor, wanted):
        return wanted
    free = site.occupancy.to_world(np.argwhere(floor)[:, ::-1] + 0.5)
    return free[np.linalg.norm(free - wanted, axis=1).argmin()]
