"""The polar lattice on which a reading is scored: even rings in log range, and bearings that crowd round its rays."""

import math
from dataclasses import dataclass

import numpy as np

INNERMOST = 1e-3  # of the model's reach

# Bearings are whole numbers of ticks, on nested power-of-two lattices. So two readings' bearings merge exactly,
# and a ray and its mirror image are sampled alike.
TICKS = 1 << 21
TICK_RAD = math.tau / TICKS
BASE_STEP = TICKS // 128
SHARP_RAD = 0.012  # a reading with so thin a ray is no false alarm, and scores nothing away from it
_REACH = (9, 7, 5, *[4] * 12)  # steps either side of a peak, from the finest lattice up
_LEVEL = np.concatenate([np.full(2 * reach + 1, level) for level, reach in enumerate(_REACH)])
_OFFSET = np.concatenate([np.arange(-reach, reach + 1) for reach in _REACH])


@dataclass(frozen=True)
class Rings:
    inner_m: float
    step: float  # nepers
    count: int

    @staticmethod
    def covering(reach_m: float, outer_m: float, step: float | None) -> "Rings":
        """Without a step, one ring holds all ranges."""
        inner_m = INNERMOST * reach_m
        span = math.log(max(outer_m, reach_m) / inner_m)
        return Rings(inner_m, step, math.ceil(span / step)) if step else Rings(inner_m, max(span, 2.0), 1)

    @property
    def edges_m(self) -> np.ndarray:
        return self.inner_m * np.exp(self.step * np.arange(self.count + 1))

    @property
    def centres_m(self) -> np.ndarray:
        return self.edges_m[:-1] * math.exp(self.step / 2)

    @property
    def areas(self) -> np.ndarray:
        """Square metres per radian."""
        return np.diff(self.edges_m**2) / 2


def lattice_step(width_rad: np.ndarray | float) -> np.ndarray:
    """The step, in ticks, that resolves a peak of this standard deviation."""
    return 1 << np.log2(np.clip(width_rad / (2 * TICK_RAD), 1, BASE_STEP)).astype(np.int64)


def bearings_for(peaks_rad: np.ndarray, widths_rad: np.ndarray, also: np.ndarray | None = None) -> np.ndarray:
    """Sorted ticks: some all round, enough more to resolve each peak, and `also`."""
    around = np.arange(0, TICKS, BASE_STEP * (8 if widths_rad.max() < SHARP_RAD else 1))
    step = np.minimum(lattice_step(widths_rad.reshape(-1, 1)) << _LEVEL, BASE_STEP)
    nearest = np.rint(peaks_rad.reshape(-1, 1) / TICK_RAD / step).astype(np.int64)
    return np.unique(
        np.concatenate([((nearest + _OFFSET) * step % TICKS).ravel(), around, around if also is None else also])
    )


def bin_edges(ticks: np.ndarray) -> np.ndarray:
    """Radians, halfway between neighbours. The last edge is one turn after the first."""
    around = np.concatenate([ticks[-1:] - TICKS, ticks, ticks[:1] + TICKS])
    return (around[1:] + around[:-1]) * (TICK_RAD / 2)
