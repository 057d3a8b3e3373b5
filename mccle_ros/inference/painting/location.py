"""The map of a mixture and a prior. Each summary is worked out when it is first asked for."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from mccle_ros.inference.painting import moments
from mccle_ros.inference.painting.mixture import Mixture
from mccle_ros.inference.painting.painter import LOST_MASS, Painter
from mccle_ros.inference.painting.peaks import Peaks
from mccle_ros.inference.painting.prior import Prior
from mccle_ros.inference.painting.strokes import CELL_VARIANCE, Gaussians

FLOOR_MASS = 1e-7  # shared by the cells that the prior allows
LEAST_ALLOWED_MASS = 1e-5  # a mixture with less on allowed cells is widened until it reaches them
REPAINT_BELOW = 0.1  # if the prior leaves less of the mass, the tails count
MODE_LEVEL, MODE_CELLS_SORTED = 0.99, 10_000
BITS_WITHIN_BAND = 18  # of a float32, which leaves 32 bands to an octave
MAX_SAMPLES, DRAWS_PER_BATCH = 10_000_000, 1_000_000
LEAST_ACCEPTED = 0.02  # of draws from the mixture; below it, cells are drawn instead


@dataclass(frozen=True)
class Mode:
    xy: np.ndarray
    mass: float


class _Map(NamedTuple):
    probability: np.ndarray
    gaussians: Gaussians | None  # as painted; None if the map is the prior
    allowed_mass: float
    kept_mass: float  # the sum of the Gaussians times the prior


class Location:
    def __init__(self, prior: Prior, mixture: Mixture, painter: Painter) -> None:
        self.grid = prior.grid
        self._prior, self._mixture, self._painter = prior, mixture, painter

    @property
    def probability(self) -> np.ndarray:
        """The mass in each cell, float32 [rows, columns]; row 0 is at y_min, column 0 at x_min."""
        return self._map.probability

    @property
    def allowed_mass(self) -> float:
        """The mixture's share on the grid's allowed cells. Little of it suggests a transmitter somewhere else."""
        return self._map.allowed_mass

    @cached_property
    def map_xy(self) -> np.ndarray:
        """The most probable position. A mode with under a tenth of the heaviest's mass does not count."""
        return self._to_metres(self._peaks.highest())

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
        return [Mode(self._to_metres(xy), mass) for xy, mass in self._peaks.modes()]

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
        rng, gaussians, accepted = np.random.default_rng(seed), self._map.gaussians, self._map.kept_mass
        if gaussians is None or accepted < LEAST_ACCEPTED:
            mass = self.probability.ravel().astype(float)
            row, column = np.divmod(rng.choice(len(mass), count, p=mass / mass.sum()), self.grid.shape[1])
            return self._to_metres(np.column_stack([column, row]) + rng.random((count, 2)))
        batches, missing, share = [np.zeros((0, 2))], count, gaussians.weight / gaussians.weight.sum()
        while missing > 0:
            draws = min(math.ceil(1.1 * missing / accepted), DRAWS_PER_BATCH)
            x, y = gaussians[rng.choice(len(share), draws, p=share)].placed(*rng.standard_normal((2, draws)))
            batches.append(np.column_stack([x, y])[rng.random(draws) < self._prior.at(x, y)])
            missing -= len(batches[-1])
        return self._to_metres(np.concatenate(batches)[:count])

    @cached_property
    def _map(self) -> _Map:
        if not len(self._mixture):
            weights = self._prior.weights
            return _Map(weights * np.float32(1 / weights.sum(dtype=float)), None, 1.0, 1.0)
        gaussians = painted = Gaussians.of(self._mixture, self.grid)
        mass, allowed, kept = self._paint(gaussians, LOST_MASS)
        if kept < REPAINT_BELOW:
            mass, allowed, kept = self._paint(gaussians, LOST_MASS * max(kept, LEAST_ALLOWED_MASS))
        reached, blur = allowed, 0.0
        while reached < LEAST_ALLOWED_MASS:
            blur = 2 * blur or max(self._gap(gaussians) / 4, 0.25)
            if not blur < 4 * max(self.grid.shape):  # from so far, or so wide, all cells are alike
                return Location(self._prior, Mixture.empty(), self._painter)._map._replace(allowed_mass=allowed)
            painted = gaussians.widened(blur**2)
            mass, reached, kept = self._paint(painted, LOST_MASS * LEAST_ALLOWED_MASS)
        self._painter.rescale(mass, self._prior.cell_weights, (1 - FLOOR_MASS) / kept, FLOOR_MASS / mass.size)
        return _Map(mass, painted, min(allowed, 1.0), kept)

    def _paint(self, gaussians: Gaussians, lost_mass: float) -> tuple[np.ndarray, float, float]:
        mass = self._painter.paint(gaussians, self.grid.shape, lost_mass)
        return mass, *self._painter.weigh(mass, self._prior.cell_weights)

    def _gap(self, gaussians: Gaussians) -> float:
        """From the grid to the nearest Gaussian that has some weight, in cells."""
        (rows, columns), heavy = (
            self.grid.shape,
            gaussians[gaussians.weight >= LEAST_ALLOWED_MASS * gaussians.weight.max()],
        )
        return float(np.hypot(heavy.x - heavy.x.clip(0, columns), heavy.y - heavy.y.clip(0, rows)).min())

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """In cells. They come from the map if it is more than a cell wide every way, or else from the mixture."""
        mean, covariance = moments.of_map(self.probability)
        if self._map.gaussians is not None:
            if np.linalg.eigvalsh(covariance)[0] > 1:
                return mean, covariance - CELL_VARIANCE * np.eye(2)  # rounding to cells has added this
            fine_mean, fine_covariance, kept = moments.of_mixture(self._map.gaussians, self._prior)
            # Its few points miss a far tail, which may be all that the prior leaves.
            if self.allowed_mass > LEAST_ACCEPTED and math.isclose(kept, self._map.kept_mass, rel_tol=0.2):
                return fine_mean, fine_covariance
        return mean, covariance + CELL_VARIANCE * np.eye(2)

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

    @cached_property
    def _peaks(self) -> Peaks:
        cells, mass = self._lit
        # The cells outside the region are many and alike, so some of them tell where it ends.
        stride = len(mass) // MODE_CELLS_SORTED | 1
        rising = np.sort(mass[::stride])
        outside = int(np.searchsorted(rising.astype(float).cumsum(), (1 - MODE_LEVEL) / stride))
        region = np.flatnonzero(mass >= rising[min(outside, len(rising) - 1)])
        return Peaks(cells[region], mass[region], self._map.gaussians, self._prior)

    def _to_metres(self, xy_cells: np.ndarray) -> np.ndarray:
        return self.grid.origin + xy_cells * self.grid.resolution
