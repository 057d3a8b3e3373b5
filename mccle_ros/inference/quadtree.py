"""The posterior as the leaves of a quadtree: coarse where it is smooth or has no mass, fine where it matters."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mccle_ros.inference.hypotheses import Hypotheses
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.raster import children_of

# A leaf is split while its share of the mass, times how much the likelihood varies about it, is above a tolerance.
# Inside a cell that variation mostly cancels, so the tolerance is wider there.
TOLERANCE, TOLERANCE_IN_CELL, ROUGH_TOLERANCE = 4e-5, 1.5e-3, 2e-2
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
        mass = np.exp(self.log_mass - self.log_mass.max())
        return mass / mass.sum()

    def likelihood(self, hypotheses: Hypotheses) -> np.ndarray:
        """[n, hypotheses]: the posterior density divided by the prior's weight. Zero where that weight is."""
        log_density = self.scores + hypotheses.log_prior - _log_sum(self.log_mass)
        return np.exp(np.where(np.isfinite(self.log_mass)[:, None], log_density, -np.inf))


@dataclass(frozen=True)
class Quadtree:
    prior: Prior
    hypotheses: Hypotheses

    def refine(
        self,
        start: Leaves | None,
        score: Callable[[np.ndarray], np.ndarray],
        factors: int,
        tolerance_in_cell: float = TOLERANCE_IN_CELL,
        smallest_side: float | None = None,
        rough: bool = False,
    ) -> Leaves:
        """Leaves for the past of `start` times `score`, which is the sum of `factors` means over each square.

        One mean is exact however large the square. A product of means can hide a peak, so with more factors a
        leaf is taken to be as much better inside as it differs from its siblings.
        """
        smallest = smallest_side or min(SMALLEST_SIDE_M / self.prior.grid.resolution, 1.0)
        optimism = 2.0 * max(factors - 1, 0)
        tolerance_in_cell *= min(max(factors, 1) / 8, 1)  # few factors are cheap, so they can have more leaves
        log_tolerances = np.log([ROUGH_TOLERANCE] * 2 if rough else [TOLERANCE, tolerance_in_cell])

        def unresolved(leaves: Leaves, log_total: float) -> np.ndarray:
            side = leaves.squares[:, 2]
            # log(exp(contrast) - 1 + LEAST_CONTRAST), without overflow
            variation = leaves.contrast + np.log(1 - (1 - LEAST_CONTRAST) * np.exp(-leaves.contrast))
            error = leaves.log_mass + np.minimum(variation, optimism) - log_total
            return (error > np.where(side > 1, *log_tolerances)) & (side > smallest)

        if start is None:
            frontier = self._children(self.above_roots(), None, score)
        else:
            frontier = self._leaves(start.squares, start.past, start.past + score(start.squares), start.contrast)
        count = len(frontier)
        while True:
            # Splitting changes the total, so leaves that were set aside are looked at again until none moves.
            settled, log_settled = [], -math.inf
            while True:
                split = unresolved(frontier, np.logaddexp(log_settled, _log_sum(frontier.log_mass)))
                parents = np.flatnonzero(split)
                if not len(parents) or count + 3 * len(parents) > MAX_LEAVES:
                    break
                count += 3 * len(parents)
                settled.append(frontier[np.flatnonzero(~split)])
                log_settled = np.logaddexp(log_settled, _log_sum(settled[-1].log_mass))
                frontier = self._children(frontier.squares[parents], frontier.past[parents], score)
            if not settled:
                return frontier
            frontier = Leaves.join([*settled, frontier])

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

    def above_roots(self) -> np.ndarray:
        side = 2.0 * self.prior.root_side
        y, x = (np.arange(side / 2, length, side) for length in self.prior.padded_shape)
        return np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x)), np.full(len(x) * len(y), side)])

    def _children(
        self, parents: np.ndarray, past: np.ndarray | None, score: Callable[[np.ndarray], np.ndarray]
    ) -> Leaves:
        squares = children_of(parents).reshape(-1, 3)
        past = np.zeros((len(squares), len(self.hypotheses))) if past is None else past.repeat(4, 0)
        return self._leaves(squares, past, past + score(squares), None)

    def _leaves(self, squares: np.ndarray, past: np.ndarray, scores: np.ndarray, contrast: np.ndarray | None) -> Leaves:
        marginal = self.hypotheses.marginal(scores)
        if contrast is None:
            siblings = np.ascontiguousarray(marginal.reshape(-1, 4).T)
            contrast = (siblings.max(0) - siblings.min(0)).repeat(4)
        return Leaves(squares, past, scores, marginal + self.prior.log_mass(squares), contrast)


def _log_sum(log_values: np.ndarray) -> float:
    top = log_values.max(initial=-math.inf)
    return top if top == -math.inf else top + math.log(np.exp(log_values - top).sum())
