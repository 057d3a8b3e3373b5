"""What it says of the transmitter that a receiver listened and heard nothing.

Whatever hides a transmitter from one place may hide it from all. So the chance that all silences are misses is taken to
be the least of their single chances, which is its upper bound. Many silences in one place then count as one.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from mccle_ros.grid import Grid
from mccle_ros.maps.occupancy import OccupancyMap

# In reaches: where half of all transmitters go unheard, how fast that changes, and from where on silence says nothing.
HALF_HEARD, FADE, FARTHEST = 1.15, 0.05, 1.4
LEAST_MISS = 0.02  # from however near: the transmitter may be shielded, or have paused
WALL_REACH, WALL_PASSES = 0.5, 0.5  # each wall leaves this share of the reach, if it lets the signal pass at all
SPACING, LOST_PACKET = 0.05, 0.25  # in reaches: between places; and from a place where it was heard
MAX_PLACES, CACHED_CELLS = 8192, 10_000_000

Window = tuple[slice, slice]


class Listening(NamedTuple):
    x: float
    y: float
    rise_m: float  # from the receiver to the transmitter's height
    stamp: float
    unsure_m: float = 0.0  # how far the receiver may really have been from there


def miss_chance(reaches: np.ndarray, walls: np.ndarray | int = 0) -> np.ndarray:
    """That a transmitter is not heard from so many reaches away, and through so many walls."""
    return 1 - (1 - LEAST_MISS) * WALL_PASSES**walls * expit((HALF_HEARD - reaches / WALL_REACH**walls) / FADE)


class Lattice:
    """The first position in each square, with its latest stamp. When there are too many, the squares grow."""

    def __init__(self, spacing_m: float) -> None:
        self.spacing_m, self.places = spacing_m, dict[tuple[float, ...], Listening]()

    def add(self, place: Listening) -> None:
        key = tuple(own // self.spacing_m for own in place[:3])
        first = self.places.get(key)
        self.places[key] = place if first is None else first._replace(stamp=max(first.stamp, place.stamp))
        if len(self.places) > MAX_PLACES:
            crowded, self.places, self.spacing_m = self.places, {}, 2 * self.spacing_m
            for own in crowded.values():
                self.add(own)

    @property
    def rows(self) -> np.ndarray:
        return np.reshape(list(self.places.values()), (-1, len(Listening._fields)))


class Silence:
    def __init__(self, reach_m: float) -> None:
        self.reach_m, self.stamp = reach_m, -math.inf  # of the latest silence
        self.silent, self.heard = Lattice(SPACING * reach_m), Lattice(SPACING * reach_m)
        self._ground: tuple[Grid, OccupancyMap | None] | None = None
        self._patch: Callable[..., tuple[Window, np.ndarray]]
        self._applied: set[tuple[float, ...]] = set()
        self._missed: np.ndarray | None = None

    def add(self, place: Listening, is_heard: bool = False) -> None:
        if self.reach_m:
            (self.heard if is_heard else self.silent).add(place)
            self.stamp = self.stamp if is_heard else max(self.stamp, place.stamp)

    def missed(
        self, grid: Grid, walls: OccupancyMap | None, speed_m_s: float = 0.0, now: float = 0.0
    ) -> np.ndarray | None:
        """For each cell, the chance of the silences if the transmitter is there. None if they say nothing.

        It is the same array for as long as nothing changes.
        """
        if not self.silent.places:
            return None
        if (grid, walls) != self._ground:
            cells = min(math.prod(grid.shape), (2 * FARTHEST * self.reach_m / grid.resolution + 2) ** 2)
            self._patch = lru_cache(int(CACHED_CELLS / cells))(partial(_patch, grid, walls, self.reach_m))
            self._ground, self._applied, self._missed = (grid, walls), set(), None
        if (counted := self._counted(speed_m_s, now)) != self._applied:
            earlier = self._missed if self._applied <= counted else None
            missed = np.ones(grid.shape, np.float32) if earlier is None else earlier.copy()
            for place in counted if earlier is None else counted - self._applied:
                window, chances = self._patch(*place)
                np.minimum(missed[window], chances, out=missed[window])
            self._applied, self._missed = counted, missed if counted else None
        return self._missed

    def _counted(self, speed_m_s: float, now: float) -> set[tuple[float, ...]]:
        """The silent places, each with how much farther the transmitter may then have been in place of its stamp."""
        silent, heard = self.silent.rows, self.heard.rows
        for rows in silent, heard:
            rows[:, 3] = speed_m_s * np.maximum(now - rows[:, 3], 0) + rows[:, 4]
        silent, heard = silent[silent[:, 3] < FARTHEST * self.reach_m, :4], heard[:, :4]
        if len(heard):
            silent = silent[KDTree(heard).query(silent)[0] > LOST_PACKET * self.reach_m]
        return set(map(tuple, silent.tolist()))


def _patch(
    grid: Grid, walls: OccupancyMap | None, reach_m: float, x: float, y: float, rise_m: float, moved_m: float
) -> tuple[Window, np.ndarray]:
    """The cells about one silent place, and their chances."""
    middle, cell_m = (np.array([x, y]) - grid.origin) / grid.resolution, grid.resolution
    corners = middle + np.array([[-1], [1]]) * FARTHEST * reach_m / cell_m + [[0], [1]]
    (left, bottom), (right, top) = corners.clip(0, grid.shape[::-1]).astype(int)
    dx, dy = (np.arange(left, right) + 0.5 - middle[0]) * cell_m, (np.arange(bottom, top) + 0.5 - middle[1]) * cell_m
    offset_m = (dx + 1j * dy[:, None]).astype(np.complex64)
    # A cell counts as being as far as its far side, and as hidden as its near side.
    flat_m = np.abs(offset_m)
    near_side_m = offset_m * np.maximum(1 - cell_m / 2 / np.maximum(flat_m, 1e-9), 0)
    crossed = 0 if walls is None else walls.walls_crossed(np.array([x, y]), near_side_m)
    chances = miss_chance((np.hypot(flat_m + cell_m / 2, rise_m) + moved_m) / reach_m, crossed)
    return (slice(bottom, top), slice(left, right)), chances.astype(np.float32)
