"""The rectangle that is searched, and its cells."""

import math
from dataclasses import dataclass

import numpy as np

from mccle_ros.settings import Settings, setting

MAX_COORDINATE_M = 1e8  # holds UTM and earth-centred coordinates
MAX_CELLS = 25_000_000
MAX_SIDE_CELLS = 32_767  # the most that RViz draws


def _edge(default: float, description: str) -> float:
    return setting(default, description, "m", low=-MAX_COORDINATE_M, high=MAX_COORDINATE_M)


@dataclass(frozen=True)
class Area(Settings):
    """A rectangle along the axes."""

    x_min: float = _edge(0.0, "Left edge.")
    y_min: float = _edge(0.0, "Lower edge.")
    x_max: float = _edge(100.0, "Right edge.")
    y_max: float = _edge(100.0, "Upper edge.")

    def __post_init__(self) -> None:
        super().__post_init__()
        for axis, low, high in (("x", self.x_min, self.x_max), ("y", self.y_min, self.y_max)):
            if high <= low:
                raise ValueError(f"{axis}_max must be above {axis}_min ({low:g}), not {high:g}")

    @property
    def origin(self) -> np.ndarray:
        return np.array([self.x_min, self.y_min])

    @property
    def size_m(self) -> np.ndarray:
        return np.array([self.x_max - self.x_min, self.y_max - self.y_min])

    @property
    def diagonal_m(self) -> float:
        return math.hypot(self.x_max - self.x_min, self.y_max - self.y_min)

    def sample(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        """Uniform positions, [*shape, 2]."""
        return self.origin + rng.random((*shape, 2)) * self.size_m


@dataclass(frozen=True)
class Grid(Area):
    """Square cells from (x_min, y_min). The last row and column may overhang, so that every cell is whole."""

    resolution: float = setting(0.5, "Side of a cell.", "m", low=1e-4, high=1e6)

    def __post_init__(self) -> None:
        super().__post_init__()
        rows, columns = self.shape
        if rows * columns >= MAX_CELLS or max(rows, columns) > MAX_SIDE_CELLS:
            raise ValueError(
                f"resolution {self.resolution:g} m makes {columns:,} x {rows:,} cells; a grid must have fewer than "
                f"{MAX_CELLS:,} cells and at most {MAX_SIDE_CELLS:,} a side: use larger cells or a smaller area"
            )

    @property
    def shape(self) -> tuple[int, int]:
        """Rows, columns."""
        return self._cells_across(self.y_max - self.y_min), self._cells_across(self.x_max - self.x_min)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top of the cells."""
        rows, columns = self.shape
        return self.x_min, self.x_min + columns * self.resolution, self.y_min, self.y_min + rows * self.resolution

    def centres(self) -> np.ndarray:
        """[rows, columns, 2] as x, y."""
        rows, columns = self.shape
        return self.origin + (np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), -1) + 0.5) * self.resolution

    def cell_of(self, x: float, y: float) -> tuple[int, int] | None:
        """Row and column of a position, or None outside the grid."""
        row, column = math.floor((y - self.y_min) / self.resolution), math.floor((x - self.x_min) / self.resolution)
        rows, columns = self.shape
        return (row, column) if 0 <= row < rows and 0 <= column < columns else None

    def _cells_across(self, length_m: float) -> int:
        # The slack keeps rounding, as in 1.1 / 0.1, from adding a cell.
        return max(1, math.ceil(length_m / self.resolution - 1e-4))
