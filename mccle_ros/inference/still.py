"""A transmitter that stands still. Each posterior is worked out from its kept places, since its last move if any."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch

from mccle_ros.compute import one_thread
from mccle_ros.grid import MAX_COORDINATE_M, Grid
from mccle_ros.inference.chain import Chain, Scoring
from mccle_ros.inference.cleaning import Cleaner
from mccle_ros.inference.error_estimates import ErrorEstimates, estimates_of, learned_along
from mccle_ros.inference.grid_filter import GridFilter, Search
from mccle_ros.inference.mixture import Factor, Mixture
from mccle_ros.inference.moves import Move, last_move
from mccle_ros.inference.places import Kept, Places
from mccle_ros.inference.prior import WINDOW, Prior
from mccle_ros.inference.quadtree import Tree, candidates_of, samples_of
from mccle_ros.measurement import Measurement
from mccle_ros.models.model import Budget
from mccle_ros.models.residuals import Candidates

SAMPLES = 64  # of the posterior, on which the errors are looked at
OUTSIDE_MASS = 0.995


class Still:
    def __init__(self, scoring: Scoring, prior: Prior, budget: Budget) -> None:
        self.cleaner, self.places = Cleaner(), Places(budget)
        self.factor: Factor | None = None
        self.change(scoring, prior)

    def change(self, scoring: Scoring, prior: Prior) -> None:
        self._filter = GridFilter(scoring, prior, self.factor)
        self._move: Move | None = None
        self._looked_at = -1

    def add(self, reading: Measurement) -> None:
        self.places.add(cleaned := self.cleaner.clean(reading))
        if self.factor and cleaned.jump and cleaned.jump.chance > 0.5:
            self.use(None)  # it is of the frame before the jump

    def resume(self, readings: Iterable[Measurement]) -> None:
        """Keeps readings that an earlier release has cleaned."""
        for reading in readings:
            self.places.add(self.cleaner.pass_through(reading))

    def use(self, factor: Factor | None) -> None:
        self.factor = factor
        self.change(self._filter.scoring, self._filter.prior)

    def agree_with(self, mixture: Mixture, power: tuple[float, float]) -> None:
        """Makes this the posterior, apart from the prior. What the kept places lack of it becomes the `factor`."""
        scoring, prior, places = self._filter.scoring, self._filter.prior, self.places.kept().places
        if places:
            search = Search(scoring, places, Prior(prior.grid, None, prior.device))
            log_evidence = float(search.tree.log_mass.logsumexp(0))
            factor = Factor.of(mixture, prior, lambda own: search.chain.run(own).log_likelihood(), log_evidence)
        else:
            factor = Factor.of(mixture, prior, lambda own: 0 * own.std_m, math.log(math.prod(prior.grid.shape)))
        self.use(factor)
        if power[1] and (counted := self.snapshot().estimates.power)[1]:
            factor.power = *power, *counted

    def snapshot(self) -> "StillSnapshot":
        scoring, prior, kept, count = self._filter.scoring, self._filter.prior, self.places.kept(), self.cleaner.count
        # Looking for a move costs more than a posterior, so it is done ever more seldom, down to every 64th reading.
        period = 2 ** min(max(count.bit_length() - 1, 4), 6)
        is_due = count - count % period != self._looked_at
        if is_due:
            self._looked_at, self._move = count - count % period, last_move(scoring, prior, kept)
            if (factor := None if self._move else self.factor) is not self._filter.factor:
                self._filter = GridFilter(scoring, prior, factor)
        since = kept.between(self._move.first, math.inf) if self._move else kept
        snapshot = StillSnapshot(scoring, prior, self._filter.tree(since), since, self.cleaner.pose_jumps)
        if self._move:
            snapshot.earlier = [visit.reading for visit in kept.visits() if visit.number < self._move.first]
        else:
            snapshot.factor = self.factor
        if is_due or self._move:
            snapshot.move = self._move
        return snapshot


class StillSnapshot:
    factor: Factor | None = None
    earlier: Sequence[Measurement] = ()  # the kept readings before a move, which no longer count
    is_moving, velocity, track = False, None, ()

    def __init__(self, scoring: Scoring, prior: Prior, tree: Tree, kept: Kept, pose_jumps: int) -> None:
        self.scoring, self.prior, self.tree, self._kept, self.pose_jumps = scoring, prior, tree, kept, pose_jumps

    @cached_property
    def readings(self) -> list[Measurement]:
        return [visit.reading for visit in self._kept.visits()]

    @cached_property
    def move(self) -> Move | None:
        return last_move(self.scoring, self.prior, self._kept)

    @cached_property
    @torch.inference_mode()
    @one_thread()
    def estimates(self) -> ErrorEstimates:
        found = ErrorEstimates((0.0, power_std_db := self.scoring.assumptions.power_std_db))
        if self._kept.places:
            samples = samples_of(self.prior, self.tree, SAMPLES)
            learned = learned_along(Chain(self.scoring, self._kept.places), samples)
            found = estimates_of(learned, (place.pose.receiver for place in self._kept.places), power_std_db)
        return replace(found, power=self.factor.power_given(*found.power)) if self.factor else found

    def outside_xy(self) -> np.ndarray | None:
        """The best position on all ground, three times as wide, if the prior rules that out."""
        grid, prior = self.prior.grid, self.prior
        corners = [*(grid.origin - grid.size_m), *(grid.origin + 2 * grid.size_m)]
        left, bottom, right, top = np.clip(corners, -MAX_COORDINATE_M, MAX_COORDINATE_M)
        wide = Prior(Grid(left, bottom, right, top, min(3 * grid.resolution, 1e6)), None, prior.device)
        tree = Search(self.scoring, self._kept.places, wide, rough=True).tree
        (xy, std_m), mass = candidates_of(wide, tree.squares), tree.log_mass.softmax(0)
        is_allowed = prior.mean_near(Candidates(xy, 4 * WINDOW * std_m)) > 0  # within two deviations
        return xy[mass.argmax()].cpu().numpy() if (mass * is_allowed).sum() < 1 - OUTSIDE_MASS else None
