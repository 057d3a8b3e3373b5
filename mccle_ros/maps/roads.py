"""Short ways between places of a map, which keep clear of its walls."""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from mccle_ros.maps.occupancy import OccupancyMap

WALL_TOLL = 6  # a step beside a wall costs this many more


class Roads:
    """A lattice with a node for each block of `stride` by `stride` cells that is `usable`."""

    def __init__(
        self,
        occupancy: OccupancyMap,
        clearance_cells: np.ndarray,
        usable: np.ndarray,
        stride: int,
        within: np.ndarray | int = 0,
    ) -> None:
        """The arrays are on the lattice. `within` numbers the cell of each block, row by row, that is its node."""
        cells = np.argwhere(usable) * stride + np.column_stack(np.divmod((within * usable)[usable], stride))
        self.xy = occupancy.to_world(cells[:, ::-1] + 0.5)
        self.step_m = stride * occupancy.resolution
        number = np.pad(np.where(usable, usable.cumsum().reshape(usable.shape) - 1, -1), 1, constant_values=-1)
        toll, starts, ends, costs = 1 + WALL_TOLL * stride / clearance_cells[usable], [], [], []
        for step in ((0, 1), (1, 0), (1, 1), (1, -1)):
            neighbour = np.roll(number, step, (0, 1))[number >= 0]
            starts.append(np.flatnonzero(neighbour >= 0))
            ends.append(neighbour[starts[-1]])
            costs.append(math.hypot(*step) * toll[starts[-1]])
        edges = np.concatenate(starts), np.concatenate(ends)
        self._graph = sparse.csr_matrix((np.concatenate(costs), edges), (len(self.xy), len(self.xy)))

    def nearest(self, xy: np.ndarray) -> int:
        return int(np.linalg.norm(self.xy - xy, axis=1).argmin())

    def towards(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """For each node: the cost of the way to this one, infinite if there is none; and the next node on that way."""
        return dijkstra(self._graph, directed=False, indices=node, return_predecessors=True)

    def way(self, start: int, onward: np.ndarray) -> list[int]:
        """The nodes from `start`, by the second array of `towards`."""
        nodes = [start]
        while onward[nodes[-1]] >= 0:
            nodes.append(int(onward[nodes[-1]]))
        return nodes


def clearance_cells(free: np.ndarray) -> np.ndarray:
    """From each cell to the nearest that is not free, or to the map's edge."""
    return ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1]
