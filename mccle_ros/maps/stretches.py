"""Unbroken stretches in the rows of a mask."""

import numpy as np


def runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row of each stretch of True, its first column, and the column after its last."""
    change = np.diff(np.pad(mask, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    row, column = np.divmod(np.flatnonzero(change != 0), change.shape[1])
    return row[::2], column[::2], column[1::2]
