"""The quadtree of a version 1 state file. A square is a row (x, y, side), in cells from the grid's corner."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_softmax, logsumexp

from mccle_ros.grid import Grid
from mccle_ros.inference.state.rows import Arrays, checked

MAX_GROUPS = 1500
MAX_SPLITS, SPLITS_A_ROUND, SMALLEST_SIDE_M = 3000, 250, 2e-4
CHILDREN = np.array([[-0.25, -0.25, -0.5], [0.25, -0.25, -0.5], [-0.25, 0.25, -0.5], [0.25, 0.25, -0.5]])


def on_grid(grid: Grid, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower left and upper right corners, in cells, of what lies on the grid. The tree overhangs it."""
    centre, half, size = squares[:, :2], squares[:, 2:] / 2, np.array(grid.shape[::-1])
    return (centre - half).clip(0, size), (centre + half).clip(0, size)


class Tree:
    """The saved squares with their past, to be split where the posterior has mass."""

    def __init__(self, grid: Grid, arrays: Arrays, log_prior: np.ndarray) -> None:
        self._grid, (rows, columns) = grid, grid.shape
        self._prior = checked(arrays["prior"], rows, columns) if "prior" in arrays else None
        if self._prior is not None:
            if self._prior.min() < 0:
                raise ValueError("its prior is negative")
            self._prior_sums = np.pad(self._prior.cumsum(0).cumsum(1), ((1, 0), (1, 0)))
        if "squares" in arrays:
            self._squares = checked(arrays["squares"], None, 3)
            self._past = checked(arrays["past"], len(self._squares), len(log_prior)) + log_prior
            self._contrast = np.asarray(arrays["contrast"], float).reshape(len(self._squares))
            if not ((self._squares > 1e-12) & (self._squares < 4 * max(rows, columns))).all():
                raise ValueError("its array 'squares' is damaged")
        else:
            side = 2.0 ** max(0, math.floor(math.log2(math.sqrt(rows * columns) / 12)))
            x, y = np.meshgrid(np.arange(0, columns, side) + side / 2, np.arange(0, rows, side) + side / 2)
            self._squares = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, side)])
            self._past, self._contrast = np.tile(log_prior, (x.size, 1)), np.zeros(x.size)

    def refine(
        self, score: Callable[[np.ndarray], np.ndarray], factors: int, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Squares, their log-likelihoods [n, hypotheses] times each hypothesis' prior, and their posterior mass.

        `past` is the log-likelihood of the places that the file lacks, and `contrast` its range among siblings.
        """
        squares, past = self._squares, self._past
        joint = past + score(squares)
        log_mass = logsumexp(joint, 1) + self._log_prior_mass(squares)
        if not np.isfinite(log_mass.max(initial=-math.inf)):
            raise ValueError("it leaves no position possible")
        # The saved contrast is that of the old map. Roots have none, and may hide anything.
        contrast = np.where(self._contrast > 0, self._contrast, 20.0)
        splits_left = MAX_SPLITS
        while splits_left:
            # A product of means over a square can hide a peak, by about as much as siblings differ.
            variation = np.minimum(contrast + np.log(1 - 0.98 * np.exp(-contrast)), 2.0 * max(factors - 1, 0))
            error = log_mass + variation - logsumexp(log_mass)
            error[squares[:, 2] * self._grid.resolution < SMALLEST_SIDE_M] = -math.inf
            split = np.argsort(-error)[: min(SPLITS_A_ROUND, splits_left, np.sum(error > math.log(tolerance)))]
            if not len(split):
                break
            splits_left -= len(split)
            children = (squares[split, None] + squares[split, None, 2:] * CHILDREN).reshape(-1, 3)
            own_past = past[split].repeat(4, 0)
            own_joint = own_past + score(children)
            marginal = logsumexp(own_joint, 1)
            own_contrast = np.ptp(marginal.reshape(-1, 4), axis=1).repeat(4)
            new = children, own_past, own_joint, marginal + self._log_prior_mass(children), own_contrast
            squares, past, joint, log_mass, contrast = (
                np.concatenate([np.delete(old, split, 0), added])
                for old, added in zip((squares, past, joint, log_mass, contrast), new, strict=True)
            )
        low, high = on_grid(self._grid, squares)
        kept = (high > low).all(1)
        return squares[kept], joint[kept], np.exp(log_softmax(log_mass[kept]))

    def _log_prior_mass(self, squares: np.ndarray) -> np.ndarray:
        low, high = on_grid(self._grid, squares)
        mass = (high - low).prod(1)
        if self._prior is not None:
            (left, bottom), (right, top), sums = low.astype(int).T, np.ceil(high).astype(int).T, self._prior_sums
            total = sums[top, right] - sums[top, left] - sums[bottom, right] + sums[bottom, left]
            cells = (top - bottom) * (right - left)
            # One cell is read directly, as the running sums would round a tiny weight away.
            own = self._prior[bottom.clip(max=len(self._prior) - 1), left.clip(max=self._prior.shape[1] - 1)]
            mass *= np.where(cells > 1, total.clip(0) / cells.clip(1), own)
        with np.errstate(divide="ignore"):
            return np.log(mass)


def groups(squares: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """A label for each square: its ancestor in a tree of at most MAX_GROUPS leaves, fine where the mass is."""
    side, levels, worths = 2.0 ** math.ceil(math.log2(2 * squares[:, :2].max())), [], []
    while side >= squares[:, 2].min():
        corner = np.floor(squares[:, :2] / side)
        node = np.unique(corner[:, 0] + 1j * corner[:, 1], return_inverse=True)[1]
        levels.append(node)
        worths.append(np.bincount(node, (mass + 1e-12) * (squares[:, 2] < side)) * side)
        side /= 2
    # A node is worth less than its parent, so the worthiest form a tree. Each split adds at most three leaves.
    threshold = np.sort(np.concatenate(worths))[-(MAX_GROUPS // 3) :][0]
    label = np.full(len(squares), -1)
    for level, (node, worth) in enumerate(zip(levels, worths, strict=True)):
        label = np.where((label < 0) & (worth[node] <= threshold), level * len(squares) + node, label)
    return np.unique(label, return_inverse=True)[1]
