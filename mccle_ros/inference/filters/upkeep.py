"""Keeps a bank small and sharp: filters are split, merged and thinned out."""

import math
from collections.abc import Sequence

import numpy as np

from mccle_ros.inference.filters.bank import UNDECIDED, XY, Bank, X, Y, normalised

RECONSIDERED = 100
DEPTH = 20.0  # nats behind the best, at which a filter is dropped
WIDEST = 0.25  # of its range
SPLIT_ROUNDS, LEAST_SPLIT_M, LEAST_SPLIT_WEIGHT = 4, 0.02, 1e-4
# Three narrower Gaussians whose sum is close to a unit one, and has its variance.
SPLIT_WEIGHTS, SPLIT_STEP = np.array([0.55, 0.225, 0.225]), 1.104
SPLIT_FALL = 2 * SPLIT_WEIGHTS[1] * SPLIT_STEP**2
DIRECTIONS = 32
MERGE_SIDE = 0.8  # deviations
_HASH = np.array([1, 1_000_003, 998_244_353, 1_000_000_007_000, 7_777_777_777_777_777, 123_456_789_012_345_677])


def decide(bank: Bank, hit: np.ndarray, row: int, log_prior: np.ndarray) -> Bank:
    """Each filter that is `hit` becomes one for each guess. Until a ray hits, all guesses would fare alike."""
    chosen, others = np.flatnonzero(hit), np.flatnonzero(~hit)
    decided = bank.take(np.concatenate([others, np.tile(chosen, len(log_prior))]))
    decided.guess[row, len(others) :] = np.arange(len(log_prior)).repeat(len(chosen))
    decided.log_weight[len(others) :] += log_prior.repeat(len(chosen))
    return decided


def reconsider(bank: Bank, mass: np.ndarray, row: int, guesses: Sequence[int], chance: float) -> Bank:
    """Adds a sample of the filters under each of these guesses: what has held so far may stop holding."""
    steps = np.floor(np.append(0, mass.cumsum()) * RECONSIDERED + 0.5)
    chosen = np.flatnonzero(np.diff(steps))
    # Their weights are to be shares of the posterior, whatever the prior is under each.
    log_weight = bank.log_weight[chosen] + np.log(chance * np.diff(steps)[chosen] / RECONSIDERED / mass[chosen])
    count = len(bank)
    which = np.concatenate([np.arange(count), np.tile(chosen, len(guesses))])
    bank = bank.take(which, np.concatenate([bank.log_weight, np.tile(log_weight, len(guesses))]))
    bank.guess[row, count:] = np.repeat(guesses, len(chosen))
    return bank


