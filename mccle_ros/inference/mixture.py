"""Where the transmitter may be, as a sum of Gaussians in the plane; and such knowledge as a factor of the prior."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mccle_ros.grid import Grid
from mccle_ros.inference.prior import WINDOW, Prior
from mccle_ros.inference.quadtree import Tree, candidates_of, grown
from mccle_ros.models.residuals import Candidates, Score

PAIRS_PER_CHUNK, LOST_MASS = 1 << 16, 1e-5
ROOTS, TOLERANCE, ASTRAY_MASS = 256, 0.003, 1e-8
FACTOR_CELLS, FACTOR_ELSEWHERE = 200, 1e-5  # across a factor's own grid; and the probability beyond that
UNGRIDDED_MASS = 3e-4  # faint Gaussians far out would make that grid coarse
EXACT_MASS = 0.998  # of a mixture, that its factor gives back as it was


@dataclass(frozen=True)
class Mixture:
    """It leaves out the prior."""

    weight: np.ndarray  # [n], summing to 1
    xy: np.ndarray  # [n, 2], metres in the grid's frame; may lie outside the grid
    covariance: np.ndarray  # [n, 2, 2], m²

    @staticmethod
    def of(tree: Tree, prior: Prior) -> "Mixture":
        """A Gaussian for each square that the prior allows."""
        is_leaf, (xy, std_m) = tree.log_prior > -math.inf, candidates_of(prior, tree.squares)
        weight = (tree.log_likelihood + 2 * std_m.log())[is_leaf].softmax(0).cpu().numpy()
        return Mixture(weight, xy[is_leaf].cpu().numpy(), std_m[is_leaf].cpu().numpy()[:, None, None] ** 2 * np.eye(2))

    def heavy(self, lost_mass: float = LOST_MASS) -> "Mixture":
        order = self.weight.argsort()
        kept = order[self.weight[order].cumsum() > lost_mass]
        return Mixture(self.weight[kept], self.xy[kept], self.covariance[kept])

    def score(self, device: torch.device, exponent: float = 1.0) -> Score:
        """The log density, times `exponent`."""
        own = self.heavy()
        variances, axes = np.linalg.eigh(own.covariance)
        middle_xy = own.weight @ own.xy / own.weight.sum()  # positions count from here, so that float32 will do
        middle = torch.as_tensor(middle_xy, device=device)
        parts = np.log(own.weight / math.tau), *(own.xy - middle_xy).T, *axes[..., 0].T, *variances.clip(0).T
        log_weight, x, y, cos, sin, narrow_m2, wide_m2 = torch.as_tensor(np.array(parts, np.float32), device=device)

        def score(position: Tensor, std_m: Tensor) -> Tensor:
            position, blur_m2 = (position - middle).float(), std_m[:, None] ** 2
            dx, dy = position[:, :1] - x, position[:, 1:] - y
            across_m2, along_m2 = narrow_m2 + blur_m2, wide_m2 + blur_m2
            across, along = (dx * cos).addcmul_(dy, sin).square_(), dy.mul_(cos).addcmul_(dx, sin, value=-1).square_()
            misfit = across.div_(across_m2).addcdiv_(along, along_m2).add_(across_m2.mul_(along_m2).log_())
            terms = torch.add(log_weight, misfit, alpha=-0.5)
            top = terms.amax(1, keepdim=True)
            return terms.sub_(top).clamp_(min=-30).exp_().sum(1).log_().add_(top[:, 0]).mul_(exponent)

        step = max(PAIRS_PER_CHUNK // len(x), 1)
        return lambda candidates: torch.cat(list(map(score, *(part.split(step) for part in candidates))))

    def tree(self, prior: Prior, exponent: float = 1.0) -> Tree:
        """Of its density, raised to the exponent."""
        near, grid = self.score(prior.device, exponent), prior.grid
        tree = grown(prior, near, ROOTS, TOLERANCE)
        if (tree.log_likelihood / exponent + tree.log_prior).logsumexp(0) > math.log(ASTRAY_MASS / grid.resolution**2):
            return tree
        # The prior rules out all of it, and the nearest allowed ground must not look like a sharp answer.
        middle = self.weight @ self.xy
        gap_m = float(np.hypot(*(middle - np.clip(middle, grid.origin, grid.origin + grid.size_m))))
        wide = max(gap_m / 3, math.hypot(*grid.size_m) / 100) ** 2 * np.eye(2)
        far = Mixture(np.ones(1), middle[None], (wide + np.tensordot(self.weight, self.covariance, 1))[None])
        return grown(prior, far.score(prior.device), ROOTS, TOLERANCE)


class Factor:
    """Evidence that no kept place holds: weights on a grid of their own, and one for all ground beyond it."""

    def __init__(self, weights: Prior, elsewhere: float, power: tuple[float, ...] = ()) -> None:
        """`power` is the mean and the deviation in dB that were known, then those counted in the kept places."""
        if elsewhere <= 0 or len(power) not in (0, 4) or 0 in power[1::2]:
            raise ValueError("a factor is damaged")
        self.weights, self.elsewhere, self.power = weights, elsewhere, power

    def power_given(self, mean_db: float, std_db: float) -> tuple[float, float]:
        """From what the kept places say of it now. The result is known · now / counted, as Gaussians."""
        if not self.power:
            return mean_db, std_db
        known_db, known_std_db, counted_db, counted_std_db = self.power
        weights = np.array([known_std_db**-2, -(counted_std_db**-2), min(std_db + 1e-12, counted_std_db) ** -2])
        return float(weights @ (known_db, counted_db, mean_db) / weights.sum()), float(weights.sum() ** -0.5)

    @staticmethod
    def of(mixture: Mixture, prior: Prior, counted: Score, log_evidence: float) -> "Factor":
        """What is left of `mixture` when the likelihood of the kept places is taken out, so that nothing counts twice.

        `log_evidence` is that of the likelihood's sum over the prior's cells.
        """
        own, (left, right, bottom, top) = mixture.heavy(UNGRIDDED_MASS), prior.grid.extent
        reach_m = 4 * np.sqrt(own.covariance.diagonal(0, 1, 2)) + 1e-3
        low = np.clip((own.xy - reach_m).min(0), (left, bottom), np.array([right, top]) - prior.grid.resolution)
        high = np.maximum(np.minimum((own.xy + reach_m).max(0), (right, top)), low + 1e-3)
        grid = Grid(low[0], low[1], high[0], high[1], max((high - low).max() / FACTOR_CELLS, 1e-4))
        xy = torch.as_tensor(grid.centres().reshape(-1, 2), device=prior.device)
        cells = Candidates(xy, xy.new_full((len(xy),), WINDOW * grid.resolution, dtype=torch.float32))
        # The probability for each cell of the prior's grid, over the kept places' normalised likelihood.
        log_cells = 2 * math.log(prior.grid.resolution / grid.resolution)
        log_density = mixture.score(prior.device)(cells).double().log_softmax(0) + log_cells
        chunks = map(Candidates, *(part.split(2048) for part in cells))
        log_weight = log_density - (torch.cat(list(map(counted, chunks))) - log_evidence).clamp(min=math.log(1e-12))
        # Far out, it is a ratio of two tails. That must not make a peak when other places are kept.
        order = log_weight.argsort()
        log_weight = log_weight.clamp(max=log_weight[order][log_density.softmax(0)[order].cumsum(0) > EXACT_MASS][0])
        weights = (log_weight - log_weight.max()).exp().view(grid.shape).cpu().numpy()
        return Factor(Prior(grid, weights, prior.device), FACTOR_ELSEWHERE * math.exp(-float(log_weight.max())))

    def __call__(self, candidates: Candidates) -> Tensor:
        """The log of its mean over each candidate's square."""
        return (self.weights.mean_near(candidates) + self.elsewhere).log()
