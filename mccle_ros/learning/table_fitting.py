"""Fits the table of a range's errors with the paper's loss, on whole simulated drives.

The error recursion scores each drive's truth and rivals under many noise hypotheses, drawn at random. The few whose
mixture has the lowest loss are picked one by one. Each later round tries variations of those.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from tqdm import trange

from mccle_ros.inference.chain import Chain, Scoring, choose_backend
from mccle_ros.inference.cleaning import Odometer, Visit
from mccle_ros.inference.places import Place
from mccle_ros.learning.drive_errors import RangeDrives
from mccle_ros.learning.drives import Batch
from mccle_ros.learning.loss import sampled_cross_entropy
from mccle_ros.measurement import Measurement
from mccle_ros.models.drives.network import FEWEST_PLACES
from mccle_ros.models.errors import NoiseHypothesis
from mccle_ros.models.kinds.generic import Generic
from mccle_ros.models.residuals import Assumptions, Candidates

HYPOTHESES, WITH_WALLS, TRIED, ROUNDS = 18, 8, 192, 3
BATCH, MOST_PLACES, CANDIDATES = 50, 48, 16
WEIGHING_STEPS = 60
# The loss alone cares only where the transmitter is. This much of the readings' own likelihood keeps the sizes true.
LIKELIHOOD_SHARE = 0.05
VARIATION = 0.4  # of the logarithm of each size
# The least and the most of each size that is drawn. The second to the fourth are shares of the first.
WHITE_M, CORRELATED, BIAS, OFFSET = (0.03, 2.5), (0.2, 8.0), (0.05, 2.0), (0.4, 10.0)
LENGTH_SHARE, EXCESS, HEIGHT, WALL_M = (0.03, 1.5), (0.002, 0.2), (0.02, 0.7), (0.08, 1.5)
LEAN = 0.03, 1.2  # the mean of the excess and of the offset, as a share of their deviations
MOST_WHITE_WITH_WALLS_M = 0.2  # a coarser radio's ranges hardly feel a wall
SIZES = np.log([WHITE_M, CORRELATED, BIAS, OFFSET, LENGTH_SHARE, EXCESS, HEIGHT, WALL_M, LEAN])


def hypothesis_of(log_sizes: np.ndarray, has_walls: bool) -> NoiseHypothesis:
    """The constants that can only add to a range have a mean."""
    white, correlated, bias, offset, length_share, excess, height, wall_m, lean = np.exp(log_sizes).tolist()
    of_offset, of_wall = (lean * offset * white, offset * white), (wall_m * has_walls, wall_m / 2 * has_walls)
    constants = (lean * excess, excess), of_offset, (height, height), of_wall
    return NoiseHypothesis(1.0, white, bias * white, correlated * white, length_share=length_share, constants=constants)


class _TableDrives(RangeDrives):
    """The recursion needs no training to allow for a square's size."""

    sides_m, blurs, uniform_share = (8.0, 200.0), (1e-5, 1e-4), 0.1


class _Trial(Generic):
    """With every hypothesis that is tried, and the wall counts of one simulated drive."""

    counts: Tensor | None

    def range_hypotheses(self) -> tuple[NoiseHypothesis, ...]:
        return self.drive_weights.range_hypotheses

    def wall_counts(self, readings: Sequence[Measurement]) -> Callable[[Tensor, Tensor], Tensor] | None:
        counts, places = self.counts, [int(own.stamp) for own in readings]
        return None if counts is None else lambda dx, dy: counts[places]


def _scores(model: _Trial, batch: Batch, row: int, has_walls: bool) -> Tensor:
    """[hypotheses, candidates] of one drive."""
    x, y, rise_m, range_m, is_heard = (own[row].tolist() for own in batch.drives[:5])
    names = [str(place) if batch.drives.receivers[row] > 1 else "" for place in range(len(x))]
    readings = [
        Measurement(place, x[place], y[place], 0.0, range_m=range_m[place], z=-rise_m[place], receiver=names[place])
        for place in np.flatnonzero(is_heard).tolist()
    ]
    model.counts = batch.walls[row].T if has_walls else None
    scoring = Scoring(model, Assumptions(tx_height=0.0 if rise_m[0] else None), choose_backend("auto"))
    xy = torch.stack([batch.dx[row, :, 0] + x[0], batch.dy[row, :, 0] + y[0]], 1).double()
    chain = Chain(scoring, [Place((Visit(own, 0, Odometer()),)) for own in readings])
    (filters,) = chain.run(Candidates(xy, batch.blur_m[row])).filters.values()
    return filters.log_weight.masked_fill(~batch.is_possible[row], -1e4)


