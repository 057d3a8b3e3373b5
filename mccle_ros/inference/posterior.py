"""A snapshot of where the transmitter may be. Each summary is worked out when it is first asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.special import entr

from mccle_ros.inference.backend import Backend
from mccle_ros.inference.consistency import Consistency
from mccle_ros.inference.quadtree import Leaves, Quadtree
from mccle_ros.inference.raster import children_of

LEAST_PROBABILITY = 1e-37  # of a cell that the prior allows
MODE_LEVEL, LEAST_MODE_MASS = 0.99, 0.01
MAP_MODE_SHARE = 0.1
MAX_SAMPLES = 10_000_000


@dataclass(frozen=True)
class Mode:
    xy: np.ndarray
    mass: float


class Posterior:
    def __init__(
        self, tree: Quadtree, leaves: Leaves, backend: Backend, readings: int, judge: Callable[[], Consistency]
    ) -> None:
        self.grid = tree.prior.grid
        self.readings, self._backend = readings, backend
        self._prior, self._hypotheses, self._leaves, self._judge = tree.prior, tree.hypotheses, leaves, judge

    @cached_property
    def probability(self) -> np.ndarray:
        """The mass in each cell, float32 [rows, columns]; row 0 is at y_min, column 0 at x_min."""
        density = np.maximum(self._leaves.likelihood(self._hypotheses).sum(1), LEAST_PROBABILITY).astype(np.float32)
        rows, columns = self.grid.shape
        probability = self._backend.paint(self._leaves.squares, density, self._prior.padded_shape)[:rows, :columns]
        if not self._prior.is_uniform:
            probability *= self._prior.weights
        return probability

    @cached_property
    def map_xy(self) -> np.ndarray:
        """The most probable position. A mode with under a tenth of the heaviest's mass does not count."""
        heaviest = self._peaks[0][0].mass
        return max((peak for peak in self._peaks if peak[0].mass >= MAP_MODE_SHARE * heaviest), key=lambda p: p[1])[
            0
        ].xy

    @cached_property
    def mean_xy(self) -> np.ndarray:
        return self._to_metres(self._mass @ self._leaves.squares[:, :2])

    @cached_property
    def covariance(self) -> np.ndarray:
        """About the mean, over all modes; m²."""
        squares = self._leaves.squares
        offset = squares[:, :2] - self._mass @ squares[:, :2]
        cells = (offset.T * self._mass) @ offset + np.eye(2) * (self._mass @ squares[:, 2] ** 2) / 12
        return (cells + cells.T) / 2 * self.grid.resolution**2

    @cached_property
    def entropy(self) -> float:
        """Of the cells, in nats."""
        return float(entr(self.probability).sum(dtype=float))

    @cached_property
    def modes(self) -> list[Mode]:
        """The separate parts of the 99% region that hold 1% or more, heaviest first."""
        return [mode for mode, _ in self._peaks]

    @cached_property
    def edge_mass(self) -> float:
        """The mass in the outermost cells. Much of it suggests a transmitter outside the grid."""
        return max(0.0, 1 - float(self.probability[1:-1, 1:-1].sum(dtype=float)))

    @cached_property
    def consistency(self) -> Consistency:
        return self._judge()

    @property
    def power_db(self) -> float:
        """The TX power above the model's: its posterior mean."""
        return float(self._hypothesis_mass @ self._hypotheses.power_db)

    @property
    def power_std_db(self) -> float:
        variance = self._hypothesis_mass @ (self._hypotheses.power_db - self.power_db) ** 2
        return math.sqrt(variance + self._hypotheses.power_step_db**2 / 12)

    @property
    def layer_mass(self) -> np.ndarray:
        """The probability of each of the model's layers: for `bearing`, of each of its `spreads_rad`."""
        return np.bincount(self._hypotheses.layer, self._hypothesis_mass)

    def credible_region(self, level: float = 0.9) -> np.ndarray:
        """The fewest cells that hold `level` of the mass, as a mask shaped like `probability`."""
        count = self._cells_for(level)
        lowest = self._ranked[0][count - 1]
        region = self.probability > lowest
        tied = np.flatnonzero(self.probability == lowest)
        region.flat[tied[: count - np.count_nonzero(region)]] = True
        return region

    def credible_area(self, level: float = 0.9) -> float:
        """Of `credible_region`, in m²."""
        return self._cells_for(level) * self.grid.resolution**2

    def sample(self, count: int, seed: int | np.random.Generator | None = None) -> np.ndarray:
        """Positions [count, 2] drawn from the posterior."""
        if not 0 <= count <= MAX_SAMPLES:
            raise ValueError(f"count must be from 0 to {MAX_SAMPLES:,}, not {count}")
        rng = np.random.default_rng(seed)
        drawn = self._leaves.squares[rng.choice(len(self._mass), count, p=self._mass)]
        # In a leaf of many cells the prior decides, so walk down to one cell by its weights.
        while len(wide := np.flatnonzero(drawn[:, 2] > 1)):
            children = children_of(drawn[wide])
            weights = self._prior.pyramid(children.reshape(-1, 3)).reshape(-1, 4).cumsum(1)
            chosen = (weights <= rng.random((len(wide), 1)) * weights[:, -1:]).sum(1)
            drawn[wide] = children[np.arange(len(wide)), chosen]
        return self._to_metres(drawn[:, :2] + drawn[:, 2:] * (rng.random((count, 2)) - 0.5))

    @cached_property
    def _mass(self) -> np.ndarray:
        return self._leaves.mass

    @cached_property
    def _hypothesis_mass(self) -> np.ndarray:
        return self._mass @ self._hypotheses.weights(self._leaves.scores)

    @cached_property
    def _ranked(self) -> tuple[np.ndarray, np.ndarray]:
        """Cells' masses in falling order, and their running sum. The faintest, a millionth in all, are left out."""
        values = np.sort(self.probability[self.probability > 1e-6 / self.probability.size])[::-1]
        return values, values.cumsum(dtype=float)

    def _cells_for(self, level: float) -> int:
        if not 0 < level < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.9, not {level!r}")
        values, cumulative = self._ranked
        return min(int(np.searchsorted(cumulative, level - 1e-7)) + 1, len(values))

    @cached_property
    def _peaks(self) -> list[tuple[Mode, float]]:
        """Modes, heaviest first, each with its highest density."""
        region = self.probability >= self._ranked[0][self._cells_for(MODE_LEVEL) - 1]
        rows, columns = np.flatnonzero(region.any(1)), np.flatnonzero(region.any(0))
        window = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
        labels, _ = ndimage.label(region[window], np.ones((3, 3)))
        masses = np.bincount(labels.ravel(), self.probability[window].ravel())[1:]

        squares = self._leaves.squares
        density = self._mass / squares[:, 2] ** 2
        corner = np.array([columns[0], rows[0]])
        column, row = (squares[:, :2].astype(np.intp) - corner).T
        inside = np.flatnonzero((row >= 0) & (row < len(labels)) & (column >= 0) & (column < labels.shape[1]))
        label_of_leaf = labels[row[inside], column[inside]]
        peaks = []
        for index in np.argsort(-masses)[: max(1, np.count_nonzero(masses >= LEAST_MODE_MASS))]:
            own = inside[label_of_leaf == index + 1]
            best = own[density[own].argmax()] if len(own) else None
            if best is not None and squares[best, 2] <= 1:
                xy, height = self._polished(best, own, density), density[best]
            else:
                cells = np.where(labels == index + 1, self.probability[window], 0)
                xy, height = corner + np.unravel_index(cells.argmax(), cells.shape)[::-1] + 0.5, cells.max()
            peaks.append((Mode(self._to_metres(xy), float(masses[index])), float(height)))
        return peaks

    def _polished(self, best: int, leaves: np.ndarray, density: np.ndarray) -> np.ndarray:
        """The peak between leaves: the mean of those round the best, weighted steeply by their density."""
        squares = self._leaves.squares
        near = leaves[np.abs(squares[leaves, :2] - squares[best, :2]).max(1) <= 3 * squares[best, 2]]
        xy = np.average(squares[near, :2], 0, squares[near, 2] ** 2 * (density[near] / density[best]) ** 16)
        return xy if self._prior.weights[int(xy[1]), int(xy[0])] > 0 else squares[best, :2]

    def _to_metres(self, xy_cells: np.ndarray) -> np.ndarray:
        return self.grid.origin + xy_cells * self.grid.resolution
