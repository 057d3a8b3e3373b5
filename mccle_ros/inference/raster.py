"""Between squares of any size and arrays of equal cells.

A square is a row (x, y, side): its centre and side in cells, from the grid's corner. Sides are powers of two, and
squares are aligned to their side.
"""

import numpy as np

_CHILDREN = np.array([[-0.25, -0.25, -0.5], [0.25, -0.25, -0.5], [-0.25, 0.25, -0.5], [0.25, 0.25, -0.5]])


def children_of(squares: np.ndarray) -> np.ndarray:
    """[n, 4, 3]."""
    return squares[:, None] + squares[:, None, 2:] * _CHILDREN


class Pyramid:
    """An array's mean over any square up to `top` cells wide. Outside the array it is zero."""

    def __init__(self, values: np.ndarray, top: int, cell: float = 1.0) -> None:
        self._cell = cell
        levels = [np.zeros((*padded(values.shape[:2], round(top / cell)), *values.shape[2:]), values.dtype)]
        levels[0][: values.shape[0], : values.shape[1]] = values
        while cell * 2 ** len(levels) <= top:
            last = levels[-1]
            levels.append((last[::2, ::2] + last[1::2, ::2] + last[::2, 1::2] + last[1::2, 1::2]) / 4)
        self.starts = np.cumsum([0] + [len(level) * level.shape[1] for level in levels])
        self.widths = np.array([level.shape[1] for level in levels])
        self.flat = np.concatenate([level.reshape(-1, *values.shape[2:]) for level in levels])

    def __call__(self, squares: np.ndarray) -> np.ndarray:
        side = np.maximum(squares[:, 2], self._cell)
        level = np.frexp(side / self._cell)[1] - 1
        column, row = (squares[:, 0] / side).astype(np.intp), (squares[:, 1] / side).astype(np.intp)
        return self.flat[self.starts[level] + row * self.widths[level] + column]

    def level(self, index: int) -> np.ndarray:
        """[rows, columns, ...] with its padding; level 0 is the array itself."""
        cells = self.flat[self.starts[index] : self.starts[index + 1]]
        return cells.reshape(-1, self.widths[index], *cells.shape[1:])


def padded(shape: tuple[int, ...], multiple: int) -> tuple[int, int]:
    return -(-shape[0] // multiple) * multiple, -(-shape[1] // multiple) * multiple


def paint(squares: np.ndarray, density: np.ndarray, shape: tuple[int, int], cell: float = 1.0) -> np.ndarray:
    """The mean density in each cell of `shape`, which the squares must tile. `density` is [n] or [n, channels]."""
    channels = density.shape[1:]
    canvas = np.empty((*shape, *channels), density.dtype)
    side = squares[:, 2] / cell
    level = np.frexp(side)[1] - 1
    for present in np.flatnonzero(np.bincount(np.maximum(level, -1) + 1)) - 1:
        chosen = np.flatnonzero(level == present if present >= 0 else level < 0)
        size = 1 << max(int(present), 0)
        column, row = (squares[chosen, :2] / (size * cell)).astype(np.intp).T
        if present < 0:
            canvas[row, column] = 0
            share = (side[chosen] ** 2).astype(density.dtype).reshape(-1, *[1] * len(channels))
            np.add.at(canvas, (row, column), density[chosen] * share)
        else:
            blocks = canvas.reshape(shape[0] // size, size, shape[1] // size, size, *channels)
            blocks[row, :, column] = density[chosen, None, None]
    return canvas
