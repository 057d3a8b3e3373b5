"""Where to measure next among walls: within sight of the transmitter, since only a direct ray settles where it is."""

import numpy as np
from scipy.spatial.distance import cdist

from mccle_ros.planning.floor import Floor
from mccle_ros.planning.ways import Ways, Welcome

SAMPLES = 128  # of the posterior
IN_SIGHT_SHARE = 0.6  # of the mass: with less in sight, the robot drives round to the rest
MODE_M, NEAR_M, REACH_M = 2.0, 1.5, 2.0
DETOUR_M = 60.0  # the cost of a way at which a mode is worth half as much


def is_hidden(floor: Floor, here: np.ndarray, samples_xy: np.ndarray) -> bool:
    return np.mean(floor.occupancy.walls_crossed(here, (samples_xy - here) @ (1, 1j)) == 0) < IN_SIGHT_SHARE


def way_to_mode(floor: Floor, here: np.ndarray, samples_xy: np.ndarray, welcome: Welcome) -> np.ndarray | None:
    """The way to the best of the samples, or as near as the robot gets. None if it is at all of them."""
    ways = Ways(floor, here)
    ends_xy, costs_m = ways.nearest(samples_xy)
    worth = (cdist(samples_xy, samples_xy) < MODE_M).sum(1) / (1 + costs_m / DETOUR_M) * welcome(ends_xy)
    worth /= 1 + (np.linalg.norm(ends_xy - samples_xy, axis=1) / REACH_M) ** 2
    worth *= np.linalg.norm(ends_xy - here, axis=1) > NEAR_M
    return ways.to(ends_xy[worth.argmax()]) if worth.any() else None
