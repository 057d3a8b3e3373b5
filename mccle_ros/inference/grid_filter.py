"""The estimator for a transmitter that stands still: a Rao-Blackwellised point-mass filter.

Its answer is a function of the kept places, the model and the prior. All that it holds besides only saves work: the
candidates are placed for the settled places, and each recent place is then one more step of their filters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mccle_ros.inference.chain import Chain, Key, Run, Scoring
from mccle_ros.inference.noise import Step
from mccle_ros.inference.places import Kept, Place
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.quadtree import Score, Tree, candidates_of, plant, refined
from mccle_ros.models.residuals import Candidates

LEAST_HYPOTHESIS = 3e-4  # of the posterior: one with less is not tried on further candidates
ROUGH_TOLERANCE = 0.03
RECENT_SLACK = 2.5  # how much heavier a square may grow through recent places, before it is split


class Search:
    """The candidates for some places, and the hypotheses that are worth trying on them."""

    def __init__(
        self,
        scoring: Scoring,
        places: Sequence[Place],
        prior: Prior,
        factor: Score | None = None,
        is_rough: bool = False,
    ) -> None:
        self.chain, self.factor, budget = Chain(scoring, places), factor, scoring.model.budget
        self.tolerance = min(max(len(self.chain.steps), 2), budget.afresh) / budget.pairs
        self.tolerance = max(self.tolerance, ROUGH_TOLERANCE * is_rough)
        self.alive = {key: np.arange(len(key[0].hypotheses)) for key in self.chain.segments}
        self._shares: dict[Key, Tensor] = {}  # [alive, squares]: each hypothesis's probability, given the square
        roots = plant(prior, self._score, budget.roots)
        self.tree = refined(roots, prior, self._score, self.tolerance, self._prune)

    def with_factor(self, run: Run, candidates: Candidates) -> Tensor:
        return run.log_likelihood() + self.factor(candidates) if self.factor else run.log_likelihood()

    def _score(self, candidates: Candidates) -> Tensor:
        run = self.chain.run(candidates, self.alive)
        for key, filters in run.filters.items():
            if len(self.alive[key]) > 1:
                shares = filters.log_weight.softmax(0)
                self._shares[key] = torch.cat([self._shares[key], shares], 1) if key in self._shares else shares
        return self.with_factor(run, candidates)

    def _prune(self, mass: Tensor) -> None:
        if not self._shares:
            return
        mass = mass.float()
        chances = torch.cat([(shares * mass).sum(1) for shares in self._shares.values()]).cpu().numpy()
        for key, shares in list(self._shares.items()):
            kept, chances = np.flatnonzero(chances[: len(shares)] > LEAST_HYPOTHESIS), chances[len(shares) :]
            self.alive[key], self._shares[key] = (
                self.alive[key][kept],
                shares[torch.as_tensor(kept, device=mass.device)],
            )
            if len(kept) == 1:
                del self._shares[key]


class _Advanced(NamedTuple):
    """The filters of a search's squares, after some recent places."""

    places: tuple[tuple[Step, ...], ...]
    chain: Chain
    run: Run


class GridFilter:
    def __init__(self, scoring: Scoring, prior: Prior, factor: Score | None = None) -> None:
        """`factor` is the log of one more factor of the prior."""
        self.scoring, self.prior, self.factor = scoring, prior, factor
        self._settled: list[tuple[Step, ...]] = []
        self._search: Search | None = None
        self._advanced: list[_Advanced] = []  # by no recent place, and by the last that were asked for

    def tree(self, kept: Kept) -> Tree:
        if not kept.settled:
            return self._without_readings()
        settled = list(map(self.scoring.steps, kept.settled))
        if self._search is None or settled != self._settled:
            self._search = Search(self.scoring, kept.settled, self.prior, self.factor)
            self._settled, self._advanced = settled, []
        return self._with_recent(self._search, kept.recent) if kept.recent else self._search.tree

    def _without_readings(self) -> Tree:
        score = self.factor or (lambda candidates: torch.zeros_like(candidates.std_m))
        return refined(plant(self.prior, score, self.scoring.model.budget.roots), self.prior, score, 1e-3)

    def _with_recent(self, search: Search, recent: Sequence[Place]) -> Tree:
        steps, candidates = tuple(map(self.scoring.steps, recent)), candidates_of(self.prior, search.tree.squares)
        if not self._advanced:
            self._advanced = [_Advanced((), search.chain, search.chain.run(candidates, search.alive, keep=True))]
        done = next(own for own in reversed(self._advanced) if own.places == steps[: len(own.places)])
        if done.places != steps:
            chain = Chain(self.scoring, recent[len(done.places) :], done.chain)
            done = _Advanced(steps, chain, chain.run(candidates, search.alive, done.run, keep=True))
            self._advanced[1:] = [done]

        def score(new: Candidates) -> Tensor:
            run = search.chain.run(new, search.alive, keep=True)
            return search.with_factor(Chain(self.scoring, recent, search.chain).run(new, search.alive, run), new)

        tree = search.tree._replace(log_likelihood=search.with_factor(done.run, candidates).double())
        return refined(tree, self.prior, score, RECENT_SLACK * search.tolerance)
