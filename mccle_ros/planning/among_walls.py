"""Where to measure next among walls: within sight of the transmitter, since only a direct ray settles where it is."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mccle_ros.planning.floor import Floor

IN_SIGHT_SHARE = 0.6  # of the mass: with less in sight, the robot drives round to the rest
MODE_M, NEAR_M, REACH_M = 2.0, 1.5, 2.0
DETOUR_COST = 400.0  # of `Roads`, about 25 m, at which a mode is worth half as much


def way_round(floor: Floor, here: np.ndarray, samples_xy: np.ndarray, step_m: float) -> np.ndarray | None:
    """The next corner on the way to the best of the hidden samples. None if enough is in sight, or none is in reach."""
    is_hidden, roads = ~floor.in_sight(here, samples_xy), floor.roads
    if is_hidden.mean() < 1 - IN_SIGHT_SHARE or (start := floor.node_near(here)) is None:
        return None
    costs, onward = roads.towards(start)
    reachable, hidden_xy = np.flatnonzero(np.isfinite(costs)), samples_xy[is_hidden]
    gaps_m, nearest = KDTree(roads.xy[reachable]).query(hidden_xy)
    nodes = reachable[nearest]
    worth = (cdist(hidden_xy, hidden_xy) < MODE_M).sum(1) / (1 + costs[nodes] / DETOUR_COST)
    worth *= (gaps_m < REACH_M) & (np.linalg.norm(roads.xy[nodes] - here, axis=1) > NEAR_M)
    if not worth.any():
        return None
    return floor.corner(here, roads.xy[roads.way(int(nodes[worth.argmax()]), onward)[::-1]], step_m)
