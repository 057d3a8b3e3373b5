"""A robot's map of walls and free space, at any resolution, origin and rotation."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from mccle_ros.geometry.angles import Pose
from mccle_ros.grid import Grid

LETHAL = 100  # a wall's value in an OccupancyGrid
SUBSAMPLES = 4  # along each side of a grid's cell
RAYS, MOST_WALLS = 360, 16


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """Masks are [rows, columns], with the outer corner of cell (0, 0) at `origin`."""

    walls: np.ndarray
    unknown: np.ndarray
    resolution: float
    origin: Pose

    def same_as(self, other: "OccupancyMap") -> bool:
        placed_alike = (self.resolution, self.origin) == (other.resolution, other.origin)
        return placed_alike and np.array_equal(self.walls, other.walls) and np.array_equal(self.unknown, other.unknown)

    @property
    def free(self) -> np.ndarray:
        return ~(self.walls | self.unknown)

    @property
    def _axes(self) -> np.ndarray:
        """One cell's step along the map's own x and y, as rows."""
        cos, sin = math.cos(self.origin.yaw), math.sin(self.origin.yaw)
        return np.array([[cos, sin], [-sin, cos]]) * self.resolution

    def to_world(self, cells_xy: np.ndarray) -> np.ndarray:
        return cells_xy @ self._axes + self.origin[:2]

    def to_cells(self, xy: np.ndarray) -> np.ndarray:
        return (xy - self.origin[:2]) @ self._axes.T / self.resolution**2

    def at(self, mask: np.ndarray, xy: np.ndarray, outside: bool = False) -> np.ndarray:
        """A mask's value at positions [..., 2]."""
        cells = np.floor(self.to_cells(xy)).astype(np.intp)
        column, row = cells[..., 0], cells[..., 1]
        inside = (row >= 0) & (row < mask.shape[0]) & (column >= 0) & (column < mask.shape[1])
        return np.where(inside, mask[row.clip(0, mask.shape[0] - 1), column.clip(0, mask.shape[1] - 1)], outside)

    def walls_crossed(self, from_xy: np.ndarray, offsets_m: np.ndarray) -> np.ndarray:
        """How many walls lie on the straight way to each offset x + iy, whose direction is rounded to a degree."""
        if not offsets_m.size:
            return np.zeros(offsets_m.shape, np.int16)
        sealed, (x, y) = self._sealed, self.to_cells(from_xy).astype(np.float32) + 1
        degrees = np.rint((np.angle(offsets_m) - self.origin.yaw) * (RAYS / math.tau)).astype(np.intp) % RAYS
        is_used = np.bincount(degrees.ravel(), minlength=RAYS) > 0
        heading = (np.flatnonzero(is_used) * (math.tau / RAYS)).astype(np.float32)[:, None]
        # Only between these steps can a ray be on the map.
        away, radius = math.hypot(x - sealed.shape[1] / 2, y - sealed.shape[0] / 2), math.hypot(*sealed.shape) / 2
        first = int(max(away - radius, 0))
        steps = (np.abs(offsets_m) / self.resolution - first).clip(0, 2 * radius).astype(np.intp)
        along = np.arange(first, first + steps.max() + 1, dtype=np.float32)
        column = (x + along * np.cos(heading)).clip(0, sealed.shape[1] - 1).astype(np.int32)
        row = (y + along * np.sin(heading)).clip(0, sealed.shape[0] - 1).astype(np.int32)
        in_wall = sealed.take(row * sealed.shape[1] + column)
        in_wall[:, 1:] &= ~in_wall[:, :-1]
        return np.minimum(in_wall.cumsum(1, dtype=np.int16)[is_used.cumsum()[degrees] - 1, steps], MOST_WALLS)

    @cached_property
    def _sealed(self) -> np.ndarray:
        """The walls in a free rim, and a cell thicker, so that no ray steps over a thin one."""
        return ndimage.binary_dilation(np.pad(self.walls, 1), np.ones((2, 2)), mask=np.pad(self.walls | True, 1))

    @property
    def corners_xy(self) -> np.ndarray:
        rows, columns = self.walls.shape
        return self.to_world(np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]]))

    def covering_grid(self, resolution: float) -> Grid:
        """Its edges are multiples of `resolution`, so cells stay where they are when the map grows."""
        corners = self.corners_xy / resolution
        low, high = np.floor(corners.min(0) + 1e-3), np.ceil(corners.max(0) - 1e-3)
        (left, bottom), (right, top) = low * resolution, np.maximum(high, low + 1) * resolution
        return Grid(left, bottom, right, top, resolution)

    def share_of_cells(self, mask: np.ndarray, grid: Grid, outside: bool) -> np.ndarray:
        """How much of each of the grid's cells the mask covers, from 0 to 1."""
        subsamples = min(SUBSAMPLES, math.ceil(2 * grid.resolution / self.resolution - 1e-6))
        width = min(round(grid.resolution / subsamples / self.resolution), max(mask.shape))
        values = mask.astype(np.float32)
        if width > 1:
            values = ndimage.uniform_filter(values, width, mode="nearest")
        # From a grid's (row, column) to the map's. scipy puts a cell's centre, not its corner, at its index.
        matrix = (self._axes * grid.resolution / self.resolution**2)[::-1, ::-1]
        total = np.zeros(grid.shape, np.float32)
        for i, j in np.ndindex(subsamples, subsamples):
            first = self.to_cells(grid.origin + (np.array([i, j]) + 0.5) / subsamples * grid.resolution)[::-1] - 0.5
            total += ndimage.affine_transform(
                values, matrix, first, grid.shape, order=0, mode="grid-constant", cval=outside
            )
        return np.where(total > 1e-3, total / subsamples**2, 0)
