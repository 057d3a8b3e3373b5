"""Where a robot of some size can drive."""

import math
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.maps.roads import Roads, clearance_cells

MAX_POINTS_ON_A_WAY = 4096
ROAD_STEP_M, MOST_ROAD_NODES = 0.2, 250_000
NODES_TRIED = 64
LEEWAY_M = 0.3  # how near a wall that it is beside already a robot may start to drive


class Floor:
    """A map's free space, less a clearance from walls, in its connected parts."""

    def __init__(self, occupancy: OccupancyMap, clearance_m: float) -> None:
        self.occupancy, self.clearance_m = occupancy, clearance_m

    @cached_property
    def _parts(self) -> np.ndarray:
        """Takes seconds on a large map, and the keep-out mask needs only `occupancy`."""
        occupancy, clearance_m = self.occupancy, self.clearance_m
        clear = occupancy.free
        if occupancy.walls.any():
            clear &= (ndimage.distance_transform_edt(~occupancy.walls) - 0.5) * occupancy.resolution >= clearance_m
        return ndimage.label(clear)[0]

    @cached_property
    def largest_part(self) -> np.ndarray:
        return self._parts == np.bincount(self._parts.ravel(), minlength=2)[1:].argmax() + 1

    def reachable_from(self, xy: np.ndarray) -> np.ndarray:
        """A mask of the map. A robot that is too near a wall belongs to the nearest part."""
        clear = self._parts > 0
        start = self.nearest(clear, xy)
        return clear if start is None else self._parts == self.occupancy.at(self._parts, start)

    def in_sight(self, xy: np.ndarray, ends_xy: np.ndarray) -> np.ndarray:
        """For each of the ends [n, 2], whether the straight way to it from `xy` meets no wall."""
        cells = np.hypot(*(ends_xy - xy).T).max() / self.occupancy.resolution
        ways = np.linspace(xy, ends_xy, min(math.ceil(2 * cells) + 1, MAX_POINTS_ON_A_WAY))
        return self.occupancy.at(self.occupancy.walls, ways).sum(0) == 0

    @cached_property
    def _clearance_cells(self) -> np.ndarray:
        return clearance_cells(self.occupancy.free)

    @cached_property
    def roads(self) -> Roads:
        """Each node is the roomiest cell of its block, so that the lattice misses no narrow door."""
        occupancy = self.occupancy
        stride = max(
            int(ROAD_STEP_M / occupancy.resolution), math.ceil((occupancy.free.sum() / MOST_ROAD_NODES) ** 0.5), 1
        )
        room = np.pad(self._clearance_cells * (self._parts > 0), [(0, -own % stride) for own in self._parts.shape])
        rows = len(room) // stride
        blocks = room.reshape(rows, stride, -1, stride).swapaxes(1, 2).reshape(rows, -1, stride**2)
        # At least half as far from a wall as from any next node, so that no road crosses one.
        usable = blocks.max(2) >= math.sqrt(2) * (stride - 0.5)
        return Roads(occupancy, blocks.max(2), usable, stride, blocks.argmax(2))

    def node_near(self, xy: np.ndarray) -> int | None:
        """Of `roads`, and on this side of any wall if there is such a one."""
        if not len(self.roads.xy):
            return None
        nodes = self._nodes.query(xy, range(1, min(NODES_TRIED, len(self.roads.xy)) + 1))[1]
        return int(nodes[self.in_sight(xy, self.roads.xy[nodes]).argmax()])

    @cached_property
    def _nodes(self) -> KDTree:
        return KDTree(self.roads.xy)

    def is_drivable(self, xy: np.ndarray, ends_xy: np.ndarray) -> np.ndarray:
        """As `in_sight`, but the way also keeps most of the clearance."""
        lengths_m, cell_m = np.hypot(*(ends_xy - xy).T), self.occupancy.resolution
        shares = np.linspace(0, 1, min(math.ceil(2 * lengths_m.max() / cell_m) + 1, MAX_POINTS_ON_A_WAY))[:, None]
        room_m = self.occupancy.at(self._clearance_cells, xy + shares[..., None] * (ends_xy - xy)) * cell_m
        is_clear = (room_m >= max(0.7 * self.clearance_m, cell_m / 2)) | (shares * lengths_m < LEEWAY_M)
        return is_clear.all(0) & self.in_sight(xy, ends_xy)

    def corner(self, xy: np.ndarray, way_xy: np.ndarray, within_m: float) -> np.ndarray:
        """The farthest point along a way [n, 2] that can be driven to straight."""
        ahead_xy = way_xy[: max(np.argmax(np.append(np.hypot(*(way_xy - xy).T) > within_m, True)), 1)]
        drivable = np.flatnonzero(self.is_drivable(xy, ahead_xy))
        return way_xy[max(drivable[-1] if len(drivable) else 0, min(1, len(way_xy) - 1))]

    def way(self, xy: np.ndarray, end_xy: np.ndarray) -> np.ndarray:
        """Points [n, 2] that lead round the walls to `end_xy`, or as near to it as a robot gets."""
        if self.is_drivable(xy, end_xy[None])[0] or (start := self.node_near(xy)) is None:
            return end_xy[None]
        costs, onward = self.roads.towards(start)
        gaps_m = np.where(np.isfinite(costs), np.linalg.norm(self.roads.xy - end_xy, axis=1), np.inf)
        return self.roads.xy[self.roads.way(int(gaps_m.argmin()), onward)[::-1]]

    def nearest(self, mask: np.ndarray, xy: np.ndarray, at_least_m: float = 0.0) -> np.ndarray | None:
        """The position in the mask that is nearest to `xy`, but at least some distance from it."""
        if at_least_m == 0 and self.occupancy.at(mask, xy):
            return xy
        centres = self.occupancy.to_world(np.argwhere(mask)[:, ::-1] + 0.5)
        distances = np.hypot(*(centres - xy).T)
        distances[distances < at_least_m] = np.inf
        return centres[distances.argmin()] if np.isfinite(distances).any() else None
