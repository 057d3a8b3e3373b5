"""Places candidates where the probability is: an even layer of squares, whose heavy ones are split again and again.

A square's side is a power of two cells, and may be less than one. Lengths count in cells from the grid's corner.
"""

import math
from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from mccle_ros.inference.prior import WINDOW, Prior
from mccle_ros.models.residuals import Candidates, Score

UNRESOLVED_MASS = 0.2  # may stay in squares that are too heavy, since a round costs as much for few as for many
FEW_SHARE = 0.05  # of the squares that the tolerance allows: so few heavy ones may as well skip a round
LOOSE_TOLERANCE = 0.005  # from here on, neighbours alone get a further round only if they are twice as unequal
MAX_ROUNDS, LEAST_SIDE = 14, 2.0**-16
PROBES = 16


class Tree(NamedTuple):
    """All squares that were scored, the roots first. Those that were split have no prior left."""

    squares: Tensor  # float64 [k, 3]: the lower left corner's x and y, and the side
    log_likelihood: Tensor  # [k]: of its mean over the square
    log_prior: Tensor  # [k]: of the prior's sum over the square
    root_side: float

    @property
    def log_mass(self) -> Tensor:
        return self.log_likelihood + self.log_prior


def _roots(prior: Prior, most: int) -> tuple[Tensor, float]:
    """At most so many squares, row by row; and their side."""
    rows, columns = prior.grid.shape
    side = 2.0 ** math.floor(math.log2(math.sqrt(rows * columns / most)))
    while math.ceil(rows / side) * math.ceil(columns / side) > most:
        side *= 2
    x, y = (torch.arange(0, cells, side, dtype=torch.float64, device=prior.device) for cells in (columns, rows))
    return torch.stack(torch.broadcast_tensors(x, y[:, None], x.new_full((), side)), -1).view(-1, 3), side


def even_candidates(prior: Prior, most: int) -> Candidates:
    return candidates_of(prior, _roots(prior, most)[0])


def grown(prior: Prior, score: Score, roots: int, tolerance: float) -> Tree:
    """From an even layer of at most so many roots."""
    squares, side = _roots(prior, roots)
    return refined(Tree(*_scored(prior, score, squares), side), prior, score, tolerance)


def flat(prior: Prior) -> Tree:
    """One square, for when nothing is known."""
    squares, side = _roots(prior, 1)
    return Tree(*_scored(prior, lambda own: 0 * own.std_m, squares), side)


def refined(tree: Tree, prior: Prior, score: Score, tolerance: float) -> Tree:
    """Splits each square whose mass, times its side over the usual side, is above `tolerance`.

    So squares are of about equal mass, but not too large in the tails.
    """
    for _ in range(MAX_ROUNDS):
        mass, side = tree.log_mass.softmax(0), tree.squares[:, 2]
        error = mass * side
        is_heavy = (error > tolerance * error.sum()) & (side > LEAST_SIDE)
        unresolved, count = torch.stack([(mass * is_heavy).sum(), is_heavy.sum()]).tolist()
        parts = 4 if count * tolerance < FEW_SHARE else 2
        if unresolved > UNRESOLVED_MASS:
            is_beside = _is_beside(tree, mass, side / (1 + (parts - 1) * is_heavy))
        elif not (is_beside := _is_beside(tree, mass, side if tolerance < LOOSE_TOLERANCE else 2 * side)).any():
            break
        tree = _split(tree, prior, score, is_heavy | is_beside, parts)
    return tree


def with_prior(tree: Tree, prior: Prior) -> Tree:
    """The same squares under another prior, which rules out the same cells."""
    log_prior = prior.within(*corners(prior, tree.squares)).log()
    return tree._replace(log_prior=log_prior.masked_fill(tree.log_prior == -math.inf, -math.inf))


def _probes(mass: Tensor, count: int) -> Tensor:
    """The indices of an even sample."""
    shares = torch.linspace(0.5 / count, 1 - 0.5 / count, count, dtype=mass.dtype, device=mass.device)
    return torch.searchsorted(mass.cumsum(0), shares)


def samples_of(prior: Prior, tree: Tree, count: int) -> Candidates:
    """An even sample of the posterior."""
    return candidates_of(prior, tree.squares[_probes(tree.log_mass.softmax(0), count)])


def candidates_of(prior: Prior, squares: Tensor) -> Candidates:
    return _candidates(prior, *corners(prior, squares))


def corners(prior: Prior, squares: Tensor) -> tuple[Tensor, Tensor]:
    """Of the part of each square that lies on the grid."""
    low = squares[:, :2]
    return torch.minimum(low, prior.size), torch.minimum(low + squares[:, 2:], prior.size)


def _split(tree: Tree, prior: Prior, score: Score, chosen: Tensor, parts: int) -> Tree:
    """Each chosen square becomes `parts` by `parts` smaller ones."""
    parents = tree.squares[chosen]
    children = _child_offsets(parts, prior.device) * parents[:, None, 2:] + parents[:, None]
    tree = tree._replace(log_prior=tree.log_prior.masked_fill(chosen, -math.inf))
    columns = zip(tree[:3], _scored(prior, score, children.view(-1, 3)), strict=True)
    return Tree._make([*map(torch.cat, columns), tree.root_side])


def _is_beside(tree: Tree, mass: Tensor, next_side: Tensor) -> Tensor:
    """Which leaves are 4 times as large as a sample of the posterior will be, and within their own side of it.

    A large square's likelihood is only a rough one, and a peak that is followed to its edge may go on beyond it.
    """
    probe, (x, y, side) = _probes(mass, PROBES), tree.squares.T.contiguous()
    x, y = x.add(side, alpha=0.5), y.add(side, alpha=0.5)
    apart = torch.maximum((x - x.take(probe)[:, None]).abs_(), (y - y.take(probe)[:, None]).abs_())
    least_side = torch.maximum(apart, 4 * next_side.take(probe)[:, None]).amin(0)
    return (side >= least_side) & (tree.log_prior > -math.inf)


def _candidates(prior: Prior, low: Tensor, high: Tensor) -> Candidates:
    cell_m = prior.grid.resolution
    return Candidates(prior.origin.add(low + high, alpha=cell_m / 2), (high - low).amax(1).float() * (WINDOW * cell_m))


def _scored(prior: Prior, score: Score, squares: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    low, high = corners(prior, squares)
    return squares, score(_candidates(prior, low, high)).double(), prior.within(low, high).log()


@cache
def _child_offsets(parts: int, device: torch.device) -> Tensor:
    """[parts², 3]: what is added to a square of side 1, to give its children."""
    steps = [(column / parts, row / parts, 1 / parts - 1) for row in range(parts) for column in range(parts)]
    return torch.tensor(steps, dtype=torch.float64, device=device)
