"""Where transmitters and receivers can stand: a scenario's area, less its walls."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from mccle_ros.geometry.angles import Pose
from mccle_ros.grid import Area, Grid
from mccle_ros.maps.occupancy import OccupancyMap


@dataclass(frozen=True, eq=False)
class Site:
    area: Area
    occupancy: OccupancyMap | None = None  # None in free space

    def sample(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        """Positions [*shape, 2], uniform over the free space."""
        if self.occupancy is None:
            return self.area.sample(rng, *shape)
        cells = self.free_cells[rng.integers(len(self.free_cells), size=shape)]
        return self.occupancy.to_world(cells + rng.random((*shape, 2)))

    def contains(self, xy: np.ndarray) -> np.ndarray:
        if self.occupancy is not None:
            return self.occupancy.at(self.open, xy)
        relative = (xy - self.area.origin) / self.area.size_m
        return (np.abs(relative[..., 0] - 0.5) <= 0.5) & (np.abs(relative[..., 1] - 0.5) <= 0.5)

    @property
    def free_area_m2(self) -> float:
        if self.occupancy is None:
            return float(self.area.size_m.prod())
        return len(self.free_cells) * self.occupancy.resolution**2

    def prior(self, grid: Grid) -> np.ndarray | None:
        return None if self.occupancy is None else self.occupancy.share_of_cells(self.open, grid, outside=False)

    @cached_property
    def free_cells(self) -> np.ndarray:
        """[n, 2] as column, row: the map's free cells whose centres are in the area."""
        assert self.occupancy is not None
        cells = np.argwhere(self.occupancy.free)[:, ::-1]
        cells = cells[Site(self.area).contains(self.occupancy.to_world(cells + 0.5))]
        if not len(cells):
            raise ValueError("the scene has no free space within the scenario's area")
        return cells

    @cached_property
    def open(self) -> np.ndarray:
        """`free_cells` as a mask of the map."""
        assert self.occupancy is not None
        mask = np.zeros_like(self.occupancy.walls)
        mask[self.free_cells[:, 1], self.free_cells[:, 0]] = True
        return mask

    @cached_property
    def main_floor(self) -> np.ndarray:
        """The largest connected part of `open`."""
        parts = ndimage.label(self.open)[0]
        return parts == np.bincount(parts.ravel())[1:].argmax() + 1


def pack_map(occupancy: OccupancyMap) -> tuple[dict[str, Any], np.ndarray]:
    """For a file: the placement, and a byte a cell."""
    cells = (occupancy.walls + 2 * occupancy.unknown).astype(np.uint8)
    return {"resolution": occupancy.resolution, "origin": list(occupancy.origin), "shape": list(cells.shape)}, cells


def unpack_map(placement: dict[str, Any], cells: np.ndarray) -> OccupancyMap:
    return OccupancyMap(cells == 1, cells == 2, float(placement["resolution"]), Pose(*placement["origin"]))