def split(bank: Bank, x: float, y: float, room: int) -> Bank:
    """Cuts up the filters that are too wide for a reading from (x, y), the heaviest first, adding at most `room`."""
    for _ in range(SPLIT_ROUNDS):
        widest_var = np.maximum(WIDEST**2 * ((bank.mean[X] - x) ** 2 + (bank.mean[Y] - y) ** 2), LEAST_SPLIT_M**2)
        if (bank.covariance[X, X] + bank.covariance[Y, Y] < widest_var).all():
            break
        (major, _, direction), weight = bank.axes(), normalised(bank.log_weight)[0]
        wide = np.flatnonzero((major > widest_var) & (weight > LEAST_SPLIT_WEIGHT) & (bank.guess != UNDECIDED).any(0))
        wide = wide[np.argsort(-weight[wide], kind="stable")[: max(room // 2, 0)]]
        if not len(wide):
            break
        along = np.array([np.cos(direction[wide]), np.sin(direction[wide])]) / np.sqrt(major[wide])
        step = np.einsum("stn,tn->sn", bank.covariance.T[wide, XY].T, along)
        count, room = len(bank), room - 2 * len(wide)
        bank = bank.take(np.concatenate([np.arange(count), wide, wide]))
        parts = np.concatenate([wide, np.arange(count, len(bank))])
        bank.log_weight[parts] += np.log(SPLIT_WEIGHTS).repeat(len(wide))
        bank.mean[:, count:] += SPLIT_STEP * np.hstack([step, -step])
        bank.covariance[..., parts] -= np.tile(SPLIT_FALL * step[:, None] * step, 3)
    return bank


def merge(bank: Bank) -> Bank:
    """Filters of one guess that have come to nearly the same position and shape become one."""
    major, minor, direction = bank.axes()
    octaves = np.floor(np.log2([major, minor]) / 2)
    # The direction of a round filter is mere noise.
    turn = np.rint(direction * (DIRECTIONS / math.pi)) % DIRECTIONS * (major > 2 * minor)
    cos, sin = np.cos(turn * (math.pi / DIRECTIONS)), np.sin(turn * (math.pi / DIRECTIONS))
    x, y = bank.mean[XY] - bank.mean[XY, bank.log_weight.argmax()][:, None]
    cells = np.rint(np.array([cos * x + sin * y, cos * y - sin * x]) / (MERGE_SIDE * 2**octaves))
    keys = _HASH @ np.vstack([(1, 128, 16_384) @ bank.guess, turn, octaves, cells.clip(-1e15, 1e15)]).astype(np.int64)

    rising = np.sort(keys)
    is_first = np.append(True, rising[1:] != rising[:-1])
    if is_first.mean() > 0.95:
        return bank
    order = np.lexsort([-bank.log_weight, keys])
    starts, group = np.flatnonzero(is_first), is_first.cumsum() - 1
    merged = bank.take(order[starts])
    share = np.exp(bank.log_weight[order] - merged.log_weight[group])
    total = np.add.reduceat(share, starts)
    # Only the groups of several need their moments worked out.
    crowded = np.bincount(group) > 1
    members = crowded[group]
    share, order, starts = (share / total[group])[members], order[members], np.flatnonzero(is_first[members])
    merged.mean[:, crowded] = np.add.reduceat(bank.mean[:, order] * share, starts, -1)
    merged.habits[:, crowded] = np.add.reduceat(bank.habits[:, order] * share, starts, -1)
    gap = bank.mean[:, order] - merged.mean[:, group[members]]
    spread = (bank.covariance.T[order].T + gap[:, None] * gap) * share
    merged.covariance[..., crowded] = np.add.reduceat(spread, starts, -1)
    merged.log_weight[:] += np.log(total)
    return merged


def thin(bank: Bank, log_mass: np.ndarray, most: int) -> Bank:
    """At most `most` filters. `log_mass` is their weight with the prior's.

    Faint ones are sampled, and those that stay stand for the others, so no region loses its mass. The chance goes
    with the root of the mass, which keeps a faint second mode alive.
    """
    alive = np.flatnonzero(log_mass > log_mass.max() - DEPTH)
    if len(alive) <= most:
        return bank if len(alive) > 0.9 * len(bank) and len(bank) <= most else bank.take(alive)
    # In strips across the map, so that the sampling is even in space.
    strip = np.empty(len(alive), np.int16)  # short integers sort several times as fast
    strip[bank.mean[X, alive].argsort()] = np.arange(len(alive)) * math.isqrt(most // 4) // len(alive)
    alive = alive[np.lexsort([bank.mean[Y, alive], strip])]
    worth = np.exp((log_mass[alive] - log_mass.max()) / 2)
    parted = np.partition(worth, -most)
    heaviest = np.sort(parted[-most:])[::-1]
    # With the k heaviest kept for sure, the others share the remaining places.
    rest, sure = parted[:-most].sum() + heaviest[::-1].cumsum()[::-1], np.arange(most)
    scales = (most - sure) / rest
    chance = np.minimum(worth * scales[np.argmax(scales * heaviest <= 1)], 1)
    kept = np.flatnonzero(np.diff(np.floor(np.append(0, chance.cumsum()) + 0.5)) > 0)
    return bank.take(alive[kept], bank.log_weight[alive[kept]] - np.log(chance[kept]))
