"""The boundary of a set of cells."""

import numpy as np

from mccle_ros.grid import Grid


def outline(region: np.ndarray, grid: Grid) -> np.ndarray:
    """Straight segments [n, 2 ends, 2], in metres, along the edges between cells inside and outside."""
    rows, columns = np.flatnonzero(region.any(1)), np.flatnonzero(region.any(0))
    if not len(rows):
        return np.zeros((0, 2, 2))
    window = np.pad(region[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], 1)
    corners = np.concatenate([_edges(window), _edges(window.T)[..., ::-1]])
    return grid.origin + (corners + np.array([columns[0], rows[0]])) * grid.resolution


def _edges(window: np.ndarray) -> np.ndarray:
    """The horizontal edges of a padded mask, with neighbours joined."""
    row, start, end = runs(np.diff(window[:, 1:-1], axis=0))
    return np.stack([np.column_stack([start, row]), np.column_stack([end, row])], 1)


def runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row of each unbroken stretch of True, its first column, and the column after its last."""
    change = np.diff(np.pad(mask, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    row, column = np.divmod(np.flatnonzero(change != 0), change.shape[1])
    return row[::2], column[::2], column[1::2]