def _picked(scores: Tensor, count: int, given: Tensor) -> tuple[list[int], Tensor, float]:
    """From scores [drives, hypotheses, candidates]: the rows of the best mixture, their priors, and its loss.

    `given` [drives, candidates] is the score of a mixture that has half of the prior already, or else -inf.
    """
    # The loss needs of each hypothesis only its score of the truth, and its sum over all candidates.
    parts = scores, given[:, None] + math.log(count)
    own, mixed = (torch.stack([part[..., 0], part.logsumexp(-1)]) for part in parts)
    picked = list[int]()
    for _ in range(count):
        tried = torch.logaddexp(mixed, own)
        losses = (tried[1] - (1 + LIKELIHOOD_SHARE) * tried[0]).mean(0)
        picked.append(next(row for row in losses.argsort().tolist() if row not in picked))
        mixed = tried[..., picked[-1], None]
    logits = torch.zeros(count, requires_grad=True)
    optimiser = torch.optim.Adam([logits], 0.03)
    for _ in range(WEIGHING_STEPS):
        optimiser.zero_grad()
        mixture = (scores[:, picked] + logits.log_softmax(0)[:, None]).logsumexp(1)
        loss = sampled_cross_entropy(mixture := torch.logaddexp(mixture, given)).mean()
        (loss - LIKELIHOOD_SHARE * mixture[:, 0].mean()).backward()
        optimiser.step()
    return picked, logits.detach().softmax(0), loss.item()


def _fitted(
    world: RangeDrives, drives: int, given: list[NoiseHypothesis], rng: np.random.Generator
) -> tuple[list[NoiseHypothesis], float]:
    """Without `given` hypotheses, on drives without a map. With them, on those that have one."""
    model, best, count = _Trial(), np.zeros((0, len(SIZES))), WITH_WALLS if given else HYPOTHESES
    low, high = SIZES.T.copy()
    high[0] = math.log(MOST_WHITE_WITH_WALLS_M) if given else high[0]
    for _ in trange(ROUNDS, desc="fitting a range's errors", unit="round", disable=None):
        varied = np.tile(best, (TRIED * 3 // 4 // count, 1))
        sizes = np.vstack([best, (varied + rng.normal(0, VARIATION, varied.shape)).clip(low, high)])
        sizes = np.vstack([sizes, rng.uniform(low, high, (TRIED - len(sizes), len(SIZES)))])
        tried, scores = [hypothesis_of(own, bool(given)) for own in sizes], list[Tensor]()
        model.drive_weights = replace(model.drive_weights, range_hypotheses=(*tried, *given))
        while len(scores) < drives:
            batch = world.batch(BATCH, int(rng.integers(FEWEST_PLACES, MOST_PLACES + 1)), CANDIDATES)
            rows = (row for row, own in enumerate(batch.drives.has_walls) if own or not given)
            scores += [_scores(model, batch, row, bool(given)) for row in rows]
        of_tried, of_given = (torch.stack(scores) + math.log(TRIED + bool(given))).split([TRIED, len(given)], 1)
        picked, priors, loss = _picked(of_tried, count, of_given.logsumexp(1))
        best = sizes[picked]
    table = [tried[row]._replace(prior=prior) for row, prior in zip(picked, priors.tolist(), strict=True)]
    return sorted(table, key=lambda own: own.white), loss


def fit_ranges(drives: int, seed: int, buildings: int) -> tuple[list[NoiseHypothesis], float]:
    """The table, and its loss without a map. A map may be wrong, so its walls matter under only half of the prior."""
    world, rng = _TableDrives(buildings, seed), np.random.default_rng(seed)
    plain, loss = _fitted(world, drives, [], rng)
    return plain + _fitted(world, drives, plain, rng)[0], loss
