"""The ways from where a robot stands: round the walls of a floor or, without one, straight."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from mccle_ros.planning.floor import Floor

Welcome = Callable[[np.ndarray], np.ndarray]  # a factor from 0 to 1 on the worth of each of the places [n, 2]


def anywhere(places_xy: np.ndarray) -> np.ndarray:
    return np.ones(len(places_xy))


class Ways:
    def __init__(self, floor: Floor | None, here: np.ndarray) -> None:
        start = floor.node_near(here) if floor else None
        self._here, self._roads = here, None if floor is None or start is None else floor.roads
        if self._roads is not None and start is not None:
            self._costs, self._onward = self._roads.towards(start)
            self._reachable = np.flatnonzero(np.isfinite(self._costs))
            self._tree = KDTree(self._roads.xy[self._reachable], balanced_tree=False, compact_nodes=False)

    def nearest(self, places_xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each place, the nearest that the robot can reach, and the cost of the way there in metres."""
        if self._roads is None:
            return places_xy, np.linalg.norm(places_xy - self._here, axis=1)
        nodes = self._reachable[self._tree.query(places_xy)[1]]
        return self._roads.xy[nodes], self._costs[nodes] * self._roads.step_m

    def to(self, end_xy: np.ndarray) -> np.ndarray:
        """Points [n, 2] that lead there, or as near as the robot gets."""
        if self._roads is None:
            return self._here + (end_xy - self._here) * np.geomspace(1e-5, 1, 1000)[:, None]
        return self._roads.xy[self._roads.way(self._reachable[self._tree.query(end_xy)[1]], self._onward)[::-1]]
