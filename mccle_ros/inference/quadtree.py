"""The posterior as the leaves of a quadtree: coarse where it is smooth or has no mass, fine where it matters."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mccle_ros.inference.hypotheses import Hypotheses
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.raster import children_of

# A leaf is split while its share of the mass, times how much the likelihood varies about it, is above a tolerance.
# Inside a cell that variation mostly cancels, so the tolerance is wider there.
TOLERANCE, TOLERANCE_IN_CELL, ROUGH_TOLERANCE = 4e-5, 3e-3, 2e-2
LEAST_CONTRAST = 0.02  # four siblings can agree by symmetry alone
SMALLEST_SIDE_M = 2e-4
MAX_LEAVES = 100_000


@dataclass(frozen=True)
class Leaves:
    """Squares that tile the padded grid."""

    squares: np.ndarray  # [n, 3], as in raster.py
    past: np.ndarray  # [n, hypotheses]: the log-likelihood of readings that can no longer be replayed
    scores: np.ndarray  # [n, hypotheses]: that of all readings
    log_mass: np.ndarray  # [n], not normalised
    contrast: np.ndarray  # [n]: the range of the log-likelihood among a leaf and its siblings

    def __len__(self) -> int:
        return len(self.squares)

    def __getitem__(self, rows: np.ndarray) -> "Leaves":
        return Leaves(*(array.take(rows, 0) for array in vars(self).values()))

    @staticmethod
    def join(parts: Sequence["Leaves"]) -> "Leaves":
        return Leaves(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def mass(self) -> np.ndarray:
        return _exp(self.log_mass - _log_sum(self.log_mass))

    def likelihood(self, hypotheses: Hypotheses) -> np.ndarray:
        """[n, hypotheses]: the posterior density divided by the prior's weight. Zero where that weight is."""
        log_density = self.scores + (hypotheses.log_prior - _log_sum(self.log_mass))
        return np.exp(np.maximum(np.minimum(log_density, 80.0), -600.0)) * (self.log_mass > -math.inf)[:, None]


class Rule(NamedTuple):
    """When a leaf is split."""

    log_tolerance: float
    log_tolerance_in_cell: float
    optimism: float  # nats; the most that a leaf's contrast may raise its error
    smallest_side: float


@dataclass(frozen=True)
class Quadtree:
    prior: Prior
    hypotheses: Hypotheses

    def rule(self, factors: int, tolerance: float = TOLERANCE, tolerance_in_cell: float = TOLERANCE_IN_CELL) -> Rule:
        """For a score that is the sum of `factors` log means over each square.

        One mean is exact however large the square. A product of means can hide a peak, so with more factors a leaf
        is taken to be as much better inside as it differs from its siblings.
        """
        tolerance_in_cell *= min(max(factors, 1) / 15, 1)  # few factors are cheap, and their rays are long and thin
        smallest_side = min(SMALLEST_SIDE_M / self.prior.grid.resolution, 1.0)
        return Rule(math.log(tolerance), math.log(tolerance_in_cell), 2.0 * max(factors - 1, 0), smallest_side)

    def refine(self, start: Leaves | None, score: Callable[[np.ndarray], np.ndarray], rule: Rule) -> Leaves:
        """Leaves for the past of `start` times `score`."""
        if start is None:
            leaves = self._siblings(self.roots, np.zeros((len(self.roots), len(self.hypotheses))), score)
        else:
            leaves = self._leaves(start.squares, start.past, start.past + score(start.squares), start.contrast)
        while True:
            # Splitting changes the total, so every round looks at every leaf.
            side = leaves.squares[:, 2]
            variation = leaves.contrast + np.log(1 - (1 - LEAST_CONTRAST) * np.exp(-leaves.contrast))
            error = leaves.log_mass + np.minimum(variation, rule.optimism) - _log_sum(leaves.log_mass)
            split = (error > np.where(side > 1, rule.log_tolerance, rule.log_tolerance_in_cell)) & (
                side > rule.smallest_side
            )
            if not 0 < 3 * np.count_nonzero(split) <= MAX_LEAVES - len(leaves):
                return leaves
            children = self._siblings(
                children_of(leaves.squares[split]).reshape(-1, 3), leaves.past[split].repeat(4, 0), score
            )
            leaves = Leaves.join([leaves[np.flatnonzero(~split)], children])

    def leaves_of(self, squares: np.ndarray, past: np.ndarray, contrast: np.ndarray) -> Leaves:
        """Leaves that hold a past and nothing else."""
        return self._leaves(squares, past, past, contrast)

    def coarsen(self, leaves: Leaves) -> Leaves:
        """Merge siblings that no longer matter, so that the tree does not grow without end."""
        threshold = _log_sum(leaves.log_mass) + math.log(TOLERANCE * 1e-3)
        while True:
            faint = np.flatnonzero((leaves.log_mass < threshold) & (leaves.squares[:, 2] < self.prior.root_side))
            side = 2 * leaves.squares[faint, 2:]
            parents = np.column_stack([(np.floor(leaves.squares[faint, :2] / side) + 0.5) * side, side])
            order = np.lexsort(parents.T)
            parents, faint = parents[order], faint[order]
            firsts = np.flatnonzero((parents[:-3] == parents[3:]).all(1))
            if not len(firsts):
                return leaves
            families = faint[firsts[:, None] + np.arange(4)]
            past, scores = (
                np.logaddexp.reduce(part[families], 1) - math.log(4) for part in (leaves.past, leaves.scores)
            )
            merged = self._leaves(parents[firsts], past, scores, leaves.contrast[families].max(1))
            leaves = Leaves.join([leaves[np.setdiff1d(np.arange(len(leaves)), families)], merged])

    @cached_property
    def roots(self) -> np.ndarray:
        """The coarsest squares, in families of four."""
        side = 2.0 * self.prior.root_side
        y, x = (np.arange(side / 2, length, side) for length in self.prior.padded_shape)
        parents = np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x)), np.full(len(x) * len(y), side)])
        return children_of(parents).reshape(-1, 3)

    def _siblings(self, squares: np.ndarray, past: np.ndarray, score: Callable[[np.ndarray], np.ndarray]) -> Leaves:
        return self._leaves(squares, past, past + score(squares), None)

    def _leaves(self, squares: np.ndarray, past: np.ndarray, scores: np.ndarray, contrast: np.ndarray | None) -> Leaves:
        marginal = self.hypotheses.marginal(scores)
        if contrast is None:
            siblings = np.ascontiguousarray(marginal.reshape(-1, 4).T)
            contrast = (siblings.max(0) - siblings.min(0)).repeat(4)
        return Leaves(squares, past, scores, marginal + self.prior.log_mass(squares), contrast)


def _exp(log_values: np.ndarray) -> np.ndarray:
    # Underflow takes a slow path in NumPy.
    return np.exp(np.maximum(log_values, -600.0)) * (log_values > -math.inf)


def _log_sum(log_values: np.ndarray) -> float:
    top = log_values.max()
    return top + math.log(np.exp(np.maximum(log_values - top, -600.0)).sum())
