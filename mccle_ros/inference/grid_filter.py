"""The estimator for a transmitter that stands still: a Rao-Blackwellised point-mass filter.

Its answer is a function of the kept places, the model and the prior. All that it holds besides only saves work: the
candidates are placed for the settled places, and each recent place is then one more step of their filters.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mccle_ros.inference.chain import Chain, Run, Scoring
from mccle_ros.inference.places import Kept, Place
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.quadtree import Tree, candidates_of, grown, refined
from mccle_ros.inference.steps import Step
from mccle_ros.models.model import ANY_ORDER_PLACES
from mccle_ros.models.residuals import Candidates, Score

FINEST_TOLERANCE, USUAL_TOLERANCE, WHOLE_TOLERANCE, ROUGH_TOLERANCE = 2e-4, 0.006, 0.012, 0.03
FOLLOWED_NATS = 18.0  # behind the heaviest square: the others wait until the places have settled again
RECENT_SLACK = 2.5  # how much heavier a square may grow through recent places, before it is split


class Search:
    """The candidates for some places.

    Each is tried under every hypothesis. A large square favours the wide ones, so none can be ruled out early.
    """

    def __init__(
        self, scoring: Scoring, places: Sequence[Place], prior: Prior, factor: Score | None = None, rough: bool = False
    ) -> None:
        self.chain, self.prior, self.factor, budget = Chain(scoring, places), prior, factor, scoring.model.budget
        # Along a drive the next place soon needs another search. Where the order must not matter, it stays fine.
        is_hasty = scoring.budget.afresh_for(places[-1].pose) < ANY_ORDER_PLACES
        of_drive = len(places) / len({own.pose.receiver for own in places}) if is_hasty else 1
        affordable = min(max(len(self.chain.steps) * of_drive / budget.squares, FINEST_TOLERANCE), USUAL_TOLERANCE)
        self.tolerance = ROUGH_TOLERANCE if rough else affordable
        self.tree = grown(prior, self._score, budget.roots // (1 + 3 * rough), self.tolerance)

    @property
    def log_evidence(self) -> float:
        """Of the likelihood's mean over the prior."""
        return float(self.tree.log_mass.logsumexp(0) - self.tree.log_prior.logsumexp(0))

    @property
    def best(self) -> Candidates:
        """The one with the highest density."""
        squares = self.tree.squares
        return candidates_of(self.prior, squares[(self.tree.log_mass - 2 * squares[:, 2].log()).argmax(), None])

    @property
    def best_xy(self) -> np.ndarray:
        return self.best.xy[0].cpu().numpy()

    def with_factor(self, run: Run, candidates: Candidates) -> Tensor:
        return run.log_likelihood() + self.factor(candidates) if self.factor else run.log_likelihood()

    def _score(self, candidates: Candidates) -> Tensor:
        return self.with_factor(self.chain.run(candidates), candidates)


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
        self._whole: tuple[list[tuple[Step, ...]], Tree | None] = [], None

    def tree(self, kept: Kept) -> Tree:
        if not kept.settled:
            score = self.factor or (lambda candidates: torch.zeros_like(candidates.std_m))
            return grown(self.prior, score, self.scoring.model.budget.roots, 1e-3)
        if self.factor is None and (tree := self._of_whole_drive(kept)) is not None:
            return tree
        settled = list(map(self.scoring.steps, kept.settled))
        if self._search is None or settled != self._settled:
            self._search = Search(self.scoring, kept.settled, self.prior, self.factor)
            self._settled, self._advanced = settled, []
        if not kept.recent:
            return self._search.tree
        if not self._advanced or self._advanced[-1].places != tuple(map(self.scoring.steps, kept.recent)):
            self._tree = self._with_recent(self._search, kept.recent)
        return self._tree

    def _of_whole_drive(self, kept: Kept) -> Tree | None:
        """If the model has a score for all the places at once."""
        steps, model = list(map(self.scoring.steps, kept.places)), self.scoring.model
        if steps != self._whole[0]:
            score = model.score_drive([step.reading for own in steps for step in own], self.scoring.assumptions)
            self._whole = steps, score and grown(self.prior, score, model.budget.roots, WHOLE_TOLERANCE)
        return self._whole[1]

    def _with_recent(self, search: Search, recent: Sequence[Place]) -> Tree:
        """The search's likely squares are followed through the recent places, and split further if they grow heavy."""
        steps, tree = tuple(map(self.scoring.steps, recent)), search.tree
        if not self._advanced:
            self._followed = (tree.log_mass > tree.log_mass.max() - FOLLOWED_NATS).nonzero()[:, 0]
            self._candidates = candidates_of(self.prior, tree.squares[self._followed])
            self._advanced = [_Advanced((), search.chain, search.chain.run(self._candidates, keep=True))]
        start = self._advanced[0]
        done = next(own for own in self._advanced[::-1] if own.places == steps[: len(own.places)])  # to go on from
        if done.places != steps:
            chain = Chain(self.scoring, recent[len(done.places) :], done.chain)
            done = _Advanced(steps, chain, chain.run(self._candidates, done.run, keep=True))
            self._advanced = [start, done]
        whole = cache(lambda: Chain(self.scoring, recent, search.chain))

        def score(new: Candidates) -> Tensor:
            """Of new squares, which must go through the settled places first."""
            settled = search.chain.run(new, keep=True)
            return search.with_factor(whole().run(new, settled), new)

        # The squares that are not followed keep their share of the probability.
        after, before = search.with_factor(done.run, self._candidates).double(), tree.log_likelihood[self._followed]
        log_prior = tree.log_prior[self._followed]
        gain = (after + log_prior).logsumexp(0) - (before + log_prior).logsumexp(0)
        tree = tree._replace(log_likelihood=(tree.log_likelihood + gain).index_copy_(0, self._followed, after))
        return refined(tree, self.prior, score, RECENT_SLACK * search.tolerance)
