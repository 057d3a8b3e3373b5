"""Filters for ground that a map has opened, at a cost that does not grow with the drive.

A robot that maps opens ground every few seconds, and a scorer that follows the map is too slow for a replay each time.
So the same few readings are put to patches of the new ground and to a sample of the old, which gives the odds between
the two. Within the old ground the filters stay as they are, with all their evidence.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import logsumexp

from mccle_ros.inference.filters import motion, upkeep
from mccle_ros.inference.filters.bank import POWER, XY, Bank, normalised
from mccle_ros.inference.filters.resting import joined
from mccle_ros.inference.filters.seeds import WIDTH, widest_spacing_m
from mccle_ros.inference.fusion import hindsight
from mccle_ros.inference.fusion.engine import Fusion
from mccle_ros.inference.fusion.ground import Ground
from mccle_ros.inference.fusion.history import Entry
from mccle_ros.inference.fusion.reflections import onto_floor

MOST_NEW, MOST_OLD = 480, 160  # patches
POINTS_ACROSS = 3  # of a patch of the least size
EVEN_SHARE = 0.1  # of the old patches' claim to be sampled, which otherwise goes with the posterior


def take_in(fusion: Fusion, old: Ground, entries: Sequence[Entry]) -> None:
    """`fusion` has the new prior already."""
    assert fusion.bank is not None
    prior = fusion.setup.prior
    step_m = widest_spacing_m(prior.grid, fusion.setup.model) / POINTS_ACROSS
    points = _lattice(prior, step_m, min(old.reach_m, prior.reach_m))
    if not (is_new := prior.opens(old, points)).any():
        return
    side_m = POINTS_ACROSS * step_m
    while len(fresh := _patches(points[is_new], step_m, side_m)) > MOST_NEW:
        side_m += step_m

    # A filter that has strayed onto the new ground would count it twice.
    kept = fusion.bank.take(np.flatnonzero(~prior.opens(old, fusion.bank.mean[XY].T) & ~is_new.all()))
    log_mass, patches = kept.log_weight + fusion.log_support_of(kept), fresh
    if len(kept):
        patches = joined(fresh, _sampled(_patches(points[~is_new], step_m, side_m), kept, normalised(log_mass)[0]))
    patches = _weighed(fusion, patches, side_m, entries, _range_m(fresh, entries))
    fresh = patches.take(np.arange(len(fresh)))
    if len(kept):
        of_old_patches = (patches.log_weight + fusion.log_support_of(patches))[len(fresh) :]
        fresh.log_weight[:] += logsumexp(log_mass) - logsumexp(of_old_patches)

    bank = joined(kept, motion.with_velocity(fresh) if kept.has_velocity else fresh)
    fusion.use(replace(bank, log_weight=bank.log_weight - bank.log_weight.max()))
    new_share = float(fusion.mass()[len(kept) :].sum())
    fusion.age *= 1 - new_share  # wide filters need room to split
    if new_share > 0.5:
        fusion.history = fusion.history.without_misfits()


def _lattice(prior: Ground, step_m: float, margin_m: float) -> np.ndarray:
    """Points [n, 2] on the ground that is allowed, and within the margin of it."""
    low = prior.grid.origin - margin_m + step_m / 2
    x, y = map(np.arange, low, prior.grid.origin + prior.grid.size_m + margin_m, (step_m, step_m))
    points = np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)
    return points[prior.mean_near(points, np.full(len(points), margin_m)) > 0]


def _patches(points: np.ndarray, step_m: float, side_m: float) -> Bank:
    """A filter for each square that holds points, at their middle and with their area as its weight."""
    squares = ((points - points.min(0) + step_m / 2) // side_m).astype(int)
    _, patch, counts = np.unique(squares @ (1, squares[:, 0].max() + 1), return_inverse=True, return_counts=True)
    xy = np.array([np.bincount(patch, axis) / counts for axis in points.T])
    return Bank.of(np.log(counts * step_m**2), xy, np.eye(2)[..., None] * (WIDTH * side_m) ** 2)


def _sampled(patches: Bank, bank: Bank, mass: np.ndarray) -> Bank:
    """Few patches that stand for all. Each moves to the bank's mass in it, or a sharp peak would be missed."""
    nearest, even = KDTree(patches.mean[XY].T).query(bank.mean[XY].T)[1], EVEN_SHARE / len(patches)
    claim = np.bincount(nearest, mass, len(patches)) + even
    moments = np.array([np.bincount(nearest, mass * axis, len(patches)) for axis in bank.mean[XY]])
    patches.mean[XY] = (moments + even * patches.mean[XY]) / claim
    return upkeep.thin(patches, np.log(claim), MOST_OLD)


def _weighed(fusion: Fusion, patches: Bank, side_m: float, entries: Sequence[Entry], range_m: float) -> Bank:
    shift = onto_floor(fusion.setup.prior, patches)
    found = hindsight.weigh(
        fusion.setup,
        hindsight.choose(fusion.setup, entries, fusion.now, range_m),
        patches.mean[XY].T + np.column_stack([shift.real, shift.imag]),
        side_m / math.sqrt(12),
        normalised(patches.log_weight + fusion.log_support_of(patches))[0],
    )
    weighed = patches.take(np.arange(len(patches)), patches.log_weight + found.log_likelihood)
    weighed.mean[POWER], weighed.covariance[POWER, POWER] = found.power, found.power_var
    return weighed


def _range_m(patches: Bank, entries: Sequence[Entry]) -> float:
    """From the readings to the patches, as a root mean square."""
    rx_xy = np.array([(entry.reading.x, entry.reading.y) for entry in entries])
    to_middle_m2 = ((patches.mean[XY].T - rx_xy.mean(0)) ** 2).sum(1)
    return math.sqrt(normalised(patches.log_weight)[0] @ to_middle_m2 + rx_xy.var(0).sum()) + 1e-6
