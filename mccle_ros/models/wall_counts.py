"""How many walls lie between a place and any candidate, from a small polar table that is worked out once."""

import math
from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from mccle_ros.maps.occupancy import OccupancyMap

BEARINGS, RINGS, NEAREST_M, FARTHEST_M = 180, 96, 0.3, 300.0
RING_STEP = math.log(FARTHEST_M / NEAREST_M) / (RINGS - 1)
_DIRECTIONS = np.exp(1j * math.tau * np.arange(BEARINGS) / BEARINGS)
_OFFSETS_M = _DIRECTIONS[:, None] * np.geomspace(NEAREST_M, FARTHEST_M, RINGS)
MOST_TABLES = 1024  # that are remembered for one map
_TABLES = WeakKeyDictionary[OccupancyMap, dict[tuple[float, float], Tensor]]()


def wall_table(walls: OccupancyMap, xy: np.ndarray) -> Tensor:
    """uint8 [bearings x rings]."""
    return torch.from_numpy(walls.walls_crossed(xy, _OFFSETS_M).astype(np.uint8).ravel())


def table_index(dx: Tensor, dy: Tensor) -> Tensor:
    """Of the offsets from the place to the candidates. It rounds the range down: many transmitters hang on a wall."""
    bearing = torch.atan2(dy, dx).mul_(BEARINGS / math.tau).round_().remainder_(BEARINGS)
    ring = (torch.hypot(dx, dy) / NEAREST_M).log_().div_(RING_STEP).clamp_(0, RINGS - 1).floor_()
    return ring.add_(bearing, alpha=RINGS).long()


class WallCounts:
    """From each of n places."""

    def __init__(self, walls: OccupancyMap, places_xy: Iterable[tuple[float, float]], device: torch.device) -> None:
        known = _TABLES.setdefault(walls, {})
        if len(known) > MOST_TABLES:
            known.clear()
        places_xy = list(places_xy)
        known |= {xy: wall_table(walls, np.array(xy)) for xy in set(places_xy) - known.keys()}
        self._tables = torch.stack([known[xy] for xy in places_xy]).to(device)

    def __call__(self, dx: Tensor, dy: Tensor) -> Tensor:
        """For offsets [n, k]."""
        return self._tables.gather(1, table_index(dx, dy)).float()
