"""Where the transmitter may be before any reading."""

from functools import cached_property

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from mccle_ros.grid import Grid
from mccle_ros.models.residuals import Candidates

WINDOW = 0.4  # the deviation of the Gaussian that stands for a square, over its side: narrower ones leave gaps
LEAST_WEIGHT = 1e-20  # keeps a tiny weight from rounding to "impossible"


class Prior:
    """A weight for each cell, of which the largest is 1."""

    def __init__(self, grid: Grid, weights: ArrayLike | None, device: torch.device) -> None:
        self.grid, self.device = grid, device
        self.cell_weights = None if weights is None else _checked(weights, grid)  # None if they are all the same
        self.size = torch.tensor(grid.shape[::-1], dtype=torch.float64, device=device)  # columns and rows
        self.origin = torch.as_tensor(grid.origin, dtype=torch.float64, device=device)

    @property
    def is_uniform(self) -> bool:
        return self.cell_weights is None

    @property
    def weights(self) -> np.ndarray:
        return np.ones(self.grid.shape, np.float32) if self.cell_weights is None else self.cell_weights

    @cached_property
    def on_device(self) -> Tensor | None:
        return None if self.cell_weights is None else torch.as_tensor(self.cell_weights, device=self.device)

    def within(self, low: Tensor, high: Tensor) -> Tensor:
        """The sum of the weights over boxes, whose corners [k, 2] are on the grid, and count in cells."""
        area = (high - low).prod(1)
        if self.on_device is None:
            return area
        # The box grows to whole cells, so that four look-ups do.
        first = torch.minimum(low, self.size - 1).long()
        last = torch.maximum(high.ceil().long(), first + 1)
        (left, bottom), (right, top), sums = first.T, last.T, self._summed_area
        total = sums[top, right] - sums[top, left] - sums[bottom, right] + sums[bottom, left]
        # The sums round a tiny weight away, so one cell is also read directly.
        return area * torch.maximum(total, self.on_device[bottom, left]) / (last - first).prod(1)

    def mean_near(self, candidates: Candidates) -> Tensor:
        """The mean weight over a square about each, with zero beyond the grid."""
        half = candidates.std_m[:, None] / (2 * WINDOW * self.grid.resolution)
        middle = (candidates.xy - self.origin) / self.grid.resolution
        low, high = (torch.minimum(corner.clamp(min=0), self.size) for corner in (middle - half, middle + half))
        return self.within(low, high) / (2 * half[:, 0]) ** 2

    @cached_property
    def _summed_area(self) -> Tensor:
        """[rows + 1, columns + 1]: the sum of the weights below and to the left of each corner."""
        assert self.on_device is not None
        return torch.nn.functional.pad(self.on_device.double().cumsum(0).cumsum(1), (1, 0, 1, 0))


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
    return np.where(values > 0, np.maximum(values / values.max(), LEAST_WEIGHT), 0).astype(np.float32, order="C")
