"""Where the transmitter may be before any reading."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mccle_ros.grid import Grid
from mccle_ros.inference.raster import Pyramid

ROOTS_ACROSS = 12  # at least; refinement starts from squares this coarse


class Prior:
    """Weights for each cell, with their means over every square of the quadtree."""

    def __init__(self, grid: Grid, weights: ArrayLike | None) -> None:
        self.grid = grid
        self.is_uniform = weights is None
        rows, columns = grid.shape
        self.root_side = 2 ** max(
            0, math.floor(math.log2(min(math.sqrt(rows * columns) / ROOTS_ACROSS, rows, columns)))
        )
        values = np.ones(grid.shape, np.float32) if weights is None else _checked(weights, grid)
        self.pyramid = Pyramid(values, 2 * self.root_side)

    @property
    def weights(self) -> np.ndarray:
        rows, columns = self.grid.shape
        return self.pyramid.level(0)[:rows, :columns]

    @property
    def padded_shape(self) -> tuple[int, int]:
        rows, columns = self.pyramid.level(0).shape
        return rows, columns

    def log_mass(self, squares: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self.pyramid(squares) * squares[:, 2] ** 2)


def _checked(weights: ArrayLike, grid: Grid) -> np.ndarray:
    try:
        values = np.asarray(weights, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("prior must be an array of numbers") from None
    if values.shape != grid.shape:
        raise ValueError(f"prior must have the grid's shape {grid.shape} (rows, columns), not {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError("prior must be finite")
    if values.min() < 0:
        raise ValueError("prior must not be negative")
    if values.max() == 0:
        raise ValueError("prior is zero everywhere: at least one cell must be possible")
    # The lower bound keeps a tiny weight from rounding to "impossible".
    return np.where(values > 0, np.maximum(values / values.max(), 1e-30), 0).astype(np.float32)
