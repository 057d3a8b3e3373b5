"""Notices that a transmitter which should stand still has been carried off: early and late readings do not overlap."""

import math
from typing import NamedTuple

import numpy as np
import torch

from mccle_ros.inference.chain import Chain, Scoring
from mccle_ros.inference.grid_filter import Search
from mccle_ros.inference.places import Kept
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.quadtree import candidates_of, probes
from mccle_ros.models.residuals import Candidates

LEAST_READINGS, BLOCKS, PROBES = 8, 16, 32
MOVE_NATS = 9.0  # by which two positions must explain the readings better than one


class Move(NamedTuple):
    first: int  # the number of the first reading from the new position
    from_xy: np.ndarray
    to_xy: np.ndarray


def find_move(scoring: Scoring, prior: Prior, kept: Kept) -> Move | None:
    """The first half of the readings is compared with the last quarter. If they differ, the moment is looked for."""
    numbers = [visit.number for visit in kept.visits()]
    late = max(LEAST_READINGS, len(numbers) // 4)
    if len(numbers) < 2 * late:
        return None
    if (both := _apart(scoring, prior, kept, numbers[len(numbers) // 2 - 1], numbers[-late])) is None:
        return None
    blocks, odds = np.array_split(numbers[:-late], min(BLOCKS, len(numbers[:-late]) // 4)), []
    for block in blocks:
        before, after = Chain(scoring, kept.between(block[0], block[-1]).places).run(both, {}).log_likelihood().tolist()
        odds.append(before - after)
    # The last block that is for the old position may hold the move, so the new one begins after it.
    last = int(np.argmax(np.cumsum(odds)))
    first = int(blocks[last + 1][0]) if last + 1 < len(blocks) else numbers[-late]
    if (both := _apart(scoring, prior, kept, blocks[last][-1], first)) is None:
        return None
    return Move(first, *both.xy.cpu().numpy())


def _apart(scoring: Scoring, prior: Prior, kept: Kept, until: int, since: int) -> Candidates | None:
    """The best candidates of the readings `until` one number and `since` another, unless one position suits both."""
    parts = kept.between(-math.inf, until), kept.between(since, math.inf)
    searches = [Search(scoring, part.places, prior, is_rough=True) for part in parts]
    # p(both) / p(early) p(late) is one's mean likelihood over the other's posterior, against that over the prior.
    overlaps = []
    for own, other in (searches, searches[::-1]):
        log_mean = own.tree.log_mass.logsumexp(0) - own.tree.log_prior.logsumexp(0)
        drawn = candidates_of(prior, other.tree.squares[probes(other.tree.log_mass.softmax(0), PROBES)])
        overlaps.append(own.chain.run(drawn, {}).log_likelihood().logsumexp(0) - math.log(PROBES) - log_mean)
    if torch.stack(overlaps).max() > -MOVE_NATS:
        return None
    densities = (own.tree.log_mass - 2 * own.tree.squares[:, 2].log() for own in searches)
    return candidates_of(
        prior, torch.stack([own.tree.squares[best.argmax()] for own, best in zip(searches, densities, strict=True)])
    )
