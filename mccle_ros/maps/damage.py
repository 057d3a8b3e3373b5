"""A true map, as SLAM would have it: ragged, with gaps, clutter and unexplored parts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mccle_ros.maps.occupancy import OccupancyMap

GAP_M, WARP_M = 1.5, 6.0  # about the size of a gap; over how far a map bends
FURNITURE_M = 0.3, 1.5
SPECKS_A_PIECE = 3


class Damage(NamedTuple):
    ragged: float = 0.0  # the share of the cells along the walls that are flipped
    warp_m: float = 0.0  # how far the walls are from where they belong
    missing: float = 0.0  # the share of the walls
    furniture: float = 0.0  # pieces that are not there, in 100 m² of floor
    unexplored: float = 0.0  # the share of the floor


STANDARD = Damage(ragged=0.1, warp_m=0.03, missing=0.1, furniture=2.0, unexplored=1 / 3)


def random_damage(severity: float, rng: np.random.Generator) -> Damage:
    """Each kind is often absent, and at a severity of 1 at most twice `STANDARD`."""
    return Damage(*(2 * severity * rng.random(len(STANDARD)) * (rng.random(len(STANDARD)) < 0.7) * STANDARD))


def damaged(occupancy: OccupancyMap, damage: Damage, rng: np.random.Generator) -> OccupancyMap:
    walls, free, shape, cell_m = occupancy.walls.copy(), occupancy.free, occupancy.walls.shape, occupancy.resolution
    if not free.any():
        return occupancy
    if damage.missing and walls.any():
        field = _smooth_noise(shape, GAP_M / cell_m, rng)
        gone = walls & (field < np.quantile(field[walls], damage.missing))
        walls, free = walls & ~gone, free | gone
    floor, count = np.argwhere(free), rng.poisson(min(damage.furniture * free.sum() * cell_m**2 / 100, 60))
    for row, column in floor[rng.integers(len(floor), size=count)]:
        height, width = np.ceil(rng.uniform(*FURNITURE_M, 2) / cell_m).astype(int)
        walls[row : row + height, column : column + width] = True
    if damage.warp_m:
        shifts = (np.rint(_smooth_noise(shape, WARP_M / cell_m, rng) * damage.warp_m / cell_m) for _ in shape)
        moved = zip(np.indices(shape), shifts, shape, strict=True)
        cells = tuple((index + shift.astype(int)).clip(0, size - 1) for index, shift, size in moved)
        walls, free = walls[cells], free[cells]
    if damage.ragged:
        along_walls = ndimage.maximum_filter(walls, 3) & ndimage.maximum_filter(free & ~walls, 3)
        flipped = along_walls & (rng.random(shape, np.float32) < damage.ragged)
        walls, free = walls ^ flipped, free | flipped
        walls[tuple(floor[rng.integers(len(floor), size=SPECKS_A_PIECE * count)].T)] = True
    unknown = ~walls & ~free
    if damage.unexplored:
        field = _smooth_noise(shape, max(shape) / 2, rng)
        unknown |= field < np.quantile(field[occupancy.free], damage.unexplored)
    return replace(occupancy, walls=walls & ~unknown, unknown=unknown)


def _smooth_noise(shape: tuple[int, ...], length_cells: float, rng: np.random.Generator) -> np.ndarray:
    """Of about unit deviation: random values that far apart, interpolated."""
    positions = [np.arange(size) / max(length_cells, 1) + rng.random() for size in shape]
    field = rng.standard_normal([int(position[-1]) + 2 for position in positions], np.float32)
    for position in positions:
        below, share = position.astype(int), (position % 1).astype(np.float32)[:, None]
        field = (field[below] * (1 - share) + field[below + 1] * share).T
    return 1.5 * field
