"""Notices that a transmitter which should stand still has moved: earlier readings contradict the latest ones."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import torch

from mccle_ros.inference.chain import Chain, Scoring
from mccle_ros.inference.cleaning import Visit
from mccle_ros.inference.grid_filter import Search
from mccle_ros.inference.places import Kept, Place
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.quadtree import samples_of
from mccle_ros.models.residuals import Candidates

LEAST_READINGS, BLOCKS, PROBES, MOST_MOVES = 8, 16, 32, 3
MOVE_NATS, APART_NATS = 9.0, 0.5  # by which two positions explain the readings better than one: surely, and at all


class Move(NamedTuple):
    first: int  # the number of the first reading from the new position
    from_xy: np.ndarray
    to_xy: np.ndarray


def last_move(scoring: Scoring, prior: Prior, kept: Kept) -> Move | None:
    """The first half of the readings is compared with the last quarter, and then likewise those since the move."""
    move, since = None, kept
    for _ in range(MOST_MOVES):
        numbers = [visit.number for visit in since.visits()]
        late = max(LEAST_READINGS, len(numbers) // 4)
        if len(numbers) < 2 * late:
            break
        if (pair := _contradiction(scoring, prior, since, numbers[: len(numbers) // 2], numbers[-late])) is None:
            break
        first = _moment(pair, since, numbers[:-late]) + 1
        move = Move(first, pair[0].best_xy, pair[1].best_xy)
        since = kept.between(first, math.inf)
    return move


def one_by_one(scoring: Scoring, prior: Prior, visits: Iterable[Visit]) -> Search:
    """Without merging repeats, so that the evidence of some readings can be compared with that of their parts."""
    places = [Place((visit,)) for visit in sorted(visits, key=lambda visit: visit.reading.receiver)]
    return Search(scoring, places, prior, rough=True)


def _contradiction(
    scoring: Scoring, prior: Prior, kept: Kept, early: list[int], since: int
) -> tuple[Search, Search] | None:
    """The searches of some `early` readings and of those `since` a number, unless one position suits both.

    Their posteriors must lie apart, and the readings must fit badly as one chain, whose errors last. The first test
    alone would take a long echo for a move, and the second any change in the errors.
    """
    after = Search(scoring, kept.between(since, math.inf).places, prior, rough=True)
    # The first trial is of all early readings. Three more are of each third of them, at the places that are heard both
    # early and late. A fixed anchor's unknown offset widens both posteriors but cancels in the chain, so there they
    # need hardly differ. And a third can be short enough for a tag that walks about.
    again = Kept(tuple(own for own in kept.places if own.repeats[0].number < since <= own.repeats[-1].number))
    trials = [(kept, early, MOVE_NATS), *((again, own.tolist(), APART_NATS) for own in np.array_split(early, 3))]
    for places, stretch, apart_nats in trials:
        earlier, later = places.between(stretch[0], stretch[-1]), places.between(since, math.inf)
        if not earlier.places:
            continue
        before = Search(scoring, earlier.places, prior, rough=True)
        if _lead_of_two(before, after, prior) > apart_nats:
            parts = earlier.visits(), later.visits(), earlier.visits() + later.visits()
            one, other, both = (one_by_one(scoring, prior, own).log_evidence for own in parts)
            if one + other - both > MOVE_NATS:
                return before, after
    return None


def _lead_of_two(one: Search, other: Search, prior: Prior) -> float:
    """log p(one) p(other) / p(both): either's mean likelihood over the prior, against that over the other's peak."""
    leads = []
    for own, tree in (one, other.tree), (other, one.tree):
        drawn = samples_of(prior, tree, PROBES)
        log_mean = float(own.chain.run(drawn).log_likelihood().logsumexp(0)) - math.log(PROBES)
        leads.append(own.log_evidence - log_mean)
    return min(leads)


def _moment(pair: tuple[Search, Search], kept: Kept, numbers: list[int]) -> int:
    """The end of the last block of these readings that is for the old position, and so may hold the move."""
    both, scoring = Candidates(*map(torch.cat, zip(pair[0].best, pair[1].best, strict=True))), pair[0].chain.scoring
    blocks, odds = np.array_split(numbers, min(BLOCKS, len(numbers) // 4)), []
    for block in blocks:
        old, new = Chain(scoring, kept.between(block[0], block[-1]).places).run(both).log_likelihood().tolist()
        odds.append(old - new)
    return int(blocks[np.argmax(np.cumsum(odds))][-1])
