"""The prior, as the bank's filters look it up."""

from functools import cached_property

import numpy as np

from mccle_ros.inference.prior import Prior


class Ground:
    """A weight for each cell, of which the largest is 1."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self.grid, self.cell_weights, self.is_uniform = prior.grid, prior.cell_weights, prior.is_uniform

    def same_as(self, other: "Ground") -> bool:
        return self.grid == other.grid and self.cell_weights is other.cell_weights

    def at(self, x_cells: np.ndarray, y_cells: np.ndarray) -> np.ndarray:
        """The weight at points that are given in cells from the grid's corner. Zero off the grid."""
        rows, columns = self.grid.shape
        inside = (x_cells >= 0) & (x_cells < columns) & (y_cells >= 0) & (y_cells < rows)
        if self.cell_weights is None:
            return inside.astype(float)
        cell = (y_cells * inside).astype(np.intp) * columns + (x_cells * inside).astype(np.intp)
        return self.cell_weights.take(cell).astype(float) * inside

    def mean_near(self, xy: np.ndarray, half_m: np.ndarray) -> np.ndarray:
        """The rough mean weight [n] within `half_m` [n] of each point [n, 2] along the axes. Zero off the grid."""
        rows, columns = self.grid.shape
        size = np.array([[columns], [rows]], float)
        centre = (np.ascontiguousarray(xy.T) - self.grid.origin[:, None]) / self.grid.resolution
        half = np.maximum(half_m / self.grid.resolution, 1e-6)
        low, high = np.maximum(centre - half, 0), np.minimum(centre + half, size)
        share = np.maximum(high - low, 0) / (2 * half)
        on_grid = share[0] * share[1]
        if self.is_uniform:
            return on_grid
        # The box grows to whole cells, so that four look-ups do.
        first = np.minimum(low, size - 1).astype(np.intp)
        (left, bottom), (right, top) = first, np.maximum(np.ceil(high), first + 1).astype(np.intp)
        sums, below, above = self._summed_area, bottom * (columns + 1), top * (columns + 1)
        total = (sums.take(above + right) - sums.take(above + left)) - (
            sums.take(below + right) - sums.take(below + left)
        )
        return on_grid * np.maximum(total, 0) / ((right - left) * (top - bottom))

    @property
    def reach_m(self) -> float:
        """How far filters reach beyond the ground that is allowed."""
        return self.grid.diagonal_m / 100

    def opens(self, old: "Ground", xy: np.ndarray) -> np.ndarray:
        """Whether the ground about each point was ruled out, and no longer is. A wall that moves a little is not."""
        half_m = np.full(len(xy), old.reach_m)
        return old.mean_near(xy, half_m) < 1e-3 * self.mean_near(xy, half_m)

    @cached_property
    def _summed_area(self) -> np.ndarray:
        """[rows + 1, columns + 1]: the sum of the weights below and to the left of each corner."""
        return np.pad(self._prior.weights.cumsum(0, dtype=float).cumsum(1), ((1, 0), (1, 0)))
