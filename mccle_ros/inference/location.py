"""The posterior of a quadtree. Each summary is worked out when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from scipy.special import entr

from mccle_ros.compute import one_thread
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.quadtree import Tree, corners
from mccle_ros.inference.raster import rasterise

MODE_LEVEL, LEAST_MODE_MASS = 0.99, 0.01
MAP_MODE_SHARE = 0.1
SUMMIT_SIDES, SUMMIT_SHARE = 3.0, 0.7  # a summit is the middle of what is this near the highest square, and this high
BITS_WITHIN_BAND = 18  # of a float32, which leaves 32 bands to an octave
LEAST_FINE_MASS = 1e-6  # a large square catches as much from a far peak, which would swell the covariance
MAX_SAMPLES = 10_000_000


@dataclass(frozen=True)
class Mode:
    xy: np.ndarray
    mass: float


class _Squares(NamedTuple):
    """Lengths are in cells."""

    middle: np.ndarray  # [n, 2]
    size: np.ndarray  # [n, 2]
    mass: np.ndarray
    cell: np.ndarray  # the flat index of the one that holds the middle


class Location:
    def __init__(self, prior: Prior, tree: Tree) -> None:
        self.grid, self._prior, self._tree = prior.grid, prior, tree

    @cached_property
    @torch.inference_mode()
    @one_thread()
    def probability(self) -> np.ndarray:
        """The mass in each cell, float32 [rows, columns]; row 0 is at y_min, column 0 at x_min."""
        return rasterise(self._tree, self._prior).cpu().numpy()

    @cached_property
    def map_xy(self) -> np.ndarray:
        """The most probable position. A mode with under a tenth of the heaviest's mass does not count."""
        rivals = [own for own in self._summits if own[0].mass >= MAP_MODE_SHARE * self._summits[0][0].mass]
        return max(rivals, key=lambda own: own[1])[0].xy

    @cached_property
    def mean_xy(self) -> np.ndarray:
        return self._to_metres(self._moments[0])

    @cached_property
    def covariance(self) -> np.ndarray:
        """About the mean, over all modes; m²."""
        return self._moments[1] * self.grid.resolution**2

    @cached_property
    def entropy(self) -> float:
        """Of the cells, in nats."""
        return float(entr(self.probability).sum(dtype=float))

    @cached_property
    def modes(self) -> list[Mode]:
        """The separate parts of the 99% region that hold 1% or more, heaviest first."""
        return [mode for mode, _ in self._summits]

    @cached_property
    def edge_mass(self) -> float:
        """The mass in the outermost cells. Much of it suggests a transmitter outside the grid."""
        if min(self.grid.shape) <= 2:
            return 1.0
        return float(self.probability[[0, -1]].sum(dtype=float) + self.probability[1:-1, [0, -1]].sum(dtype=float))

    def credible_region(self, level: float = 0.9) -> np.ndarray:
        """The fewest cells that hold `level` of the mass, as a mask shaped like `probability`."""
        count, lowest = self._fullest(level)
        region = self.probability > lowest
        tied = np.flatnonzero(self.probability == lowest)
        region.flat[tied[: count - np.count_nonzero(region)]] = True
        return region

    def credible_area(self, level: float = 0.9) -> float:
        """Of `credible_region`, in m²."""
        return self._fullest(level)[0] * self.grid.resolution**2

    def sample(self, count: int, seed: int | np.random.Generator | None = None) -> np.ndarray:
        """Positions [count, 2] drawn from the posterior."""
        if not 0 <= count <= MAX_SAMPLES:
            raise ValueError(f"count must be from 0 to {MAX_SAMPLES:,}, not {count}")
        rng, fine, (cells, mass) = np.random.default_rng(seed), self._fine, self._lit
        running = np.append(mass * ~np.isin(cells, fine.cell), fine.mass).cumsum()
        drawn = np.searchsorted(running, rng.random(count) * running[-1], "right").clip(max=len(running) - 1)
        middle = self._middles(cells.take(drawn, mode="clip"))
        size, is_fine = np.ones((count, 2)), drawn >= len(cells)
        middle[is_fine], size[is_fine] = (own[drawn[is_fine] - len(cells)] for own in fine[:2])
        return self._to_metres(middle + size * (rng.random((count, 2)) - 0.5))

    @cached_property
    @torch.inference_mode()
    def _leaves(self) -> _Squares:
        columns = *corners(self._prior, self._tree.squares), self._tree.log_mass.softmax(0)
        table = torch.column_stack(columns).cpu().numpy()
        low, high, mass = np.split(table[table[:, 4] > 0], [2, 4], 1)
        cell = ((low + high) // 2).astype(int) @ (1, self.grid.shape[1])
        return _Squares((low + high) / 2, high - low, mass[:, 0], cell)

    @cached_property
    def _fine(self) -> _Squares:
        """The leaves that are smaller than a cell, which show what the map cannot. They have the map's own masses."""
        is_fine = (self._leaves.size[:, 0] < 1) & (self._leaves.mass > LEAST_FINE_MASS)
        fine = _Squares._make(own[is_fine] for own in self._leaves)
        which = np.unique(fine.cell, return_inverse=True)[1]
        return fine._replace(mass=fine.mass / np.bincount(which, fine.mass)[which] * self.probability.take(fine.cell))

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of even cells, with the fine leaves in place of the cells that they divide."""
        (rows, columns), mass, fine = self.grid.shape, self.probability, self._fine
        by_column, by_row = mass.sum(0, dtype=float), mass.sum(1, dtype=float)
        x, y = np.arange(columns) + 0.5, np.arange(rows) + 0.5
        centre = self._middles(fine.cell)
        mean = (np.array([by_column @ x, by_row @ y]) + fine.mass @ (fine.middle - centre)) / by_row.sum()
        dx, dy, in_cell, in_leaf = x - mean[0], y - mean[1], centre - mean, fine.middle - mean
        across = dy @ np.einsum("ij,j->i", mass, dx)  # in float64, without a copy
        covariance = np.array([[by_column @ dx**2, across], [across, by_row @ dy**2]])
        covariance += (in_leaf.T * fine.mass) @ in_leaf - (in_cell.T * fine.mass) @ in_cell
        return mean, covariance + np.diag(by_row.sum() + fine.mass @ (fine.size**2 - 1)) / 12

    @cached_property
    def _summits(self) -> list[tuple[Mode, float]]:
        """Each mode with its greatest density, heaviest first."""
        (cells, mass), columns = self._lit, self.grid.shape[1]
        cells, mass = (own[mass >= self._fullest(MODE_LEVEL)[1]] for own in (cells, mass))
        row, column = np.divmod(cells, columns)
        window = np.zeros((np.ptp(row) + 1, np.ptp(column) + 1), bool)
        window[where := (row - row.min(), column - column.min())] = True
        part = ndimage.label(window, np.ones((3, 3)))[0][where] - 1
        masses, summits = np.bincount(part, mass), []
        for index in np.argsort(-masses)[: max(1, np.count_nonzero(masses >= LEAST_MODE_MASS))]:
            xy, density = self._summit(cells[part == index], mass[part == index])
            summits.append((Mode(self._to_metres(xy), float(masses[index])), density))
        return summits

    def _summit(self, cells: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, float]:
        """Of some cells, which are sorted flat indices."""
        middle, size, leaf_mass, cell = self._leaves
        density, fullest = leaf_mass / size.prod(1), self._middles(cells[mass.argmax()])
        inside = np.flatnonzero(cells.take(np.searchsorted(cells, cell), mode="clip") == cell)
        if not len(inside):
            return fullest, float(mass.max())
        top = inside[density[inside].argmax()]
        is_near = np.abs(middle - middle[top]).max(1) <= SUMMIT_SIDES * size[top].max() + 1e-9
        xy = np.average(middle, 0, is_near * np.maximum(density - SUMMIT_SHARE * density[top], 0) * size.prod(1))
        # In a wall, or between two arms of a ridge, the middle is no summit. Four cells share a peak on a corner.
        return xy if self.probability[int(xy[1]), int(xy[0])] >= mass.max() / 5 else fullest, float(density[top])

    @cached_property
    def _bands(self) -> tuple[np.ndarray, np.ndarray]:
        """Each lit cell's band of nearly equal masses, counted from the fullest, and the running sum over bands."""
        mass = self._lit[1]
        rising = mass.view(np.int32) >> BITS_WITHIN_BAND  # positive floats are in the order of their bits
        band = rising.max() - rising
        return band, np.bincount(band, mass).cumsum()

    @cached_property
    def _lit(self) -> tuple[np.ndarray, np.ndarray]:
        """The flat indices and masses of all cells but the faintest, which hold a millionth in all."""
        cells = np.flatnonzero(self.probability > 1e-6 / self.probability.size)
        return cells, self.probability.take(cells)

    def _fullest(self, level: float) -> tuple[int, float]:
        """How many cells hold `level`, and the mass of the last. Only the band in which they end is sorted."""
        if not 0 < level < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.9, not {level!r}")
        (band, cumulative), wanted = self._bands, level - 1e-7
        last = min(int(np.searchsorted(cumulative, wanted)), len(cumulative) - 1)
        falling = np.sort(self._lit[1][band == last])[::-1]
        missing = wanted - (cumulative[last - 1] if last else 0.0)
        within = min(int(np.searchsorted(falling.cumsum(dtype=float), missing)) + 1, len(falling))
        return int(np.count_nonzero(band < last)) + within, float(falling[within - 1])

    def _middles(self, cells: np.ndarray) -> np.ndarray:
        """[..., 2] in cells, of flat indices."""
        return np.stack(np.divmod(cells, self.grid.shape[1])[::-1], -1) + 0.5

    def _to_metres(self, xy_cells: np.ndarray) -> np.ndarray:
        return self.grid.origin + xy_cells * self.grid.resolution
